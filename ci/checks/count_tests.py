#!/usr/bin/env python3
"""Counts the test cases of one "bazel test" run, and of scripts that ran beside it.

usage: count_tests.py BUILD_EVENT_JSON_FILE BAZEL_EXIT_STATUS [SCRIPT_LOG EXIT_STATUS]...

A case is a result line of cmocka, of "unittest -v", or "ok ..." and "not ok ..." from a script.
A test program that prints none is one case.
"""

import json
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any, Iterator
from urllib.parse import unquote, urlparse

RESULT_LINES = {
    "passed": re.compile(r"^\[ +OK \] |^ok\b| \.\.\. ok$", re.MULTILINE),
    "failed": re.compile(r"^\[ +FAILED +\] |^not ok\b| \.\.\. (?:FAIL|ERROR)$", re.MULTILINE),
    "skipped": re.compile(r"^\[ +SKIPPED \] | \.\.\. skipped ", re.MULTILINE),
}
# cmocka lists its failed and skipped cases a second time when a group ends.
CMOCKA_RECAP = re.compile(
    r"^(\[ +(?:FAILED|SKIPPED) +\] ).*listed below:\n(?:\1.*\n)*", re.MULTILINE)


def count_cases(log: str, succeeded: bool) -> Counter[str]:
    log = CMOCKA_RECAP.sub("", log)
    cases = Counter({outcome: len(line.findall(log)) for outcome, line in RESULT_LINES.items()})
    if not succeeded:
        cases["failed"] = max(cases["failed"], 1)
    elif cases.total() == 0:
        cases["passed"] = 1
    return cases


def read_log(result: dict[str, Any]) -> str:
    for output in result.get("testActionOutput", []):
        if output["name"] == "test.log":
            return Path(unquote(urlparse(output["uri"]).path)).read_text(errors="replace")
    return ""


def results(events: Path) -> Iterator[Counter[str]]:
    for line in events.read_text().splitlines():
        event = json.loads(line)
        if "testResult" in event:
            result = event["testResult"]
            yield count_cases(read_log(result), result["status"] == "PASSED")


def main() -> int:
    total: Counter[str] = sum(results(Path(sys.argv[1])), Counter())
    if sys.argv[2] != "0" and total["failed"] == 0:
        print("The build failed, which counts as one failure.")
        total["failed"] = 1
    for log, status in zip(sys.argv[3::2], sys.argv[4::2]):
        total += count_cases(Path(log).read_text(errors="replace"), status == "0")
    if total["skipped"]:
        print(f"{total['skipped']} skipped")
    print(f"{total['passed']} passed, {total['failed']} failed")
    return 0 if total["passed"] and not total["failed"] else 1


if __name__ == "__main__":
    sys.exit(main())

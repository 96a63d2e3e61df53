#!/usr/bin/env python3
"""Checks that the modules' proofs add up, and prints their goals: report.py TEST_LOG...

Every file of the core must belong to a module, every function that one calls must be proved by
some module, and no function may reach itself.
"""

import graphlib
import json
import sys
from pathlib import Path

from module import SUMMARY_PREFIX, TIMEOUT_SECONDS, ProofError, Summary

PROVED_FILES = ["src/core/**/*.[ch]", "include/memctx/core/**/*.h", "specs/*.c"]
BUILTINS = {"__builtin_clz", "__builtin_ctz"}


def read_summary(log: Path) -> Summary:
    lines = log.read_text(encoding="utf-8").splitlines()
    found = [line for line in lines if line.startswith(SUMMARY_PREFIX)]
    if not found:
        raise ProofError(f"{log} holds no finished proof")
    return Summary(**json.loads(found[-1].removeprefix(SUMMARY_PREFIX)))


def check_coverage(summaries: list[Summary], files: set[str]) -> None:
    missed = files - {file for summary in summaries for file in summary.files}
    if missed:
        raise ProofError("no target in specs/BUILD.bazel covers " + ", ".join(sorted(missed)))


def check_calls(summaries: list[Summary]) -> None:
    # Static functions of different modules may share a name. Merging them can only add cycles.
    graph: dict[str, set[str]] = {}
    for summary in summaries:
        for function, called in summary.calls.items():
            graph.setdefault(function, set()).update(called)
    unproved = set().union(*graph.values()) - set(graph) - BUILTINS
    if unproved:
        raise ProofError("called but not proved: " + ", ".join(sorted(unproved)))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        raise ProofError("the call graph has a cycle: " + ", ".join(error.args[1])) from error


def print_table(summaries: list[Summary]) -> None:
    rows = [(summary.files[0], len(summary.calls), summary.goals, summary.smoke_tests,
             summary.slowest_seconds) for summary in summaries]
    _, functions, goals, smoke_tests, seconds = zip(*rows)
    rows = [*sorted(rows), ("total", sum(functions), sum(goals), sum(smoke_tests), max(seconds))]
    layout = "{:<32}{:>10}{:>8}{:>13}{:>14}"
    print(layout.format("module", "functions", "goals", "smoke tests", "slowest goal"))
    for *counts, slowest in rows:
        print(layout.format(*counts, f"{slowest:.1f} s"))
    print(f"All {sum(goals)} goals are proved. A goal's time-out is {TIMEOUT_SECONDS} s.")


def main(logs: list[str]) -> int:
    try:
        summaries = [read_summary(Path(log)) for log in logs]
        files = {str(file) for glob in PROVED_FILES for file in Path().glob(glob)}
        check_coverage(summaries, files)
        check_calls(summaries)
    except (OSError, ProofError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print_table(summaries)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

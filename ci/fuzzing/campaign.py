"""Runs both engines over the targets: for a time, or briefly as a test."""

import hashlib
import os
import shutil
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from build import (
    CORPUS, HARNESSES, LAYOUTS, FuzzError, Target, build, corpus_files, failures_folder, targets)
from engines import Afl, Budget, Engine, LibFuzzer, headline, merge, replay, shrink

ENGINES = (LibFuzzer, Afl)
TEST_LAYOUTS = ("asan", "release", "fast", "counted")
TEST_EXECUTIONS = 150
PROGRESS_SECONDS = 10
FAST_SHARE = 3 / 4


@dataclass
class Round:
    """What both engines did on one target."""

    executions: Counter[str] = field(default_factory=Counter)
    finding: bytes | None = None
    finder: str = ""


def say(text: str) -> None:
    print(text, flush=True)


def describe(executions: Counter[str]) -> str:
    return ", ".join(f"{engine.name} {executions[engine.name]:,} executions" for engine in ENGINES)


def count(engines: list[Engine]) -> Counter[str]:
    return Counter({engine.name: engine.executions() for engine in engines})


def fuzz(target: Target, work: Path, budget: Budget) -> Round:
    """Runs both engines at once, until the budget is spent or one finds something."""
    engines: list[Engine] = []
    start = last_shown = time.monotonic()
    try:
        for engine_type in ENGINES:
            engines.append(engine_type(target, work, budget))
        while any(engine.is_running() for engine in engines):
            time.sleep(0.1)
            if any(engine.findings() for engine in engines):
                break
            if budget.seconds and time.monotonic() - last_shown >= PROGRESS_SECONDS:
                last_shown = time.monotonic()
                say(f"  {last_shown - start:5.0f} s  {describe(count(engines))}")
                for engine in engines:
                    engine.share()
    finally:
        for engine in engines:
            engine.stop()

    for engine in engines:
        if engine.findings():
            return Round(count(engines), engine.findings()[0].read_bytes(), engine.name)
    for engine in engines:
        engine.require_clean_exit()
        engine.share()
    return Round(count(engines))


def keep_finding(target: Target, found: Round, scratch: Path) -> None:
    """Shrinks a finding, adds it to the kept failures and says how to see it again."""
    assert found.finding is not None
    trial = scratch / "trial"
    trial.write_bytes(found.finding)
    repeats = replay(target, [trial]) is not None
    data = shrink(target, found.finding, trial) if repeats else found.finding

    kept = failures_folder(target.harness) / hashlib.sha1(data).hexdigest()
    kept.parent.mkdir(parents=True, exist_ok=True)
    kept.write_bytes(data)
    report = replay(target, [kept])
    if report is None:
        say(f"{found.finder} found a failure in {target} that does not repeat on its own.")
    else:
        say(f"{report}\n{found.finder} found a failure in {target}: {headline(report)}")
    caller_path = os.path.relpath(kept)
    say(f"The input, cut from {len(found.finding)} to {len(data)} bytes, is {caller_path}")
    say(f"Reproduce it: ./run fuzz print --layout {target.layout} {caller_path}")


def keep_new_inputs(target: Target, work: Path) -> int:
    folder = CORPUS / target.harness
    before = len(list(folder.iterdir()))
    merge(target, folder, [work / "found"])
    return len(list(folder.iterdir())) - before


def shares(seconds: int) -> dict[Target, int]:
    """Divides the time between the tiers, and evenly within each. The short turns come first."""
    fast_seconds = round(seconds * FAST_SHARE)
    divided: dict[Target, int] = {}
    for is_fast, total in ((False, seconds - fast_seconds), (True, fast_seconds)):
        tier = [target for target in targets() if target.is_fast == is_fast]
        divided |= {target: max(1, (total + i) // len(tier)) for i, target in enumerate(tier)}
    return divided


def run(seconds: int, scratch: Path) -> bool:
    say("Building the harnesses")
    build([*(f"{engine}-{layout}" for engine in ("libfuzzer", "afl") for layout in LAYOUTS),
           "cmplog-asan"])
    chosen = shares(seconds)
    total: Counter[str] = Counter()
    is_clean = True
    try:
        for number, (target, share) in enumerate(chosen.items()):
            say(f"[{number + 1}/{len(chosen)}] {target} for {share} s")
            work = scratch / str(target)
            result = fuzz(target, work, Budget(seconds=share))
            total += result.executions
            if result.finding is not None:
                keep_finding(target, result, scratch)
                is_clean = False
                break
            say(f"  {describe(result.executions)}; {keep_new_inputs(target, work)} inputs merged")
    except KeyboardInterrupt:
        say(f"Interrupted: {describe(total)}")
        raise
    say(f"{'No findings' if is_clean else 'FAILED'}: {describe(total)}")
    return is_clean


def test(scratch: Path) -> bool:
    build([f"{engine}-{layout}" for engine in ("libfuzzer", "afl") for layout in TEST_LAYOUTS])
    passed = True
    for target in targets(TEST_LAYOUTS):
        inputs = corpus_files(target.harness)
        report = replay(target, inputs)
        say(f"{'not ok' if report else 'ok'} {target}: {len(inputs)} inputs replayed")
        if report is not None:
            print(report, file=sys.stderr)
            passed = False
        elif target.layout != "release" or target.harness == "model":
            result = fuzz(target, scratch / str(target), Budget(executions=TEST_EXECUTIONS, seed=1))
            is_clean = result.finding is None
            say(f"{'ok' if is_clean else 'not ok'} {target}: {describe(result.executions)}")
            if not is_clean:
                keep_finding(target, result, scratch)
            passed &= is_clean
    return passed


def minimize(scratch: Path) -> None:
    build([f"libfuzzer-{layout}" for layout in LAYOUTS])
    for harness in HARNESSES:
        folder, smaller = CORPUS / harness, scratch / harness
        smaller.mkdir()
        for target in targets():
            if target.harness == harness:
                # A merge would quietly drop an input that fails.
                if (report := replay(target, corpus_files(harness))) is not None:
                    raise FuzzError(f"the corpus fails on {target}:\n{report}")
                merge(target, smaller, [folder])
        say(f"{harness}: {len(list(folder.iterdir()))} inputs, now {len(list(smaller.iterdir()))}")
        shutil.rmtree(folder)
        shutil.move(smaller, folder)

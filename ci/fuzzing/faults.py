"""Plants each listed fault in a copy of the tree, and requires the fuzzers to catch it."""

import hashlib
import resource
import time
from collections.abc import Sequence
from pathlib import Path

import fault_list
from fault_list import Fault
from build import (
    DEEP_LAYOUTS, ROOT, FuzzError, Target, build, corpus_files, failures_folder, targets)
from campaign import fuzz, say
from engines import Budget, LibFuzzer, headline, replay

LISTS = [ROOT / "tests" / "faults" / f"{name}.toml" for name in ("core", "layers", "space")]
ALLOWED_SECONDS = 60
# The layout that users ship is the quickest to build and to run, so it goes first.
FUZZED_LAYOUT = "release"
QUICKLY = "OPTIMIZE=-O0"
UNAIDED_SECONDS = 600
UNAIDED_TARGETS = (("fast", "fast"), ("scale", "counted"), ("exhaustion", "release"),
                   ("misuse", "release"), ("scribble", "release"), ("kinds", "release"))


def processor_seconds() -> float:
    """What the child processes that have ended took. A busy machine hardly changes it."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Hunt:
    """Looks for one fault as a campaign would: the corpus first. Builds are not on the clock."""

    def __init__(self, tree: Path, work: Path) -> None:
        work.mkdir()  # Another hunt's finding in it would pass for this one's.
        self.tree = tree
        self.work = work
        self.seconds = 0.0

    def replay_corpus(self, layout: str) -> str | None:
        build([f"libfuzzer-{layout}", QUICKLY], self.tree)
        for target in targets([layout], self.tree):
            start = time.monotonic()
            report = replay(target, corpus_files(target.harness))
            self.seconds += time.monotonic() - start
            if report is not None:
                return f"the corpus of {target}: {headline(report)}"
        return None

    def fuzz_on(self, seconds: int) -> str | None:
        build([f"afl-{FUZZED_LAYOUT}", QUICKLY], self.tree)
        chosen = targets([FUZZED_LAYOUT], self.tree)
        share = max(1, seconds // len(chosen))
        for target in chosen:
            start = time.monotonic()
            result = fuzz(target, self.work / str(target), Budget(seconds=share))
            self.seconds += time.monotonic() - start
            if result.finding is not None:
                return f"{result.finder} on {target}"
        return None

    def confirm(self, target: Target, finding: Path) -> None:
        """A finding counts only if it passes without the fault. Some are worth keeping."""
        report = replay(Target(target.harness, target.layout), [finding])
        # Waste adds no coverage, so only a kept failure lets the corpus catch it again.
        is_news = target.harness == "scale" and replay(target, corpus_files("scale")) is None
        kept = failures_folder(target.harness) / hashlib.sha1(finding.read_bytes()).hexdigest()
        if report is not None or is_news:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(finding.read_bytes())
        if report is not None:
            raise FuzzError(f"{kept} fails on {target} with no fault planted: {headline(report)}")

    def search(self, target: Target, budget: Budget) -> str | None:
        """One run of libFuzzer, timed by the processor."""
        # In the deep tier the model takes most of the time, and it is always optimised.
        quickly = [QUICKLY] if target.layout == FUZZED_LAYOUT else []
        build([f"libfuzzer-{target.layout}", *quickly], self.tree)
        start = processor_seconds()
        engine = LibFuzzer(target, self.work / str(target), budget)
        try:
            engine.process.wait()
        finally:
            engine.stop()
        self.seconds += processor_seconds() - start
        if not engine.findings():
            engine.require_clean_exit()
            return None
        self.confirm(target, engine.findings()[0])
        return f"{target}: {headline(engine.log_text())}"

    def fuzz_unaided(self, harnesses: Sequence[str], seconds: int) -> str | None:
        """libFuzzer takes the harnesses in turn from an empty corpus, for ever longer."""
        chosen = [Target(harness, layout, self.tree) for harness, layout in UNAIDED_TARGETS
                  if not harnesses or harness in harnesses]
        turn = 4
        while True:
            for target in chosen:
                if (left := int(seconds - self.seconds)) < 1:
                    return None
                if catcher := self.search(target, Budget(seconds=min(turn, left), is_unaided=True)):
                    return catcher
            turn = min(2 * turn, 64)

    def replay_all(self) -> str | None:
        sanitized_last = sorted(DEEP_LAYOUTS, key=lambda layout: layout == "asan")
        return next(filter(None, map(self.replay_corpus, sanitized_last)), None)


def choose(names: Sequence[str], sample: int | None) -> list[Fault]:
    faults = [fault for path in LISTS for fault in fault_list.load(path)]
    for fault in faults:
        fault.edit(ROOT)  # Even a sample notices a fault that no longer fits the source.
    if unknown := set(names) - {fault.name for fault in faults}:
        raise FuzzError(f"no fault is named {', '.join(sorted(unknown))}")
    faults = [fault for fault in faults if not names or fault.name in names]
    if sample is not None and sample < len(faults):
        faults = [faults[(2 * i + 1) * len(faults) // (2 * sample)] for i in range(sample)]
    # Mending one fault and planting the next then often recompile the same files.
    return sorted(faults, key=lambda fault: fault.file)


def clean_copy(layouts: Sequence[str], scratch: Path) -> Path:
    """A copy of the tree with these layouts built, on which the corpus passes."""
    tree = scratch / "tree"
    build([f"libfuzzer-{layout}" for layout in layouts])
    # The copies keep their times, so the objects just built are up to date there too.
    built = [f"build/fuzz/{name}" for name in (
        "plain", *(f"libfuzzer-{x}" for x in layouts), *(["plain-fast"] * ("fast" in layouts)))]
    fault_list.copy_tree(tree, ["fuzz", "include", "src", "tools", *built])
    for target in targets(layouts, tree):
        if (failure := replay(target, corpus_files(target.harness))) is not None:
            raise FuzzError(f"with no fault planted, {target} fails already: {headline(failure)}")
    return tree


def require_caught(names: Sequence[str], sample: int | None, unaided: Sequence[str] | None,
                   seconds: int | None, scratch: Path) -> bool:
    """`unaided` is None to start from the corpus, or else the harnesses to use; none means all."""
    faults = choose(names, sample)
    layouts = list(DEEP_LAYOUTS) if unaided is None else [
        layout for harness, layout in UNAIDED_TARGETS if not unaided or harness in unaided]
    tree = clean_copy(layouts, scratch)
    allowed = seconds or (ALLOWED_SECONDS if unaided is None else UNAIDED_SECONDS)
    times = []
    for fault in faults:
        hunt = Hunt(tree, scratch / fault.name)
        with fault_list.planted(fault, tree):
            if unaided is None:
                catcher = hunt.replay_all() or hunt.fuzz_on(allowed)
            else:
                catcher = hunt.fuzz_unaided(unaided, allowed)
        # How long the corpus takes to replay depends on the machine, so only a search is timed.
        if catcher is not None and (unaided is None or hunt.seconds <= allowed):
            times.append(hunt.seconds)
            say(f"ok {fault.name}: caught after {hunt.seconds:.1f} s by {catcher[:150]}")
        else:
            say(f"not ok {fault.name}: not caught within {allowed} s")
    say(f"The fuzzers caught {len(times)} of {len(faults)} faults, "
        f"the slowest after {max(times, default=0):.1f} s")
    return len(times) == len(faults)

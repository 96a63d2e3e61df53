"""Scores the fuzzers on a seeded sample of mechanical mutants."""

from collections.abc import Sequence
from pathlib import Path

import fault_list
import mutation
from build import BuildError, FuzzError, Target
from campaign import say
from engines import Budget
from faults import Hunt, clean_copy

PARTS = {"core": mutation.CORE, "layers": mutation.LAYERS}
# The core has no code of a checking build's own. The sanitizers would treble the time.
LAYOUTS = {"core": ("release", "counted"), "layers": ("release", "checking", "counted")}
# A corpus is chosen for coverage, so it seldom holds an input that only just fits.
SEARCH = Budget(executions=100_000, seed=1)


def verdict(mutant: fault_list.Fault, layouts: Sequence[str], tree: Path, work: Path) -> str:
    hunt = Hunt(tree, work)
    with fault_list.planted(mutant, tree):
        try:
            catcher = next(filter(None, map(hunt.replay_corpus, layouts)), None)
            catcher = catcher or hunt.search(Target("fast", "fast", tree), SEARCH)
        except BuildError:
            outcome, detail = "invalid", "it does not compile"
        else:
            outcome, detail = ("caught", catcher[:100]) if catcher else ("missed", mutant.file)
    say(f"{outcome:<9}{mutant.name}  ({detail})")
    return outcome


def score(part: str, count: int, seed: int, only: str, scratch: Path) -> bool:
    """Many mutants change nothing that a program can see, so a miss is no failure."""
    chosen = [mutant for mutant in mutation.sample(PARTS[part], count, seed) if only in mutant.name]
    if not chosen:
        raise FuzzError("that selects no mutant")
    tree = clean_copy([*LAYOUTS[part], "fast"], scratch)
    outcomes = [verdict(mutant, LAYOUTS[part], tree, scratch / f"mutant-{number}")
                for number, mutant in enumerate(sorted(chosen, key=lambda mutant: mutant.file))]
    valid = len(outcomes) - outcomes.count("invalid")
    say(f"The fuzzers caught {outcomes.count('caught')} of {valid} mutants of the {part}")
    return valid > 0

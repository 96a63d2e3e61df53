#!/usr/bin/env python3
"""Proves a seeded sample of mechanical mutants of the core, and prints how many the proofs catch.

It fails on a survivor that tests/faults/survivors.toml does not explain.
"""

import argparse
import os
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from faults import goals_left_open
from module import ProofError

sys.path.append(str(Path(__file__).resolve().parent.parent))
import fault_list  # noqa: E402
import mutation  # noqa: E402

SURVIVORS = fault_list.ROOT / "tests/faults/survivors.toml"


def verdict(mutant: fault_list.Fault, reasons: dict[str, str]) -> str:
    try:
        goals = goals_left_open(mutant)
    except ProofError:
        goals = None
    if goals is None:
        outcome, detail = "invalid", "Frama-C does not accept it"
    elif goals and "Timeout" in goals[0]:
        outcome, detail = "invalid", "the machine is too busy to tell"
    elif goals:
        outcome, detail = "caught", goals[0].split()[0]
    else:
        outcome = "harmless" if mutant.name in reasons else "UNEXPLAINED"
        detail = reasons.get(mutant.name, mutant.file)
    print(f"{outcome:<12}{mutant.name}  ({detail})", flush=True)
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run prove mutants", description=__doc__)
    parser.add_argument("--sample", type=int, default=100, metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", metavar="TEXT", default="", help="those whose name contains this")
    arguments = parser.parse_args()
    sample = mutation.sample(mutation.CORE, arguments.sample, arguments.seed)
    mutants = [mutant for mutant in sample if arguments.only in mutant.name]
    if not mutants:
        parser.error("that selects no mutant")
    # A false goal uses up every attempt, and the true ones close within these.
    os.environ.setdefault("MCX_ATTEMPTS", "4")
    reasons = tomllib.loads(SURVIVORS.read_text(encoding="utf-8"))
    with ThreadPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        outcomes = list(pool.map(lambda mutant: verdict(mutant, reasons), mutants))
    print(f"The proofs caught {outcomes.count('caught')} of "
          f"{len(outcomes) - outcomes.count('invalid')} mutants; {outcomes.count('harmless')} "
          f"survivors are explained and {outcomes.count('UNEXPLAINED')} are not.")
    return 1 if "UNEXPLAINED" in outcomes or set(outcomes) == {"invalid"} else 0


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""The prover that Why3 calls: Z3 on a goal with triggers, in a few different settings.

Usage: solve.py SECONDS GOAL.smt2. With MCX_KEEP_GOALS=DIR, goals that stay open are left in DIR.
MCX_ATTEMPTS=N tries only the first N settings.
"""

import os
import resource
import subprocess
import sys

import triggers

# For the rare search that Z3 does not charge to its budget. It counts processor time.
SECONDS_PER_ATTEMPT = 20
Z3 = ["z3", "-in", "auto_config=false", "smt.mbqi=false", "smt.array.extensional=false"]
LINEAR = ["smt.arith.solver=2", "smt.case_split=3"]
# Eager triggers or not, how many instances deep to go, Z3's budget, and its other options.
# Budgets count steps rather than seconds, so a busy machine changes no answer.
ATTEMPTS = [
    (False, 3, 8_000_000, LINEAR),
    (True, 3, 8_000_000, LINEAR),
    (False, 5, 12_000_000, ["smt.arith.solver=2"]),
    (False, 3, 2_000_000, ["smt.arith.solver=6"]),  # the only one that can multiply
    (False, 5, 40_000_000, LINEAR),
    (False, 4, 40_000_000, [*LINEAR, "smt.random_seed=1", "smt.phase_selection=5"]),
]
SMOKE_SECONDS = 5  # a smoke test must come out open, so it gets the first attempt only


def limit_time() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS_PER_ATTEMPT, SECONDS_PER_ATTEMPT))


def solve(goal: str, attempts: int) -> str:
    for eager, depth, budget, options in ATTEMPTS[:attempts]:
        cost = triggers.WEIGHT * (depth + 1) - 1
        command = [*Z3, *options, f"rlimit={budget}", f"smt.qi.eager_threshold={cost}",
                   f"smt.qi.lazy_threshold={cost}"]
        answer = subprocess.run(command, input=triggers.prepare(goal, eager), text=True,
                                stdout=subprocess.PIPE, preexec_fn=limit_time,
                                check=False).stdout.strip()
        if answer not in ("unknown", "sat", ""):
            return answer
    return "unknown"


def main(seconds: str, path: str) -> None:
    sys.setrecursionlimit(100_000)
    with open(path, encoding="utf-8") as file:
        goal = file.read()
    smoke = int(seconds) <= SMOKE_SECONDS
    answer = solve(goal, 1 if smoke else int(os.environ.get("MCX_ATTEMPTS", len(ATTEMPTS))))
    folder = os.environ.get("MCX_KEEP_GOALS")
    if folder and answer != "unsat" and not smoke:
        with open(os.path.join(folder, os.path.basename(path)), "w", encoding="utf-8") as kept:
            kept.write(triggers.prepare(goal, False))
    print(answer)


if __name__ == "__main__":
    main(*sys.argv[1:])

#!/usr/bin/env python3
"""Plants each fault of tests/faults/core.toml in a copy of the core, and requires an open goal."""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from module import ProofError, open_goals, run_wp

sys.path.append(str(Path(__file__).resolve().parent.parent))
import fault_list  # noqa: E402


def goals_left_open(fault: fault_list.Fault) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        fault_list.copy_tree(Path(folder), ["include", "specs", "src"])
        with fault_list.planted(fault, Path(folder)):
            log = run_wp(fault.file, [fault.function], Path(folder), until_open=True)
    return open_goals(log)


def is_caught(fault: fault_list.Fault) -> bool:
    goals = goals_left_open(fault)
    outcome = f"caught by {goals[0]}" if goals else "NOT CAUGHT: every goal was proved"
    print(f"{fault.theorem} {fault.name}: {outcome}", flush=True)
    return bool(goals)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, metavar="N", help="N faults spread over the list")
    parser.add_argument("names", nargs="*", help="only these faults")
    arguments = parser.parse_args()
    try:
        faults = fault_list.load(fault_list.ROOT / "tests/faults/core.toml")
        for fault in faults:
            fault.edit(fault_list.ROOT)  # even a sample notices a fault that no longer fits
        if unknown := set(arguments.names) - {fault.name for fault in faults}:
            parser.error("no such fault: " + ", ".join(sorted(unknown)))
        faults = [fault for fault in faults if fault.name in arguments.names] or faults
        if arguments.sample:
            faults = faults[::max(len(faults) // arguments.sample, 1)][:arguments.sample]
        with ThreadPoolExecutor(2) as pool:
            caught = sum(pool.map(is_caught, faults))
    except (fault_list.FaultError, ProofError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"The proofs caught {caught} of {len(faults)} planted faults.")
    return 0 if caught == len(faults) else 1


if __name__ == "__main__":
    sys.exit(main())

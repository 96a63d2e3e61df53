"""Measures memctx beside its peers, all interleaved in one run. See docs/performance.md."""

import argparse
import random
import subprocess
import sys
from pathlib import Path

import chart
import measurements as m
import peers
import report
from targets import verdicts

FOLDER = Path("build/bench")
ROUNDS = 7
MILLISECONDS = 30
LONGER_MILLISECONDS = {"threads": 100, "trace": 200}  # by mode; a replay takes up to 10


def measure(plan: list[m.Measurement], workers: dict[str, peers.Worker], rounds: int,
            patience: float) -> m.Results:
    """Each round runs every peer on every measurement, in a fresh process and a fresh order."""
    results: m.Results = {measurement: {} for measurement in plan}
    order = random.Random(0)
    for number in range(rounds):
        print(f"round {number + 1} of {rounds}", file=sys.stderr)
        for each in plan:
            if number >= each.most_rounds:
                continue
            duration = patience * LONGER_MILLISECONDS.get(each.mode, MILLISECONDS)
            arguments = [each.mode, str(FOLDER / each.input), each.workload, str(each.scale),
                         str(duration)]
            for peer in order.sample(each.peers, len(each.peers)):
                if figures := workers[peer].run(arguments, each.keep_memory):
                    results[each].setdefault(peer, []).append(figures)
    return results


def parse_arguments() -> argparse.Namespace:
    names = list(dict.fromkeys(each.name for each in m.ALL))
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="run only these: " + ", ".join(names))
    parser.add_argument("--rounds", type=int, default=ROUNDS, help=f"{ROUNDS} by default")
    parser.add_argument("--smoke", action="store_true",
                        help="one brief round: shows that all runs, and judges memory but no time")
    options = parser.parse_args()
    for name in options.names:
        if name not in names:
            parser.error(f"unknown name {name!r}; choose from {', '.join(names)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


def main() -> int:
    options = parse_arguments()
    plan = [each for each in m.ALL if each.name in options.names or not options.names]
    FOLDER.mkdir(parents=True, exist_ok=True)
    workers = peers.build(FOLDER)
    if options.smoke:
        slowest = (m.TENFOLD[m.MILLION], m.UNTUNED)
        results = measure([each for each in plan if each not in slowest], workers, 1, 0)
    else:
        results = measure(plan, workers, options.rounds, 1)

    text = (f"{peers.describe_machine()}.\n"
            "A ratio is the median of the rounds, with their quartiles.\n\n"
            + report.render(results, judge_times=not options.smoke))
    print(text)
    (FOLDER / "report.md").write_text(text)
    if m.timed(results):
        chart.draw(results, FOLDER / "performance.svg")
        print(f"The chart is {FOLDER / 'performance.svg'}.")
    # A busy machine can miss a time, so only the memory targets decide the exit status.
    return int(any(not verdict.met and not verdict.timed
                   for peer in peers.OURS for verdict in verdicts(results, peer)))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")

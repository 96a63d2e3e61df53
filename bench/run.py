"""Measures memctx beside its peers, all interleaved in one run. See docs/performance.md.

`./run bench server` measures the PostgreSQL server on memctx instead.
"""

import argparse
import random
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import measurements as m
import peers
import report
import session
from session import FOLDER, PAGE

MINUTES = 4
CHART = FOLDER / "performance.svg"


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    names = list(peers.SHORT_NAMES.values())
    parser.add_argument("--peers", type=session.some_of(names), metavar="A,B",
                        help="run only these, and what they are compared with: " + ", ".join(names))
    return session.parse_arguments(parser, arguments, m.NAMES, m.FIGURES, MINUTES)


def make_plan(options: argparse.Namespace) -> m.Plan:
    chosen = [peer for peer, name in peers.SHORT_NAMES.items() if name in (options.peers or ())]
    plan = m.plan(options.names, options.figures or (), chosen)
    if options.smoke and not options.names:
        # One count of each mode, and no more page faults than it takes to run each workload once.
        counted = [each for each in m.COUNTS.values() if each.name not in ("decoding", "tiny")]
        for each in (*counted, m.KEPT[m.MILLION], m.TENFOLD[m.MILLION]):
            plan.pop(each, None)
    if not plan:
        raise session.Failure("no measurement has those names, figures and peers together")
    return plan


def measure(plan: m.Plan, options: argparse.Namespace) -> m.Results:
    """Each round runs every peer on every measurement, in a fresh process and a fresh order."""
    results: m.Results = {measurement: {} for measurement in plan}

    def take(each: m.Measurement, peer: str) -> None:
        arguments = [each.mode, str(FOLDER / each.input), each.workload, str(each.scale),
                     str(0 if options.smoke else each.milliseconds)]
        profile = FOLDER / f"callgrind.{each.name}.{peers.SHORT_NAMES[peer]}"
        if figures := peers.run(peer, arguments, each.keep_memory,
                                profile if each.figure == "instructions" else None):
            results[each].setdefault(peer, []).append(figures)

    # Counts and bytes do not depend on what else is running.
    untimed = [each for each in plan if each.figure in ("instructions", "memory")]
    with ThreadPoolExecutor(session.JOBS) as pool:
        for job in [pool.submit(take, each, peer) for each in untimed for peer in plan[each]]:
            job.result()

    order = random.Random(0)
    timed = [each for each in plan if each not in untimed]
    for number in session.rounds(options) if timed else ():
        for each in timed:
            if number < each.most_rounds:
                for peer in order.sample(plan[each], len(plan[each])):
                    take(each, peer)
    return results


def main() -> None:
    options = parse_arguments(sys.argv[1:])
    plan = make_plan(options)
    if options.publish:  # a missing marker should not cost a whole run
        session.check_markers("allocators")
    needed = [peer for peer in peers.EVERYONE if any(peer in each for each in plan.values())]
    FOLDER.mkdir(parents=True, exist_ok=True)
    peers.build(needed)
    results = measure(plan, options)

    rounds = max((len(series) for each in results.values() for series in each.values()), default=0)
    text = (session.describe_run(options, rounds, peers.versions(needed)) + "\n"
            + report.render(results))
    print(text)
    (FOLDER / "report.md").write_text(text)
    if report.present(results, m.TIMES, peers.OURS):
        import chart  # slow to load
        chart.draw(results, CHART)
        print(f"The chart is {CHART}.")
    if options.publish:
        session.publish("allocators", text, report.headline(results))
        shutil.copyfile(CHART, PAGE.with_suffix(".svg"))


if __name__ == "__main__":
    session.run_main(main)

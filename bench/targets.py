"""The figures that memctx aims for, checked against a run."""

import statistics
from dataclasses import dataclass
from typing import Iterator

import measurements as m
from peers import APR, FLOOR

MOST_GROWTH = 1.5


@dataclass(frozen=True)
class Verdict:
    figure: str
    target: str
    measured: str
    met: bool
    timed: bool = True  # other verdicts do not depend on the machine's load


def worst_of(figure: str, ratios: dict[str, m.Ratio], most: float,
             timed: bool = True) -> Iterator[Verdict]:
    if ratios:
        name, worst = max(ratios.items(), key=lambda item: item[1].median)
        measured = f"{worst}, {name}" if len(ratios) > 1 else str(worst)
        yield Verdict(figure, f"at most {most}", measured, worst.median <= most, timed)


def growth_verdict(results: m.Results, peer: str) -> Iterator[Verdict]:
    # Caches slow the floor down too, and that share of the growth is not the allocator's.
    unexplained = {}
    for base, tenfold in m.TENFOLD.items():
        if tenfold in results:
            own = m.growth(results, base, peer)
            floor = max(1.0, m.growth(results, base, FLOOR).median)
            unexplained[base.name] = m.Ratio(own.median / floor, own.low / floor, own.high / floor)
    yield from worst_of("Time per operation at ten times the size, beyond the floor's growth",
                        unexplained, MOST_GROWTH)


def thread_verdicts(results: m.Results, peer: str) -> Iterator[Verdict]:
    speed_ups = [m.speed_up(results, each, peer) for each in m.THREADS
                 if peer in results.get(each, {})]
    if speed_ups:
        worst = min(speed_ups, key=lambda each: each.median)
        yield Verdict("Two threads against one, worst workload", "at least 1.8", str(worst),
                      worst.median >= 1.8)
    if m.THREAD_START in results:
        kib = max(m.series(results, m.THREAD_START, peer, 0)) / 1024
        microseconds = statistics.median(m.series(results, m.THREAD_START, peer, 1)) / 1000
        yield Verdict("A new thread's start and first allocation", "under 128 KiB",
                      f"{kib:.0f} KiB, in {microseconds:.0f} µs", kib < 128, timed=False)


def verdicts(results: m.Results, peer: str) -> Iterator[Verdict]:
    def against_postgresql(wanted: list[m.Measurement]) -> dict[str, m.Ratio]:
        return {each.name: m.against(results, each, peer) for each in wanted if each in results}

    traces = against_postgresql(m.TRACE_TIMES)
    if len(traces) == len(m.TRACE_TIMES):
        mean = statistics.geometric_mean(each.median for each in traces.values())
        yield Verdict("Time on the traces, geometric mean", "at most 0.75", f"{mean:.2f}",
                      mean <= 0.75)
    yield from worst_of("Time on the worst trace", traces, 1.0)
    yield from worst_of("Time on the worst synthetic workload",
                        against_postgresql(m.SYNTHETIC), 1.0)
    if m.BUMP in results:
        yield from worst_of("Bump against APR pools",
                            {m.BUMP.name: m.against(results, m.BUMP, peer, APR)}, 1.0)
    yield from worst_of("Peak bytes held on the worst trace", against_postgresql(m.TRACE_PEAKS),
                        1.15, timed=False)
    yield from worst_of("Resident memory of the traces' small allocations",
                        against_postgresql([m.RESIDENT]), 1.05, timed=False)
    yield from growth_verdict(results, peer)
    yield from thread_verdicts(results, peer)

"""Lays a run out as Markdown tables, padded so that a terminal shows them well too."""

import statistics
from typing import Iterator

import measurements as m
from peers import FLOOR, OURS, POSTGRESQL, RIVALS
from targets import verdicts

CANNOT = "cannot"


def table(title: str, header: list[str], rows: list[list[str]]) -> Iterator[str]:
    if not rows:
        return
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    yield f"## {title}\n\n" + "".join(
        "| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)


def cell(results: m.Results, measurement: m.Measurement, peer: str) -> str:
    return str(m.against(results, measurement, peer)) if peer in results[measurement] else CANNOT


def time_tables(results: m.Results) -> Iterator[str]:
    def nanoseconds(measurement: m.Measurement) -> str:
        return f"{statistics.median(m.series(results, measurement, POSTGRESQL)):.1f}"

    yield from table(
        f"Time against {POSTGRESQL}", ["Workload", "Name", "PostgreSQL, ns", *OURS, FLOOR],
        [[each.title, each.name, nanoseconds(each),
          *(cell(results, each, peer) for peer in (*OURS, FLOOR))] for each in m.timed(results)])
    others = [peer for peer in RIVALS if peer != POSTGRESQL]
    yield from table(
        f"The other peers' time against {POSTGRESQL}", ["Workload", *others],
        [[each.title, *(cell(results, each, peer) for peer in others)]
         for each in m.timed(results) if each not in m.TRACE_TIMES])


def scaling_tables(results: m.Results) -> Iterator[str]:
    peers = m.SCALED_PEERS
    yield from table(
        "Time per operation at ten times the size", ["Workload", *peers],
        [[base.title, *(str(m.growth(results, base, peer)) if peer in tenfold.peers else "not run"
                        for peer in peers)]
         for base, tenfold in m.TENFOLD.items() if tenfold in results])
    yield from table(
        "Throughput of two threads against one", ["Workload", *OURS, FLOOR],
        [[each.title, *(str(m.speed_up(results, each, peer)) for peer in each.peers)]
         for each in m.THREADS if results.get(each)])


def memory_tables(results: m.Results) -> Iterator[str]:
    def amount(measurement: m.Measurement, peer: str) -> str:
        return f"{m.series(results, measurement, peer)[0]:,.0f}"

    yield from table(
        "Peak bytes held", ["Trace", POSTGRESQL, *OURS],
        [[each.name, amount(each, POSTGRESQL),
          *(f"{amount(each, peer)} ({cell(results, each, peer)})" for peer in OURS)]
         for each in m.TRACE_PEAKS if each in results])
    yield from table(
        "Resident memory, holding the traces' allocations of up to 1 KiB",
        ["Allocator", "Bytes", f"Against {POSTGRESQL}"],
        [[peer, amount(m.RESIDENT, peer), cell(results, m.RESIDENT, peer)]
         for peer in m.RESIDENT.peers if m.RESIDENT in results])


def losses_table(results: m.Results) -> Iterator[str]:
    rows = []
    for each in (*m.timed(results), *m.TRACE_PEAKS, m.RESIDENT):
        for rival in RIVALS:
            if rival in results.get(each, {}):
                ratios = [m.against(results, each, peer, rival) for peer in OURS]
                if any(ratio.median > 1 for ratio in ratios):
                    figure = "time" if each in m.timed(results) else "memory"
                    rows.append([each.title, figure, rival, *map(str, ratios)])
    yield from table("Where a peer wins: memctx against that peer",
                     ["Workload", "Figure", "Peer", *OURS], rows)


def targets_table(results: m.Results, judge_times: bool) -> Iterator[str]:
    yield from table(
        f"Targets (ratios are against {POSTGRESQL} unless the row says otherwise)",
        ["Figure", "Target", *OURS],
        [[row[0].figure, row[0].target,
          *(verdict.measured + ("" if verdict.met else " MISSED") for verdict in row)]
         for row in zip(*(verdicts(results, peer) for peer in OURS))
         if judge_times or not row[0].timed])


def render(results: m.Results, judge_times: bool) -> str:
    return "\n".join([*time_tables(results), *scaling_tables(results), *memory_tables(results),
                      *losses_table(results), *targets_table(results, judge_times)])

"""Lays a run of the allocators out as tables. Each has only the rows and peers that were run."""

import statistics
from typing import Callable, Iterable, Iterator

import measurements as m
from figures import table
from peers import APR, EVERYONE, FLOOR, MALLOC, OTHERS, OURS, PLAIN, POSTGRESQL, TRACES

Cell = Callable[[m.Measurement, str], object]


def present(results: m.Results, rows: Iterable[m.Measurement], peers: Iterable[str]) -> list[str]:
    ran = {peer for row in rows for peer in results.get(row, {})}
    return [peer for peer in peers if peer in ran]


def cells(results: m.Results, row: m.Measurement, peers: list[str], cell: Cell) -> list[str]:
    return [str(cell(row, peer)) if peer in results[row] else
            "cannot" if peer in row.peers else "not run" for peer in peers]


def median(results: m.Results, row: m.Measurement, peer: str, figure: int = 0) -> float:
    return statistics.median(m.series(results, row, peer, figure))


def traces_mean(results: m.Results, rows: Iterable[m.Measurement], peer: str) -> float:
    return statistics.geometric_mean(m.against(results, row, peer).median
                                     for row in rows if row.name in TRACES)


def against_postgresql(results: m.Results, title: str, unit: str, wanted: Iterable[m.Measurement],
                       candidates: Iterable[str], places: int = 1) -> Iterator[str]:
    """With a unit, PostgreSQL's own figure gets a column."""
    rows = [row for row in wanted if row in results]
    peers = present(results, rows, candidates)
    if not peers:
        return
    lines = [[row.title, f"{median(results, row, POSTGRESQL):,.{places}f}",
              *cells(results, row, peers, lambda row, peer: m.against(results, row, peer))]
             for row in rows]
    traces = [row for row in rows if row.name in TRACES]
    if len(traces) == len(TRACES):
        lines.insert(len(traces), ["**traces, geometric mean**", "", *cells(
            results, traces[0], peers, lambda _, peer: f"{traces_mean(results, rows, peer):.2f}")])
    header = ["Workload", f"{POSTGRESQL}, {unit}", *peers]
    if not unit:
        for line in (header, *lines):
            del line[1]
    yield from table(f"{title} against {POSTGRESQL}", header, lines)


def plain_table(results: m.Results, title: str, wanted: Iterable[m.Measurement],
                cell: Cell) -> Iterator[str]:
    rows = [row for row in wanted if results.get(row)]
    peers = present(results, rows, EVERYONE)
    yield from table(title, ["Workload", *peers],
                     [[row.title, *cells(results, row, peers, cell)] for row in rows])


def resident_table(results: m.Results) -> Iterator[str]:
    yield from table(
        "Resident memory, holding the traces' allocations of up to 1 KiB",
        ["Allocator", "Bytes", f"Against {POSTGRESQL}"],
        [[peer, f"{median(results, m.RESIDENT, peer):,.0f}",
          str(m.against(results, m.RESIDENT, peer))]
         for peer in present(results, [m.RESIDENT], EVERYONE)])


def short_thread_table(results: m.Results) -> Iterator[str]:
    row = m.SHORT_THREAD
    yield from table(
        "A short thread that allocates",
        ["Allocator", "Processor time, µs", f"Against {MALLOC}", "Resident in the first, KiB"],
        [[peer, f"{median(results, row, peer) / 1000:.1f}",
          str(m.against(results, row, peer, MALLOC)), f"{median(results, row, peer, 1) / 1024:.0f}"]
         for peer in present(results, [row], EVERYONE)])


def rivals_table(results: m.Results) -> Iterator[str]:
    """Refilling is judged against APR, which never returns memory, so that row always shows."""
    ours = present(results, m.SYNTHETIC, OURS)
    lines = []
    for row in m.SYNTHETIC:
        for rival in present(results, [row], OTHERS):
            ratios = [m.against(results, row, peer, rival) for peer in ours]
            if any(each.median > 1 or (row, rival) == (m.MILLION, APR) for each in ratios):
                lines.append([row.title, rival, *map(str, ratios)])
    yield from table("Time against the other peers: every loss, and refilling against APR",
                     ["Workload", "Peer", *ours], lines)


def render(results: m.Results) -> str:
    base_of = {tenfold: base for base, tenfold in m.TENFOLD.items()}
    return "\n".join([
        *against_postgresql(results, "Time", "ns", m.TIMES, (*OURS, FLOOR)),
        *against_postgresql(results, "Instructions", "per call", m.COUNTS.values(), OURS),
        *against_postgresql(results, "Peak bytes held", "bytes", m.TRACE_PEAKS, OURS, places=0),
        *resident_table(results),
        *against_postgresql(results, "The other peers' time", "", m.SYNTHETIC, OTHERS),
        *rivals_table(results),
        *short_thread_table(results),
        *against_postgresql(results, "With no memory returned: time", "ns", m.KEPT.values(),
                            (*OURS, *OTHERS)),
        *plain_table(results, "With no memory returned: time per call at ten times the size",
                     base_of, lambda row, peer: m.growth(results, base_of[row], peer)),
        *plain_table(results, "Throughput of two threads against one", m.THREADS,
                     lambda row, peer: m.speed_up(results, row, peer)),
    ])


def headline(results: m.Results) -> str:
    """The README's sentences, for the build that needs no tools."""
    time = traces_mean(results, m.TRACE_TIMES, PLAIN)
    worst = max(m.against(results, row, PLAIN).median for row in m.TRACE_TIMES)
    instructions = traces_mean(results, m.COUNTS.values(), PLAIN)
    peak = traces_mean(results, m.TRACE_PEAKS, PLAIN)
    resident = m.against(results, m.RESIDENT, PLAIN).median
    kept = traces_mean(results, m.KEPT.values(), PLAIN)
    return (f"With default settings and every check on, traces of four real workloads take "
            f"{time:.2f} of the time of {POSTGRESQL}'s own allocator (geometric mean; worst "
            f"{worst:.2f}), or {kept:.2f} if neither returns memory to the kernel, and "
            f"{instructions:.2f} of its instructions. They hold {peak:.2f} of its peak bytes, and "
            f"their small allocations keep {resident:.2f} of its resident memory, tables included.")

"""What is measured of the allocators."""

from dataclasses import dataclass, replace
from typing import Collection

from figures import Ratio, ratio
from peers import APR, EVERYONE, FLOOR, MALLOC, MIMALLOC, OURS, POSTGRESQL, SCUDO, TRACES

FIGURES = ("time", "instructions", "memory", "kept", "scaling")


@dataclass(frozen=True)
class Measurement:
    name: str  # picks it on the command line, with those that share the name
    title: str
    mode: str  # the next five are the worker's arguments
    input: str = "sizes"
    workload: str = "-"
    scale: int = 0
    milliseconds: int = 30
    keep_memory: bool = False
    figure: str = "time"
    peers: tuple[str, ...] = EVERYONE
    baselines: tuple[str, ...] = (POSTGRESQL,)  # these run whichever peers are chosen
    most_rounds: int = 1000


def synthetic(name: str, title: str, workload: str, scale: int) -> Measurement:
    return Measurement(name, title, "time", workload=workload, scale=scale)


REPLAYERS = (*OURS, POSTGRESQL, FLOOR)
TRACE_TIMES = [Measurement(trace, f"trace {trace}", "trace", trace, milliseconds=150,
                           peers=REPLAYERS) for trace in TRACES]
PEAK_INTERVAL = 16
TRACE_PEAKS = [replace(base, mode="peak", scale=PEAK_INTERVAL, figure="memory",
                       peers=(*OURS, POSTGRESQL), most_rounds=1) for base in TRACE_TIMES]

# Faulting this much memory in is slow, so there are fewer rounds and more time to settle.
MILLION = replace(synthetic("million", "a million allocations, reset", "reset", 1_000_000),
                  milliseconds=80, baselines=(POSTGRESQL, APR), most_rounds=5)
SYNTHETIC = [
    synthetic("row", "16 allocations, reset", "reset", 16),
    synthetic("query", "create, 2,000 allocations, delete", "create", 2000),
    synthetic("tiny", "create, 4 allocations, delete", "create", 4),
    MILLION,
    synthetic("churn", "free and allocate, 4,096 live", "churn", 4096),
    synthetic("doubling", "buffer doubled to 1 MiB", "doubling", 1 << 20),
    synthetic("queue", "Generation: queue of 4,096", "queue", 4096),
    synthetic("slab", "Slab: churn, 4,096 live", "slab", 4096),
    synthetic("bump", "Bump: 10,000 allocations, reset", "bump", 10_000),
]
TIMES = [*TRACE_TIMES, *SYNTHETIC]

# COUNTS, KEPT and TENFOLD are other views of a timed workload, under which each is filed.
COUNTS = {base: replace(base, mode="trace-count" if base in TRACE_TIMES else "count",
                        figure="instructions", peers=(*OURS, POSTGRESQL), most_rounds=1)
          for base in TIMES if base != MILLION}
# The floor never reads a chunk's address back, so only real allocators show what freeing costs.
KEEPERS = (*OURS, POSTGRESQL, MIMALLOC, MALLOC, FLOOR)
KEPT = {base: replace(base, keep_memory=True, figure="kept", baselines=(POSTGRESQL,),
                      peers=REPLAYERS if base in TRACE_TIMES else KEEPERS) for base in TIMES}
TENFOLD = {base: replace(KEPT[base], scale=10 * base.scale, figure="scaling") for base in SYNTHETIC}
TENFOLD[MILLION] = replace(TENFOLD[MILLION], milliseconds=30, peers=(*OURS, FLOOR), baselines=(),
                           most_rounds=1)

THREADS = [replace(base, name="threads", mode="threads", milliseconds=100, figure="scaling",
                   peers=(*OURS, FLOOR), baselines=()) for base in SYNTHETIC[:3]]
RESIDENT = Measurement("resident", "small allocations", "resident", figure="memory", most_rounds=1)
SHORT_THREAD = Measurement("thread-start", "a short thread that allocates", "thread-start",
                           scale=100, peers=(*OURS, MALLOC, SCUDO), baselines=(MALLOC,))

# Those that are compared with each other are neighbours, so that they see the same machine.
ALL = [*(each for base in TIMES for each in (base, KEPT[base], TENFOLD.get(base)) if each),
       *THREADS, SHORT_THREAD, *TRACE_PEAKS, RESIDENT, *COUNTS.values()]
NAMES = ["traces", *dict.fromkeys(each.name for each in ALL)]

# The peers that are to run each measurement.
Plan = dict[Measurement, list[str]]
# For each measurement and each peer that can do it, the worker's figures in each round.
Results = dict[Measurement, dict[str, list[list[float]]]]


def plan(names: Collection[str], figures: Collection[str], peers: Collection[str]) -> Plan:
    """An empty choice stands for all."""
    names = [*names, *(TRACES if "traces" in names else ())] or NAMES
    chosen = {each for each in ALL if each.name in names and each.figure in (figures or FIGURES)}
    chosen |= {KEPT[base] for base, tenfold in TENFOLD.items() if tenfold in chosen}
    peers = peers or EVERYONE
    return {each: [peer for peer in each.peers if peer in (*peers, *each.baselines)]
            for each in ALL if each in chosen and set(peers) & set(each.peers)}


def series(results: Results, measurement: Measurement, peer: str, figure: int = 0) -> list[float]:
    return [figures[figure] for figures in results[measurement][peer]]


def against(results: Results, measurement: Measurement, peer: str,
            baseline: str = POSTGRESQL) -> Ratio:
    return ratio(series(results, measurement, peer), series(results, measurement, baseline))


def growth(results: Results, base: Measurement, peer: str) -> Ratio:
    large = series(results, TENFOLD[base], peer)
    return ratio(large, series(results, KEPT[base], peer)[:len(large)])


def speed_up(results: Results, measurement: Measurement, peer: str) -> Ratio:
    return ratio(series(results, measurement, peer, 1), series(results, measurement, peer, 0))

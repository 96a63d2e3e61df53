"""What is measured, and how rounds become ratios."""

import statistics
from dataclasses import dataclass, replace

from peers import EVERYONE, FLOOR, MALLOC, MIMALLOC, OURS, POSTGRESQL, TRACES


@dataclass(frozen=True)
class Measurement:
    name: str  # picks it on the command line, with those that share the name
    title: str
    mode: str  # the next four are the worker's arguments
    input: str = "sizes"
    workload: str = "-"
    scale: int = 0
    keep_memory: bool = True
    peers: tuple[str, ...] = EVERYONE
    most_rounds: int = 1000


def synthetic(name: str, title: str, workload: str, scale: int) -> Measurement:
    return Measurement(name, title, "time", workload=workload, scale=scale)


TRACE_TIMES = [Measurement(trace, f"trace {trace}", "trace", trace) for trace in TRACES]
PEAK_INTERVAL = 16
TRACE_PEAKS = [Measurement(trace, f"trace {trace}", "peak", trace, scale=PEAK_INTERVAL,
                           peers=(*OURS, POSTGRESQL), most_rounds=1) for trace in TRACES]

# Each peer takes about a second to fault this much memory in, so it gets fewer rounds.
MILLION = replace(synthetic("million", "a million allocations, reset", "reset", 1_000_000),
                  most_rounds=3)
BUMP = synthetic("bump", "Bump: 10,000 allocations, reset", "bump", 10_000)
SYNTHETIC = [
    synthetic("row", "16 allocations, reset", "reset", 16),
    synthetic("query", "create, 2,000 allocations, delete", "create", 2000),
    synthetic("tiny", "create, 4 allocations, delete", "create", 4),
    MILLION,
    synthetic("churn", "free and allocate, 4,096 live", "churn", 4096),
    synthetic("doubling", "buffer doubled to 1 MiB", "doubling", 1 << 20),
    synthetic("queue", "Generation: queue of 4,096", "queue", 4096),
    synthetic("slab", "Slab: churn, 4,096 live", "slab", 4096),
    BUMP,
]
UNTUNED = replace(MILLION, title="a million, reset; default settings", keep_memory=False,
                  most_rounds=2)
# The floor never reads a chunk's address back, so only real allocators show what freeing costs.
SCALED_PEERS = (*OURS, POSTGRESQL, MIMALLOC, MALLOC, FLOOR)
TENFOLD = {base: replace(base, scale=10 * base.scale, peers=SCALED_PEERS) for base in SYNTHETIC}
TENFOLD[MILLION] = replace(TENFOLD[MILLION], peers=(*OURS, FLOOR), most_rounds=2)

THREADS = [replace(base, name="threads", mode="threads", peers=(*OURS, FLOOR))
           for base in SYNTHETIC[:3]]
RESIDENT = Measurement("resident", "small allocations", "resident", keep_memory=False,
                       most_rounds=1)
THREAD_START = Measurement("thread-start", "new thread", "thread-start", scale=200,
                           keep_memory=False, peers=OURS)

# Those that are compared with each other are neighbours, so that they see the same machine.
ALL = [*TRACE_TIMES, *(each for pair in TENFOLD.items() for each in pair), UNTUNED, *THREADS,
       *TRACE_PEAKS, RESIDENT, THREAD_START]

# For each measurement and each peer that can do it, the worker's figures in each round.
Results = dict[Measurement, dict[str, list[list[float]]]]


def series(results: Results, measurement: Measurement, peer: str, figure: int = 0) -> list[float]:
    return [figures[figure] for figures in results[measurement][peer]]


@dataclass(frozen=True)
class Ratio:
    """The median of the rounds' ratios, and their quartiles."""
    median: float
    low: float
    high: float

    def __str__(self) -> str:
        if self.low == self.high:
            return two_places(self.median)
        return f"{two_places(self.median)} ({two_places(self.low)}-{two_places(self.high)})"


def two_places(number: float) -> str:
    return f"{number:.2f}" if 0.01 <= number < 100 else f"{number:.3g}"


def ratio(above: list[float], below: list[float]) -> Ratio:
    """Divides round by round, which cancels what the machine did to both."""
    ratios = [top / bottom for top, bottom in zip(above, below)]
    if len(ratios) == 1:
        return Ratio(ratios[0], ratios[0], ratios[0])
    low, median, high = statistics.quantiles(ratios, n=4, method="inclusive")
    return Ratio(median, low, high)


def against(results: Results, measurement: Measurement, peer: str,
            baseline: str = POSTGRESQL) -> Ratio:
    return ratio(series(results, measurement, peer), series(results, measurement, baseline))


def growth(results: Results, base: Measurement, peer: str) -> Ratio:
    return ratio(series(results, TENFOLD[base], peer), series(results, base, peer))


def speed_up(results: Results, measurement: Measurement, peer: str) -> Ratio:
    return ratio(series(results, measurement, peer, 1), series(results, measurement, peer, 0))


def timed(results: Results) -> list[Measurement]:
    return [each for each in (*TRACE_TIMES, *SYNTHETIC, UNTUNED) if each in results]

"""How rounds become ratios, and ratios become Markdown tables."""

import statistics
from dataclasses import dataclass
from typing import Iterator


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
    ratios = [top / bottom for top, bottom in zip(above, below, strict=True)]
    if len(ratios) == 1:
        return Ratio(ratios[0], ratios[0], ratios[0])
    low, median, high = statistics.quantiles(ratios, n=4, method="inclusive")
    return Ratio(median, low, high)


def table(title: str, header: list[str], rows: list[list[str]]) -> Iterator[str]:
    """Padded, so that a terminal shows it well too. With no rows there is no table."""
    if not rows:
        return
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    yield f"### {title}\n\n" + "".join(
        "| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)

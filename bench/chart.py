"""Draws every peer's time against PostgreSQL's."""

from pathlib import Path

import matplotlib  # type: ignore
from matplotlib.figure import Figure  # type: ignore

import measurements as m
from peers import APR, BAZEL, FLOOR, MALLOC, MIMALLOC, PLAIN, POSTGRESQL, SCUDO, TALLOC

# Colours from the Okabe-Ito palette, and shapes as well for those who cannot tell them apart.
BARS = {BAZEL: ("#0072B2", -0.17), PLAIN: ("#56B4E9", 0.17)}
POINTS = {APR: ("#D55E00", "o"), TALLOC: ("#CC79A7", "s"), MIMALLOC: ("#009E73", "^"),
          MALLOC: ("#E69F00", "D"), SCUDO: ("#777777", "v"), FLOOR: ("#000000", "|")}


def draw(results: m.Results, path: Path) -> None:
    rows = [row for row in m.TIMES if row in results]
    bars = {peer: style for peer, style in BARS.items() if peer in results[rows[0]]}
    # Slower peers are listed in the margin, but memctx's own bars are never cut.
    widest = max(2.0, *(m.against(results, row, peer).high for row in rows for peer in bars))
    figure = Figure(figsize=(9.5, 1.6 + 0.42 * len(rows)), layout="constrained")
    axes = figure.subplots()
    legend = {}
    for y, row in enumerate(rows):
        for peer, (colour, shift) in bars.items():
            ratio = m.against(results, row, peer)
            legend[peer] = axes.barh(y + shift, ratio.median, height=0.32, color=colour)
            axes.plot([ratio.low, ratio.high], [y + shift] * 2, color="black", linewidth=0.8)
        beyond = []
        for peer, (colour, marker) in POINTS.items():
            if peer in results[row]:
                median = m.against(results, row, peer).median
                legend[peer] = axes.scatter(median, y, color=colour, marker=marker, zorder=3,
                                            s=160 if peer == FLOOR else 36)
                if median > widest:
                    beyond.append(f"{peer} {median:.1f}")
        axes.annotate(", ".join(beyond), (widest, y), xytext=(5, 0), textcoords="offset points",
                      va="center", fontsize=8, color="#444444")
    legend[POSTGRESQL] = axes.axvline(1, color="#444444", linestyle="--", linewidth=1)

    axes.set_yticks(range(len(rows)), [row.title for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlim(0, widest)
    axes.set_xlabel(f"Time against {POSTGRESQL}, with default settings (lower is better)")
    axes.grid(axis="x", color="#dddddd")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(legend.values(), legend.keys(), loc="lower center", bbox_to_anchor=(0.5, 1),
                ncols=5, frameon=False, fontsize=9)
    with matplotlib.rc_context({"svg.hashsalt": "memctx", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})

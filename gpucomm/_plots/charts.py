"""Charts of sizes, of CNM's joins and of LFK's scans."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker

from gpucomm._core.arrays import to_host
from gpucomm._plots import canvas
from gpucomm._results.partition import Dendrogram
from gpucomm._results.resolution_scan import ResolutionScan
from gpucomm._results.scan import Scan

_BLUE, _RED = "#0072B2", "#D55E00"


def _counting(axis: Any, largest: float) -> None:
    """Ticks for counts: logarithmic if they range widely, and always plain whole numbers."""
    if largest > 300:
        getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")


def size_distribution(result: Any, ax: Any) -> Any:
    sizes, counts = np.unique(to_host(result.sizes), return_counts=True)
    at_least = np.cumsum(counts[::-1])[::-1]
    ax = canvas.axes(ax)
    ax.step(sizes, at_least, where="pre", color=_BLUE, marker="o", markersize=3)
    ax.set(xlabel="members", ylabel="communities of at least this size")
    _counting(ax.xaxis, sizes.max(initial=0))
    _counting(ax.yaxis, at_least.max(initial=0))
    return ax


def modularity_curve(tree: Dendrogram, ax: Any) -> Any:
    curve = tree._curve
    remaining, peak = tree._graph.n_vertices - np.arange(len(curve)), int(curve.argmax())
    ax = canvas.axes(ax)
    ax.plot(remaining, curve, color=_BLUE)
    ax.plot(remaining[peak], curve[peak], "o", color=_RED)
    ax.set(xlabel="communities left", ylabel="modularity")
    ax.set_title(f"Peak of {curve[peak]:.4f} at {remaining[peak]:,} communities")
    _counting(ax.xaxis, remaining[0])
    ax.invert_xaxis()
    return ax


def dendrogram(tree: Dendrogram, leaves: int, ax: Any) -> Any:
    """Draw the joins whose smaller side is largest, since most joins only pick up crumbs."""
    n, linkage, ids = tree._graph.n_vertices, tree._tree.linkage, tree._graph._on_host._ids
    children, sizes = linkage[:, :2].astype(np.int64), np.append(np.ones(n), linkage[:, 3]).astype(np.int64)
    chosen = set((n + np.argsort(sizes[children].min(axis=1), kind="stable")[::-1][: leaves - 1]).tolist())

    def drawn(node: int) -> int:
        """The first drawn join down a branch's larger sides, or else the branch as a tip."""
        below = node
        while below >= n and below not in chosen:
            below = max(children[below - n].tolist(), key=sizes.__getitem__)
        return below if below in chosen else node

    opened: dict[int, list[int]] = {}
    order, stack = [], [drawn(2 * n - 2)] if n else []
    while stack:
        node = stack.pop()
        if node in chosen:
            opened[node] = [drawn(child) for child in children[node - n].tolist()]
            stack += opened[node]
        else:
            order.append(node)

    # The axis is the number of communities left, on which the last joins have most room.
    ax = canvas.axes(ax, (7, max(3.0, 1.2 + 0.17 * len(order))))
    start = 1.15 * (2 * n - min(opened, default=n))
    at = {node: (start, float(row)) for row, node in enumerate(order)}
    for node in sorted(opened):
        (x1, y1), (x2, y2), x = *(at[child] for child in opened[node]), 2 * n - 1 - node
        ax.plot(
            [x1, x, x, x2], [y1, y1, y2, y2], color=_BLUE, linewidth=1, linestyle="-" if node - n < len(tree) else ":"
        )
        at[node] = x, (y1 + y2) / 2
    best = n - int(tree._curve.argmax())
    if best < start:
        ax.axvline(best - 0.5 if best > 1 else best, color=_RED, linestyle="--", linewidth=1)
    ax.set_title(f"Highest modularity at {best:,} communities" + " (dashed)" * (best < start))
    labels = [canvas.short(ids[node]) if node < n else f"({sizes[node]:,} vertices)" for node in order]
    ax.set_yticks(range(len(order)), labels, size=8, **canvas.PLAIN)
    ax.set(xlabel="communities left after the join", ylim=(-1, len(order)))
    _counting(ax.xaxis, start)
    ax.set_xlim(max(start, 1), 0.8)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    return ax


def fitness_histogram(scan: Scan, bins: int, ax: Any) -> Any:
    shares, edges = scan.histogram(bins)
    ax = canvas.axes(ax)
    ax.stairs(shares, edges, fill=True, color=_BLUE, alpha=0.8)
    ax.set(xlabel="mean fitness of the cover, at α = 1", ylabel="share of runs", xlim=(0, 1.02))
    ax.set_ylim(0, 1.45 * shares.max() or 1)
    for rank, (cover, style) in enumerate(zip(scan.covers, ("-", "--", ":"), strict=False)):
        label = f"rank {rank}: {cover.n_communities:,} communities"
        ax.axvline(cover.mean_fitness, ymax=0.75, color=_RED, linestyle=style, linewidth=1.2, zorder=0, label=label)
    if scan.covers:
        ax.legend(loc="upper left", frameon=False)
    return ax


def overlap_by_alpha(scan: Scan, ax: Any) -> Any:
    ax = canvas.axes(ax)
    ax.plot(*scan._overlaps().values(), color=_BLUE, marker="o", markersize=3)
    ax.set(xlabel="α", ylabel="fraction of vertices that are shared", ylim=(0, None))
    return ax


def resolution_scan(scan: ResolutionScan, ax: Any) -> Any:
    table, ax = scan._columns(), canvas.axes(ax)
    ax.plot(table["resolution"], table["n_communities"], color=_BLUE, marker="o", markersize=4)
    ax.set(xlabel="resolution", xscale="log" if table["resolution"][0] > 0 else "linear")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(
        lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" and np.ptp(np.log10(ax.get_xlim())) < 2.5 else ""
    )
    _counting(ax.yaxis, table["n_communities"].max())
    ax.set_ylabel("communities (circles)", color=_BLUE)
    best = table["best"].argmax()
    ax.axvline(table["resolution"][best], color="grey", linestyle=":", linewidth=1)
    ax.set_title(
        f"best (dotted): resolution {table['resolution'][best]:.3g}, {table['n_communities'][best]:,} communities"
    )
    right = ax.twinx()
    right.plot(table["resolution"], table["stability"], color=_RED, marker="s", markersize=4, linestyle="--")
    right.set_ylim(min(0.9, table["stability"].min() - 0.05), 1.01)
    right.set_ylabel("stability across seeds (squares)", color=_RED)
    right.spines["top"].set_visible(False)
    return ax

"""Axes, and text that is never parsed as mathematics and never overlaps."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

try:
    import matplotlib.pyplot as plt
    from matplotlib import patheffects
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("plots need Matplotlib; install the extra gpucomm[plot]", name=error.name) from error

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def short(value: Any, most: int = 24) -> str:
    text = re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", str(value))
    return text if len(text) <= most else text[: most - 1] + "…"


def frame(ax: Any, points: Any, margins: Any) -> None:
    """Show some points, given as complex numbers, at equal scales and without axis lines."""
    if len(points):
        ax.set_xlim((points.real - margins).min(), (points.real + margins).max())
        ax.set_ylim((points.imag - margins).min(), (points.imag + margins).max())
    ax.set_aspect("equal")
    ax.set_axis_off()


def legend(ax: Any, handles: list[Any], labels: list[str], title: str = "") -> None:
    if handles:
        box = ax.legend(
            handles, [" "] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=" "
        )
        # Set afterwards, since a legend drops labels that start with an underscore.
        for text, label in zip([box.get_title(), *box.get_texts()], [title, *labels], strict=True):
            text.set(text=label, **PLAIN)


def settle(ax: Any) -> None:
    """Fix where the axes lie in the figure, without drawing what is in them."""
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(ax.figure.figure)
    ax.apply_aspect()


def label_without_overlap(ax: Any, labels: Iterable[tuple[complex, list[str]]], size: float) -> None:
    """At each point, in order of importance, write the first of its texts that has room."""
    settle(ax)
    halo = [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.8)]
    taken: list[Any] = []
    near: list[Any] = []
    for point, choices in labels:
        x, y = ax.transData.transform((point.real, point.imag))
        if any(x0 < x < x1 and y0 < y < y1 for x0, y0, x1, y1 in near):  # which spares laying out its text
            continue
        for choice in choices:
            text = ax.text(point.real, point.imag, choice, ha="center", va="center", size=size, **PLAIN)
            text.set(path_effects=halo, zorder=5, in_layout=False)
            box = text.get_window_extent().padded(1)
            if not box.count_overlaps(taken):
                taken.append(box)
                near.append(box.padded(size / 2).extents.tolist())
                break
            text.remove()

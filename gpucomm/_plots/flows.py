"""The alluvial diagram."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from gpucomm._plots import alluvium, canvas
from gpucomm._results import flows
from gpucomm._results.earlier import read_previous

_HALF_WIDTH, _BESIDE = 0.025, 0.19  # of a block, and to its label, where columns are 1 apart


def diagram(results: list[Any], labels: list[str], top: int, ax: Any) -> Any:
    steps = [flows.since(new, read_previous(new._graph, old, "results")) for old, new in pairwise(results)]
    columns, ribbons = alluvium.lay_out(steps, top)
    ax, along = canvas.axes(ax, (min(16, 4 + 1.5 * len(results)), 6)), np.linspace(0, 1, 40)
    eased = along**2 * (3 - 2 * along)
    for step, own in enumerate(ribbons):
        across = step + _HALF_WIDTH + along * (1 - 2 * _HALF_WIDTH)
        for ribbon in own:
            upper = ribbon.left + eased * (ribbon.right - ribbon.left)
            ax.fill_between(across, upper, upper + ribbon.height, color=ribbon.colour, alpha=0.5, linewidth=0)
    texts = []
    for x, blocks in enumerate(columns):
        beside = _BESIDE * ((x == len(columns) - 1) - (x == 0))  # the outer columns have room there
        numbers, sizes, tops, bottoms, colours = zip(*blocks, strict=True) if blocks else [()] * 5
        ax.bar(
            x, np.subtract(bottoms, tops), 2 * _HALF_WIDTH, tops, color=colours or None, edgecolor="#444", linewidth=0.5
        )
        for number, size, middle in zip(numbers, sizes, np.add(tops, bottoms) / 2, strict=True):
            name = alluvium.NAMES.get(number, f"#{number}")
            texts.append((size, complex(x + beside, middle), [f"{name} ({size:,})", name][len(results) > 6 :]))
    ax.set(xlim=(-2 * _BESIDE, len(results) - 1 + 2 * _BESIDE), ylim=(1.02, -0.02), yticks=[])
    ax.set_xticks(range(len(labels)), [canvas.short(label) for label in labels], **canvas.PLAIN)
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    canvas.label_without_overlap(ax, (text[1:] for text in sorted(texts, key=lambda text: -text[0])), 8.5)
    return ax

"""Launching the kernels of ``choose.cuh``, one for each degree class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.gpu import BLOCK, WARP, launch
from gpucomm._core.types import Array

CLASSES = 4
_CLASS_DEGREES = (8, 128, 1024)
_HUB_BUFFER_SLOTS = 1 << 24  # 200 MB; more only if a single hub needs it
_MOST_HUB_BLOCKS = 256


def class_bounds(degrees: Array) -> list[int]:
    """Where each degree class starts in a queue of these vertices."""
    return [0, *cp.stack([cp.count_nonzero(degrees <= most) for most in _CLASS_DEGREES]).get().tolist()]


class Chooser:
    """One family of kernels, with the buffer that its hubs reuse."""

    def __init__(self, unit: str, name: str, max_degree: int, entries: int) -> None:
        self.unit, self.name = unit, name
        self.hub_slots = 2 * max_degree if max_degree > _CLASS_DEGREES[-1] else 0
        # The buffer stays small beside the graph.
        room = min(_HUB_BUFFER_SLOTS, entries // 8) // max(1, self.hub_slots)
        self.hub_blocks = max(1, min(_MOST_HUB_BLOCKS, room))
        self.keys = cp.empty(self.hub_blocks * self.hub_slots, np.int32)
        self.sums = cp.empty(self.hub_blocks * self.hub_slots, np.int64)

    def run(self, args: tuple[Any, ...], ranges: Sequence[tuple[int, int]]) -> None:
        """Choose for each class's range of places in the queue."""
        for suffix, lanes, (first, last) in zip(("thread", "warp", "block"), (1, WARP, BLOCK), ranges, strict=False):
            launch(self.unit, f"{self.name}_{suffix}", (last - first) * lanes, *args, first, last)
        first, last = ranges[-1]
        threads = min(last - first, self.hub_blocks) * BLOCK
        launch(self.unit, f"{self.name}_hub", threads, *args, first, last, self.keys, self.sums, self.hub_slots)

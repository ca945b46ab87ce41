"""Sparse matrix times vector on the device; the twin of ``cpu.centrality.multiply``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import BLOCK, WARP, launch
from gpucomm._core.arrays import namespace, weights_and_mask
from gpucomm._core.schedule import THREAD_ROW, WARP_ROW
from gpucomm._core.types import Array


class CudaMultiplier:
    def __init__(self, indptr: Array, indices: Array, weights: Array | None) -> None:
        self.matrix = (indptr, indices, *weights_and_mask(weights, indices, np.float64))
        lengths = indptr[1:] - indptr[:-1]
        short, long = lengths <= THREAD_ROW, lengths > WARP_ROW
        classes = [("recur_thread", 1, short), ("recur_warp", WARP, ~(short | long)), ("recur_block", BLOCK, long)]
        self.classes = [
            (name, lanes, namespace(rows).flatnonzero(rows).astype(np.int32)) for name, lanes, rows in classes
        ]

    def recur(self, x: Array, previous: Array, gains: Array, shifts: Array, carry: float, steps: int) -> Array:
        for _ in range(steps):
            for name, lanes, rows in self.classes:
                launch(
                    "centrality/multiply",
                    name,
                    len(rows) * lanes,
                    *self.matrix,
                    rows,
                    len(rows),
                    gains,
                    shifts,
                    carry,
                    x,
                    previous,
                )
            x, previous = previous, x
        return x

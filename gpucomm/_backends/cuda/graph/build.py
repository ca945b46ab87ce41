"""The steps of building a graph on the device."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.gpu import launch
from gpucomm._core.types import Array


def sum_runs(values: Array, bounds: Array) -> Array:
    sums = cp.empty(len(bounds) - 1)
    launch("graph/weights", "sum_runs", len(sums), values, bounds, len(sums), sums)
    return sums


def positions(ids: Array, columns: list[Array]) -> list[Array]:
    return [cp.searchsorted(ids, column).astype(np.int32) for column in columns]


def symmetrise(n: int, pairs: Array, weights: Array | None) -> tuple[Array, Array, Array | None]:
    proper = pairs >> 32 != pairs & 0xFFFFFFFF
    if not bool(proper.all()):
        pairs, weights = pairs[proper], None if weights is None else weights[proper]
    both = cp.concatenate([pairs, (pairs & 0xFFFFFFFF) << 32 | pairs >> 32])
    if weights is None:
        both.sort()
    else:
        order = cp.argsort(both)
        both = both[order]
        order %= max(1, len(pairs))
        weights = weights[order]
    indptr = cp.searchsorted(both, cp.arange(n + 1, dtype=np.int64) << 32)
    return indptr, both.view(np.int32)[::2].copy(), weights

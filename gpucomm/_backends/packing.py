"""The packing primitives as array operations, for NumPy and CuPy alike.

On the CPU they serve short columns, for which they are as fast as kernels and need no compiling.
"""

from __future__ import annotations

import numpy as np

from gpucomm._core.arrays import all_of, is_sorted, namespace, slices, starts_of_runs
from gpucomm._core.types import Array


def id_range(columns: list[Array]) -> tuple[int, int]:
    return min(int(column.min()) for column in columns), max(int(column.max()) for column in columns)


def mark_ids(columns: list[Array], low: int, size: int) -> Array:
    present = namespace(columns[0]).zeros(size, bool)
    for column in columns:
        for rows in slices(column):
            present[column[rows].astype(np.int64, copy=False) - low] = True
    return present


def pack(sources: Array, targets: Array, low: int = 0, table: Array | None = None) -> Array:
    xp = namespace(sources)
    keys = xp.empty(len(sources), np.int64)
    for rows in slices(keys):
        u, v = (column[rows].astype(np.int64) - low for column in (sources, targets))
        if table is not None:
            u, v = (table.take(end).astype(np.int64) for end in (u, v))
        keys[rows] = (xp.minimum(u, v) << 32 | xp.maximum(u, v)) << 1 | (u > v)
    return keys


def distinct_pairs(keys: Array) -> Array:
    if not is_sorted(keys):
        keys.sort()
    keys >>= 1
    fresh = starts_of_runs(keys)
    return keys if all_of(fresh) else keys[fresh]


def loop_rows(n: int, pairs: Array) -> Array:
    return namespace(pairs).flatnonzero(is_loop(pairs))


def is_loop(pairs: Array) -> Array:
    halves = pairs.view(np.int32)
    return halves[::2] == halves[1::2]


def sort_rows(keys: Array, weights: Array) -> Array:
    order = namespace(keys).argsort(keys)
    keys[...] = keys[order]
    return weights[order]

"""Launching ``build.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime import launch as limits
from gpucomm._backends.cuda.runtime.launch import launch, launch_on_entries
from gpucomm._core.arrays import distinct, namespace
from gpucomm._core.types import Array

_UNIT = "graph/build"
_PARTS, _LEAST_PART = 32, 2048  # sorting a part takes 20 bytes for each of its entries


def sum_runs(values: Array, bounds: Array) -> Array:
    sums, step = namespace(values).zeros(len(bounds) - 1), limits.SERIAL_STEPS
    for first in range(0, int((bounds[1:] - bounds[:-1]).max()), step):
        launch(_UNIT, "sum_runs", len(sums), values, bounds, len(sums), first, first + step, sums)
    return sums


def number_scattered(columns: list[Array]) -> tuple[Array, list[Array]]:
    xp, columns = namespace(columns[0]), [column.astype(np.int64, copy=False) for column in columns]
    ids = distinct(xp.concatenate(list(map(distinct, columns))))
    return ids, [xp.searchsorted(ids, column).astype(np.int32) for column in columns]


def symmetrise(
    n: int, pairs: Array, weights: Array | None, owned: tuple[int, int] | None = None
) -> tuple[Array, Array, Array | None]:
    """The rows take the very memory of the pairs, which is as large.

    Pair i goes to an entry of at most 2i, so writing the upper triangle in order overwrites only pairs
    that have been read. The lower triangle is then its mirror, sorted a part at a time.
    """
    xp = namespace(pairs)
    indptr, below = xp.zeros(n + 1, np.int64), xp.zeros(n, np.int32)
    launch(_UNIT, "count_ends", len(pairs), pairs, len(pairs), indptr[1:], below)
    entries = int(xp.cumsum(indptr, out=indptr)[-1])
    indices, values = pairs.view(np.int32)[:entries], xp.empty(0 if weights is None else entries)
    filled, weighted = below.copy(), int(weights is not None)
    rows, step = (indptr, filled, indices, values), min(limits.LAUNCH_STEPS, max(_LEAST_PART, -(-entries // _PARTS)))

    for first in range(0, len(pairs), step):
        keys, part = pairs[first : first + step].copy(), values if weights is None else weights[first : first + step]
        launch(_UNIT, "place_upper", len(keys), keys, part, weighted, len(keys), *rows)
        launch(_UNIT, "count_filled", len(keys), keys, len(keys), 1, filled)
        del keys
    filled.fill(0)
    for first in range(0, entries, step):
        count = min(step, entries - first)
        keys, owners = xp.empty(count, np.int64), xp.empty(count, np.int32)
        launch_on_entries(_UNIT, "list_upper", range(first, first + count), indptr, indices, n, below, keys, owners)
        keys.sort()
        launch(_UNIT, "place_lower", count, keys, owners, first, weighted, count, *rows)
        launch(_UNIT, "count_filled", count, keys, count, 0, filled)
        del keys, owners
    if owned is not None:
        start, end = (int(indptr[bound]) for bound in owned)
        indptr, indices, values = (
            xp.minimum(xp.maximum(indptr, start), end) - start,
            indices[start:end].copy(),
            values[start:end].copy(),
        )
    return indptr, indices, None if weights is None else values

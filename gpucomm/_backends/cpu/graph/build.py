"""The steps of building a graph that NumPy cannot do in one pass."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import prefetch, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.team import claim, share
from gpucomm._core.arrays import NO_WEIGHTS
from gpucomm._core.types import Array

_LOW = 0xFFFFFFFF


@kernel
def _sum_runs(values: Array, bounds: Array, sums: Array) -> None:
    """Sum each run from left to right, which NumPy's pairwise ``reduceat`` does not."""
    for run in range(len(sums)):
        total = 0.0
        for i in range(bounds[run], bounds[run + 1]):
            total += values[i]
        sums[run] = total


@kernel
def _count_ends(team: Array, _worker: int, pairs: Array, below: Array, above: Array) -> None:
    """For pairs ``low << 32 | high``, count each vertex's smaller and larger neighbours.

    Each task has a row of ``below`` to itself, and whole runs of one ``low``.
    """
    while True:
        task = claim(team)
        if task >= len(below):
            return
        first, last = share(len(pairs), task, len(below))
        while 0 < first < len(pairs) and pairs[first] >> 32 == pairs[first - 1] >> 32:
            first += 1
        while 0 < last < len(pairs) and pairs[last] >> 32 == pairs[last - 1] >> 32:
            last += 1
        smaller = raw(below[task])
        for i in range(first, last):
            prefetch(smaller, raw(pairs)[min(i + 16, last - 1)] & _LOW)
            low, high = raw(pairs)[i] >> 32, raw(pairs)[i] & _LOW
            raw(above)[low] += low != high
            smaller[high] += low != high


@kernel
def _fill_rows(
    team: Array,
    _worker: int,
    chunks: Array,
    pairs: Array,
    weights: Array,
    cursors: tuple[Array, Array],
    out: tuple[Array, Array],
) -> None:
    """Write sorted pairs into both their rows, which then are sorted too.

    Each task reads the pairs and writes its own range of rows alone, so no atomics are needed.
    The cursors start at the first task's first row.
    """
    below, above = raw(cursors[0]), raw(cursors[1])
    indices, values = raw(out[0]), raw(out[1])
    end, base = len(pairs) - 1, chunks[0]
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        first, last = chunks[chunk], chunks[chunk + 1]
        for i in range(len(pairs) if first < last else 0):
            low, high = pairs[i] >> 32, pairs[i] & _LOW
            if low >= last:
                break
            if low == high:
                continue
            prefetch(below, max(first, min(pairs[min(i + 32, end)] & _LOW, last - 1)) - base)
            prefetch(indices, below[max(first, min(pairs[min(i + 16, end)] & _LOW, last - 1)) - base])
            if low >= first:
                indices[above[low - base]] = high
                if len(weights):
                    values[above[low - base]] = weights[i]
                above[low - base] += 1
            if first <= high < last:
                indices[below[high - base]] = low
                if len(weights):
                    values[below[high - base]] = weights[i]
                below[high - base] += 1


def sum_runs(values: Array, bounds: Array) -> Array:
    sums = np.empty(len(bounds) - 1)
    _sum_runs(values, bounds, sums)
    return sums


def symmetrise(
    n: int, pairs: Array, weights: Array | None, owned: tuple[int, int] | None = None
) -> tuple[Array, Array, Array | None]:
    first, last = owned or (0, n)
    counters = min(pool.threads_for(len(pairs)), 1 + len(pairs) // (2 * n + 1))  # each costs 4 bytes a vertex
    below, above = np.zeros((counters, n), np.int32), np.zeros(n, np.int32)
    pool.run(_count_ends, pairs, below, above, threads=counters, work=len(pairs))
    below = below.sum(axis=0, dtype=np.int32)
    above += below
    indptr = np.zeros(n + 1, np.int64)
    np.cumsum(above[first:last], out=indptr[first + 1 : last + 1])
    indptr[last:] = indptr[last]
    cursors = indptr[first:last].copy(), indptr[first:last] + below[first:last]
    del below, above
    indices = np.empty(indptr[-1], np.int32)
    values = None if weights is None else np.empty(len(indices))
    threads = min(pool.threads_for(len(pairs)), 8)  # every thread reads all the pairs
    pool.run(
        _fill_rows,
        *(pool.cut_evenly(indptr[1:], threads).clip(first, last), pairs, NO_WEIGHTS if weights is None else weights),
        *(cursors, (indices, NO_WEIGHTS if values is None else values)),
        threads=threads,
        work=len(pairs),
    )
    return indptr, indices, values

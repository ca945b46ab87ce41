"""Taking over a sparse matrix that is a graph already: symmetric, with sorted rows and an empty diagonal."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.graph.packing import KERNEL_ROWS
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import float_bits, keep_rolled, raw, select
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.arrays import is_sorted
from gpucomm._core.types import Array, Csr


@helper
def _mixed(value: int) -> int:
    value = (value ^ np.int64(np.uint64(value) >> np.uint64(31))) * 0x3F58476D1CE4E5B9
    value = (value ^ np.int64(np.uint64(value) >> np.uint64(29))) * 0x14D049BB133111EB
    return value ^ np.int64(np.uint64(value) >> np.uint64(32))


@kernel
def _check_and_copy(
    team: Array,
    _worker: int,
    chunks: Array,
    indptr: Array,
    given: tuple[Array, Array],
    copy: tuple[Array, Array],
    tallies: Array,
) -> None:
    """Each entry adds a hash of its pair and weight above the diagonal, and takes it away below."""
    columns, values, indices, weights = raw(given[0]), raw(given[1]), raw(copy[0]), raw(copy[1])
    n, first_value, is_copied = len(indptr) - 1, values[0], len(copy[1]) > 0
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        faults = balance = 0
        lightest = heaviest = float_bits(np.float64(first_value))
        for v in range(chunks[chunk], chunks[chunk + 1]):
            before = -1
            for e in range(raw(indptr)[v], raw(indptr)[v + 1]):
                keep_rolled()
                u, weight = np.int64(columns[e]), np.float64(values[e])
                faults += (u <= before) | (u == v)
                hashed = _mixed(_mixed(select(u > v, v << 32 | u, u << 32 | v)) + float_bits(weight))
                balance += select(u > v, hashed, -hashed)
                lightest, heaviest = min(lightest, float_bits(weight)), max(heaviest, float_bits(weight))
                indices[e], before = u, u
                if is_copied:
                    weights[e] = weight
            faults += before >= n
        tallies[chunk, 0], tallies[chunk, 1], tallies[chunk, 2], tallies[chunk, 3] = faults, balance, lightest, heaviest


def take_over(indptr: Array, indices: Array, values: Array) -> Csr | None:
    """A copy of a square matrix's CSR arrays, or None if they need the graph rules.

    Symmetry is shown by a 64-bit sum of hashes, since looking up each mirror would cost as much as a sweep.
    """
    entries, indptr = len(indices), indptr.astype(np.int64)
    if entries < KERNEL_ROWS or indptr[0] or indptr[-1] != entries or len(values) != entries or not is_sorted(indptr):
        return None
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(np.float64)
    given, threads = (
        tuple(np.ascontiguousarray(array) for array in (indices, values)),
        pool.threads_for(entries),
    )
    chunks = pool.cut_evenly(indptr[1:], pool.tasks_for(entries, threads))
    seems_weighted = bool((values[:: 1 + entries // 1000] != 1).any())
    copy, tallies = (
        (np.empty(entries, np.int32), np.empty(entries * seems_weighted)),
        np.empty((len(chunks) - 1, 4), np.int64),
    )
    pool.run(_check_and_copy, chunks, indptr, given, copy, tallies, threads=threads, work=entries)
    lightest, heaviest = np.array([tallies[:, 2].min(), tallies[:, 3].max()]).view(np.float64).tolist()
    if tallies[:, :2].sum(axis=0).any() or not 0 < lightest <= heaviest < 1e300:
        return None
    weights = None if lightest == heaviest == 1 else copy[1] if seems_weighted else values.astype(np.float64)
    return Csr(indptr, copy[0], weights, None, lightest, heaviest)

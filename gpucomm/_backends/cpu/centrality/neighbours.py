"""Kernels that look at each vertex's neighbours: triangles, the highest rank, and attaching."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.types import Array, Csr


@kernel
def _count_triangles(
    team: Array, worker: int, chunks: Array, indptr: Array, neighbours: Array, all_marks: Array, counts: Array
) -> None:
    """Edges point up an order of the vertices, so each triangle is found once, from its lowest."""
    indices, marks = raw(neighbours), raw(all_marks[worker])
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            start, end = indptr[v], indptr[v + 1]
            # A neighbour's mark is 1 more than its triangles with v; other marks stay 0.
            for e in range(start, end):
                marks[indices[e]] = 1
            found = 0
            for e in range(start, end):
                u, with_u = indices[e], 0
                for f in range(indptr[u], indptr[u + 1]):
                    keep_rolled()
                    closes = marks[indices[f]] > 0
                    marks[indices[f]] += closes
                    with_u += closes
                marks[u] += with_u
                found += with_u
            for e in range(start, end):
                if marks[indices[e]] > 1:
                    atomic_add(raw(counts), indices[e], marks[indices[e]] - 1)
                marks[indices[e]] = 0
            atomic_add(raw(counts), v, found)


@kernel
def _highest_neighbour(
    team: Array, _worker: int, chunks: Array, indptr: Array, indices: Array, ranks: Array, highest: Array
) -> None:
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            best = np.int32(0)
            for e in range(indptr[v], indptr[v + 1]):
                best = max(best, raw(ranks)[indices[e]])
            highest[v] = best


@kernel
def _attach(
    team: Array, _worker: int, adjacency: tuple[Array, Array, Array, int], order: Array, labels: Array, sums: Array
) -> None:
    """In order, give each vertex the label that it has most weight to; the least label wins ties.

    A label below 0 is none. ``sums`` starts and ends as zeros.
    """
    indptr, indices, weights, mask = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2]), adjacency[3]
    while True:
        first = claim(team)
        if first > len(order) >> 10:
            return
        for v in order[first << 10 : (first + 1) << 10]:
            best, most = -1, 0
            for e in range(indptr[v], indptr[v + 1]):
                label = labels[indices[e]]
                if label >= 0:
                    sums[label] += weights[e & mask]
                    if sums[label] > most or (sums[label] == most and label < best):
                        best, most = label, sums[label]
            for e in range(indptr[v], indptr[v + 1]):
                sums[max(0, labels[indices[e]])] = 0
            labels[v] = best


def count_triangles(upward: Csr) -> Array:
    counts = np.zeros(upward.n, np.int64)
    work = 16 * len(upward.indices)
    threads = pool.threads_for(work)
    chunks = pool.cut_evenly(upward.indptr[1:], 8 * pool.tasks_for(work, threads))
    marks = np.zeros((threads, upward.n + 16), np.int32)
    pool.run(_count_triangles, chunks, upward.indptr, upward.indices, marks, counts, threads=threads, work=work)
    return counts


def highest_neighbour(csr: Csr, ranks: Array) -> Array:
    highest = np.empty(csr.n, np.int32)
    pool.run_on_rows(_highest_neighbour, csr.indptr, csr.indptr, csr.indices, ranks, highest)
    return highest


def attach(csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
    adjacency = (csr.indptr, csr.indices, *weights_and_mask(weights, csr.indices, np.int64))
    pool.run(_attach, adjacency, order, labels, np.zeros(csr.n, np.int64), threads=1, work=len(csr.indices))

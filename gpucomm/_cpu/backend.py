"""The primitives on host arrays. ``_cuda.backend`` has the same ones for device arrays."""

from __future__ import annotations

import numpy as np

from gpucomm._arrays import read_only, weights_and_mask
from gpucomm._cpu import aggregate, build, level, multiply, neighbours, team
from gpucomm._cpu import components as union_find
from gpucomm._cpu import weights as weighing
from gpucomm._fixed_point import Scale
from gpucomm._types import Array, Csr

make_level = level.CpuLevel.from_csr
renumber = level.renumber
Multiplier = multiply.Multiplier

_NO_WEIGHTS = np.empty(0)


def quantise_rows(csr: Csr, scale: Scale) -> tuple[Array, Array]:
    """The weights in fixed point, and their sum in each row."""
    integers, volumes = np.empty(len(csr.indices), np.int64), np.empty(csr.n, np.int64)
    team.run_on_rows(weighing.quantise_rows, csr.indptr, csr.indptr, csr.weights, scale, integers, volumes)
    return integers, volumes


def weigh(csr: Csr, scale: Scale, labels: Array, count: int) -> Array:
    """For each community, its rows' weight inside it and in all, as ``_fixed_point.split`` pairs."""
    sums = np.zeros((count, 4), np.int64)
    adjacency = (csr.indptr, csr.indices, _NO_WEIGHTS if csr.weights is None else csr.weights)
    team.run_on_rows(weighing.weigh, csr.indptr, adjacency, scale, labels, sums)
    return sums


def sum_by_label(labels: Array, values: Array, count: int) -> Array:
    sums = np.zeros(count, np.int64)
    aggregate.sum_by_label(labels, values, sums)
    return sums


def components(csr: Csr, labels: Array) -> Array:
    """For each vertex, the smallest one that it reaches without leaving its label."""
    parents = np.arange(csr.n, dtype=np.int32)
    team.run_on_rows(union_find.hook, csr.indptr, csr.indptr, csr.indices, labels, parents)
    union_find.flatten(parents)
    return parents


def sum_runs(values: Array, bounds: Array) -> Array:
    """The float sum of each run between two bounds, added from left to right."""
    sums = np.empty(len(bounds) - 1)
    build.sum_runs(values, bounds, sums)
    return sums


def positions(ids: Array, columns: list[Array]) -> list[Array]:
    """Where each value of each column stands in the sorted int64 ``ids``."""
    table = np.zeros((2 << len(ids).bit_length(), 2), np.int64)
    build.index_ids(ids, table)
    found = [np.empty(len(column), np.int32) for column in columns]
    for column, codes in zip(columns, found, strict=True):
        threads = team.threads_for(len(column))
        tasks = team.tasks_for(len(column), threads)
        values = read_only(np.ascontiguousarray(column))  # frames hand out both kinds, and each would be compiled
        team.run(build.look_up, tasks, table, values, codes, threads=threads, work=len(column))
    return found


def mirror(
    n: int, pairs: Array, weights: Array | None, owned: tuple[int, int] | None = None
) -> tuple[Array, Array, Array | None]:
    """The symmetric CSR arrays of sorted, distinct pairs ``low << 32 | high``, without self-loops.

    For a shard, the rows outside its ``owned`` range stay empty.
    """
    first, last = owned or (0, n)
    below, above = np.zeros((2, n), np.int32)
    build.count_ends(pairs, below, above)
    above += below
    indptr = np.zeros(n + 1, np.int64)
    np.cumsum(above[first:last], out=indptr[first + 1 : last + 1])
    indptr[last:] = indptr[last]
    cursors = indptr[first:last].copy(), indptr[first:last] + below[first:last]
    del below, above
    indices = np.empty(indptr[-1], np.int32)
    values = None if weights is None else np.empty(len(indices))
    threads = min(team.threads_for(len(pairs)), 8)  # every thread reads all the pairs
    team.run(
        build.fill_rows,
        *(team.cut_evenly(indptr[1:], threads).clip(first, last), pairs, _NO_WEIGHTS if weights is None else weights),
        *(cursors, (indices, _NO_WEIGHTS if values is None else values)),
        threads=threads,
        work=len(pairs),
    )
    return indptr, indices, values


def count_triangles(upward: Csr) -> Array:
    """The triangles at each vertex, from each edge in just one direction of an acyclic order."""
    counts = np.zeros(upward.n, np.int64)
    work = 16 * len(upward.indices)
    threads = team.threads_for(work)
    chunks = team.cut_evenly(upward.indptr[1:], 8 * team.tasks_for(work, threads))
    marks = np.zeros((threads, upward.n + 16), np.int32)
    team.run(
        neighbours.count_triangles, chunks, upward.indptr, upward.indices, marks, counts, threads=threads, work=work
    )
    return counts


def highest_neighbour(csr: Csr, ranks: Array) -> Array:
    """The highest of the neighbours' int32 ranks, or 0 without neighbours."""
    highest = np.empty(csr.n, np.int32)
    team.run_on_rows(neighbours.highest_neighbour, csr.indptr, csr.indptr, csr.indices, ranks, highest)
    return highest


def adopt(csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
    """One after another, give vertices the label that they have most integer weight to, or -1."""
    adjacency = (csr.indptr, csr.indices, *weights_and_mask(weights, csr.indices, np.int64))
    team.run(neighbours.adopt, adjacency, order, labels, np.zeros(csr.n, np.int64), threads=1, work=len(csr.indices))

"""How each member is linked to its community, for summaries."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.team import cancelled, claim
from gpucomm._core.arrays import NO_WEIGHTS
from gpucomm._core.types import Array, Csr

Adjacency = tuple[Array, Array, Array]  # the weights are empty if all are 1


@helper
def _tally(adjacency: Adjacency, labels: Array, v: int, links: Array, member: int) -> None:
    indptr, indices, weights = raw(adjacency[0]), raw(adjacency[1]), raw(adjacency[2])
    edges, inside, outside = 0, 0.0, 0.0
    for e in range(indptr[v], indptr[v + 1]):
        keep_rolled()
        same, weight = labels[indices[e]] == labels[v], weights[e] if len(adjacency[2]) else 1.0
        edges += same
        inside += same * weight
        outside += (1 - same) * weight
    links[0, member], links[1, member], links[2, member] = edges, inside, outside


@kernel
def _tally_partition(
    team: Array, _worker: int, chunks: Array, adjacency: Adjacency, labels: Array, links: Array
) -> None:
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            _tally(adjacency, raw(labels), v, links, v)


@kernel
def _tally_cover(
    team: Array, _worker: int, adjacency: Adjacency, ends: Array, members: Array, marks: Array, links: Array
) -> None:
    start = 0
    for community in range(len(ends)):
        if cancelled(team):
            return
        for i in range(start, ends[community]):
            marks[members[i]] = community
        for i in range(start, ends[community]):
            _tally(adjacency, raw(marks), np.int64(members[i]), links, i)
        start = ends[community]


def adjacency_of(csr: Csr) -> Adjacency:
    return csr.indptr, csr.indices, NO_WEIGHTS if csr.weights is None else csr.weights


def partition_links(csr: Csr, labels: Array) -> Array:
    """Three rows by vertex: its edges inside its community, their weight, and its weight outside."""
    links = np.empty((3, csr.n))
    pool.run_on_rows(_tally_partition, csr.indptr, adjacency_of(csr), labels, links)
    return links


def cover_links(csr: Csr, sizes: Array, members: Array) -> Array:
    """The same by membership, for members listed community by community."""
    members = members.astype(np.int32, copy=False)
    links, marks = np.empty((3, len(members))), np.full(csr.n, -1, np.int32)
    pool.run(
        _tally_cover, adjacency_of(csr), np.cumsum(sizes), members, marks, links, threads=1, work=100 * len(members)
    )
    return links


@kernel
def best_members(owners: Array, scores: Array, best: Array) -> None:
    """Fill each community's row of ``best``, which starts as -1, with its highest-scoring members."""
    for member in range(len(owners)):
        row, place = best[owners[member]], best.shape[1]
        while place > 0 and (row[place - 1] < 0 or scores[row[place - 1]] < scores[member]):
            place -= 1
            if place + 1 < len(row):
                row[place + 1] = row[place]
        if place < len(row):
            row[place] = member

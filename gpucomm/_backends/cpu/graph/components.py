"""Connected components inside communities, by a lock-free union-find.

A root always hooks under a smaller vertex, so each component ends up named by its smallest member
whatever the threads' timing. In a dense graph two links of each vertex join most of a community, and only the
vertices outside that part need their other links, as in Afforest (Sutton, Ben-Nun and Barak, 2018).
"""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import compare_and_swap, keep_rolled, prefetch, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim_in_phases, finish
from gpucomm._core.types import Array, Csr

_DENSE_DEGREE, _SAMPLED_LINKS, _AHEAD = 12, 2, 8


@helper
def _find(parent: Array, v: int) -> int:
    while parent[parent[v]] != parent[v]:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return parent[v]


@helper
def _unite(parent: Array, root: int, u: int) -> int:
    """Returns the root of both."""
    other = _find(parent, u)
    while other != root:
        low, high = min(root, other), max(root, other)
        if compare_and_swap(parent, high, high, low):
            return low
        root, other = _find(parent, root), _find(parent, other)
    return root


@subroutine
def _hook(
    graph: tuple[Array, Array, Array], parents: Array, giants: Array, first: int, last: int, links: int, downward: bool
) -> None:
    """Unite each vertex with so many neighbours of its label, unless it is in that label's giant part."""
    indptr, indices, label, parent = raw(graph[0]), raw(graph[1]), raw(graph[2]), raw(parents)
    for v in range(first, last):
        if links == _SAMPLED_LINKS and indptr[min(v + _AHEAD, last)] + _SAMPLED_LINKS < len(graph[1]):
            prefetch(indices, indptr[min(v + 2 * _AHEAD, last)])
            for e in range(indptr[min(v + _AHEAD, last)], indptr[min(v + _AHEAD, last)] + _SAMPLED_LINKS + 1):
                prefetch(label, indices[e])
                prefetch(parent, indices[e])
        if len(giants) and parent[v] == raw(giants)[label[v] & (len(giants) - 1)]:
            continue
        root, left = _find(parent, v), links
        for e in range(indptr[v], indptr[v + 1]):
            keep_rolled()
            u = indices[e]
            if not left or (downward and u > v):  # rows are sorted, and u's row has this edge too
                break
            left -= label[u] == label[v]
            if (label[u] == label[v]) & (parent[u] != root):
                root = _unite(parent, root, u)


@helper
def _flatten(labels: Array, parents: Array, giants: Array, first: int, last: int) -> None:
    """Point the vertices at their roots. A member's root is most likely that of its label's giant part."""
    parent = raw(parents)
    for v in range(first, last):
        prefetch(parent, parent[min(v + 2 * _AHEAD, last - 1)])
        root = parent[parent[v]]
        while parent[root] != root:
            root = parent[root]
        parent[v] = root
        if len(giants) and v % _AHEAD == 0:
            raw(giants)[raw(labels)[v] & (len(giants) - 1)] = root


@kernel
def _find_roots(
    team: Array, _worker: int, chunks: Array, graph: tuple[Array, Array, Array], parents: Array, giants: Array
) -> None:
    """With room for ``giants``, in two rounds."""
    if team_up(team):
        return
    while True:
        phase, chunk = claim_in_phases(team, len(chunks) - 1, 5 if len(giants) else 3)
        if phase < 0:
            return
        first, last, is_sample = chunks[chunk], chunks[chunk + 1], phase == 1 and len(giants) > 0
        known = giants[: len(giants) * (2 <= phase <= 3)]
        if phase == 0:
            for v in range(first, last):
                raw(parents)[v] = v
        elif phase % 2:
            _hook(graph, parents, known, first, last, _SAMPLED_LINKS if is_sample else -1, not len(giants))
        else:
            _flatten(graph[2], parents, known, first, last)
        finish(team, 1)


def components(csr: Csr, labels: Array, *, is_lower_half: bool = False) -> Array:
    """Unless the graph is dense and whole, only the entries below the diagonal are read."""
    is_dense = not is_lower_half and not csr.remote_entries and len(csr.indices) > _DENSE_DEGREE * csr.n
    parents, giants = np.empty(csr.n, np.int32), np.zeros(is_dense << csr.n.bit_length(), np.int32)
    pool.run_on_rows(_find_roots, csr.indptr, (csr.indptr, csr.indices, labels), parents, giants)
    return parents

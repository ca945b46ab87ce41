"""Connected components inside communities, by a lock-free union-find.

A root always hooks under a smaller vertex, so each component ends up named by its smallest member
whatever the threads' timing.
"""

from __future__ import annotations

from gpucomm._cpu.jit import compare_and_swap, helper, keep_rolled, kernel, raw
from gpucomm._cpu.team import claim
from gpucomm._types import Array


@helper
def _find(parent: Array, v: int) -> int:
    while parent[parent[v]] != parent[v]:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return parent[v]


@kernel
def hook(
    team: Array, _worker: int, chunks: Array, indptr: Array, neighbours: Array, labels: Array, parents: Array
) -> None:
    """Unite the ends of every edge whose ends share a label."""
    indices, label, parent = raw(neighbours), raw(labels), raw(parents)
    while True:
        chunk = claim(team)
        if chunk >= len(chunks) - 1:
            return
        for v in range(chunks[chunk], chunks[chunk + 1]):
            root = _find(parent, v)
            for e in range(raw(indptr)[v], raw(indptr)[v + 1]):
                keep_rolled()
                u = indices[e]
                if u > v:  # rows are sorted, and u's row has this edge too
                    break
                if (label[u] == label[v]) & (parent[u] != root):
                    other = _find(parent, u)
                    while other != root:
                        low, high = min(root, other), max(root, other)
                        if compare_and_swap(parent, high, high, low):
                            root = other = low
                        else:
                            root, other = _find(parent, root), _find(parent, other)


@kernel
def flatten(parents: Array) -> None:
    """Point every vertex at its root. Parents are smaller, so one ascending pass is enough."""
    parent = raw(parents)
    for v in range(len(parents)):
        parent[v] = parent[parent[v]]

"""Connected components inside communities, by a lock-free union-find.

A root always hooks under a smaller vertex, so each component ends up named by its smallest member
whatever the threads' timing.
"""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.crew import team_up
from gpucomm._backends.cpu.runtime.intrinsics import compare_and_swap, keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import helper, kernel
from gpucomm._backends.cpu.runtime.team import claim
from gpucomm._core.types import Array, Csr


@helper
def _find(parent: Array, v: int) -> int:
    while parent[parent[v]] != parent[v]:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return parent[v]


@kernel
def _hook(
    team: Array, _worker: int, chunks: Array, indptr: Array, neighbours: Array, labels: Array, parents: Array
) -> None:
    """Unite the ends of every edge whose ends share a label."""
    if team_up(team):
        return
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
def _flatten(parents: Array) -> None:
    """Point every vertex at its root. Parents are smaller, so one ascending pass is enough."""
    parent = raw(parents)
    for v in range(len(parents)):
        parent[v] = parent[parent[v]]


def components(csr: Csr, labels: Array) -> Array:
    parents = np.arange(csr.n, dtype=np.int32)
    pool.run_on_rows(_hook, csr.indptr, csr.indptr, csr.indices, labels, parents)
    _flatten(parents)
    return parents

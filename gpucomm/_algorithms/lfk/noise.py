"""How far a graph's communities stand out from those of random graphs with the same degrees.

A sparse random graph has covers that come back as often as real ones do, so repeats alone cannot tell the two apart.
"""

from __future__ import annotations

import statistics

import numpy as np

from gpucomm._algorithms.louvain.methods import louvain
from gpucomm._backends.cpu.runtime import pool
from gpucomm._core.schedule import derive, shuffled
from gpucomm._core.subgraphs import edge_arrays
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import Graph

_MOST_COPIES, _COPIED_EDGES = 16, 100_000  # the copies of a large graph hardly differ, so two will do
_ROUNDS = 8  # in each of which every edge may be swapped
_LEAST_SPREAD = 0.004  # of modularity; Louvain's own results differ by as much
_HALF_WAY = 4.0  # standard deviations, at which the structure is a half


def structure(csr: Csr, seed: int) -> float:
    """From 0 for no more modularity than its rewired copies have, towards 1 for clearly more."""
    sources, targets, weights = edge_arrays(csr._replace(outgoing=None), loops=False)
    if len(sources) < 2:
        return 1.0

    def modularity(ends: Array) -> float:
        columns = {"source": ends[0], "target": ends[1]} | ({} if weights is None else {"weight": weights})
        return louvain(Graph.from_edgelist(columns), device="cpu", progress=False).modularity

    ends, copies = np.stack([sources, targets]).astype(np.int64), min(_MOST_COPIES, 2 + _COPIED_EDGES // len(sources))
    chance = list(map(modularity, pool.map_tasks(lambda _, copy: _rewired(ends, derive(seed, copy)), range(copies))))
    deviations = max(0.0, modularity(ends) - statistics.fmean(chance)) / max(_LEAST_SPREAD, statistics.stdev(chance))
    return deviations**4 / (deviations**4 + _HALF_WAY**4)


def _rewired(ends: Array, salt: int) -> Array:
    """Pairs of edges swap an end, wherever that makes no self-loop and no repeat."""
    ends, half = ends.copy(), ends.shape[1] // 2
    for turn in range(_ROUNDS):
        order = shuffled(ends.shape[1], derive(salt, turn))
        ends[:, order[::2]] = ends[::-1, order[::2]]
        first, second = order[:half], order[half : 2 * half]
        new = np.stack([ends[0, np.append(first, second)], ends[1, np.append(second, first)]])
        keys = np.concatenate([side.min(axis=0) << 32 | side.max(axis=0) for side in (new, ends)])
        _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_free = ((counts[numbers[: 2 * half]] == 1) & (new[0] != new[1])).reshape(2, half).all(axis=0)
        ends[1, first[is_free]], ends[1, second[is_free]] = ends[1, second[is_free]], ends[1, first[is_free]]
    return ends

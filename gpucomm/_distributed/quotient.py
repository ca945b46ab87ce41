"""The upper levels of a result, without a pass over the shards for each.

The levels nest, so an edge inside a part of the finest level is inside a community at every level, and one between
two final communities at none. Only the few other edges need to be read again.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.graph.labels import renumber
from gpucomm._backends.cpu.runtime.pool import cut_evenly
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import from_sums, integer_sums
from gpucomm._core.arrays import namespace, on_device, starts_of_runs, to_host, to_memory_of
from gpucomm._core.fixed_point import report_scale, split
from gpucomm._core.objective import Objective
from gpucomm._core.subgraphs import lift, offsets_of, spread
from gpucomm._core.types import Array, Csr
from gpucomm._distributed.graph import ShardedGraph, united
from gpucomm._distributed.level import drain

_HOST_ENTRIES, _DEVICE_ENTRIES = 1 << 16, 1 << 24  # read at once


class Quotient:
    """The graph whose vertices are the finest level's parts, in the order of their roots. It lies on the host."""

    def __init__(self, graph: ShardedGraph, finest: Array, roots: Array) -> None:
        self.csr, self.peers, self.scale = graph.csr, graph.peers, report_scale(graph.csr)
        self.parts, self.n = renumber(to_host(finest))
        self.roots = self.of_parts(roots)
        self.higher, self.lower, self.weights = _edges_between(self.csr, self.parts, self.roots)
        pairs = self.higher.astype(np.int64) << 32 | self.lower
        pairs = np.sort(pairs[self.weights > 0] if self.csr.signed else pairs)
        pairs = pairs[starts_of_runs(pairs)]
        self.ties = Csr(offsets_of(np.bincount(pairs >> 32, minlength=self.n)), pairs.astype(np.int32), None, None)
        self._sums: dict[str, Array] = {}

    def of_parts(self, values: Array) -> Array:
        return lift(to_host(values), self.parts, self.n)

    def of_vertices(self, values: Array) -> Array:
        return cpu.relabel(values, self.parts)

    def components(self, labels: Array) -> Array:
        return united(self.peers, cpu.components(self.ties, labels))

    def score(self, roots: Array, objective: Objective) -> float:
        """To the same bits as from the whole graph, since all sums are integers."""
        if objective.name not in self._sums:
            parts = to_memory_of(self.parts, self.csr.indptr)
            self._sums[objective.name] = integer_sums(self.csr, parts, self.n, objective)
        labels, count = renumber(roots)
        sums = np.array(
            [[cpu.sum_by_label(labels, column, count) for column in table.T] for table in self._sums[objective.name]]
        ).transpose(0, 2, 1)
        ends = cpu.relabel(labels, self.higher)
        inside = np.flatnonzero(ends == cpu.relabel(labels, self.lower))
        ends, weights = ends[inside], np.ones(len(inside)) if self.weights is None else self.weights[inside]
        for table, sign in zip(sums, (1, -1) if self.csr.signed else (1,), strict=False):
            for column, values in enumerate(split(np.maximum(sign * weights, 0), self.scale)):
                table[:, column] += 2 * cpu.sum_by_label(ends, values, count)
        whole = from_sums(self.peers.total(sums), self.scale, self.csr.kind)
        return whole.score(objective, self.of_vertices(labels) if objective.name == "cpm" else labels)


def _edges_between(csr: Csr, parts: Array, roots: Array) -> tuple[Array, Array, Array]:
    """The edges between two parts with the same root, each from the rows of its higher part, with any weights."""
    xp, backend, indptr = namespace(csr.indptr), backend_of(csr.indptr), to_host(csr.indptr)
    parts, roots = to_memory_of(parts, csr.indptr), to_memory_of(roots, csr.indptr)
    blocks = 1 + len(csr.indices) // (_DEVICE_ENTRIES if on_device(parts) else _HOST_ENTRIES)
    found: list[list[Array]] = [[], [], []]
    for first, last in pairwise(cut_evenly(indptr[1:], blocks).tolist()):
        entries = slice(int(indptr[first]), int(indptr[last]))
        own = spread(parts[first:last], csr.indptr[first : last + 1] - entries.start)
        other = backend.relabel(parts, csr.indices[entries])
        kept = xp.flatnonzero(own > other)
        kept = kept[roots.take(own[kept]) == roots.take(other[kept])]
        for arrays, values in zip(
            found, (own, other, None if csr.weights is None else csr.weights[entries]), strict=True
        ):
            if values is not None:
                arrays.append(to_host(values[kept]))
    return drain(found[0], np.int32), drain(found[1], np.int32), None if csr.weights is None else drain(found[2], float)

"""The upper levels of a result, without a pass over the shards for each.

The levels nest, so an edge inside a part of the finest level is inside a community at every level, and one between
two final communities at none. Only the few other edges need to be read again.
"""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.graph.labels import renumber
from gpucomm._backends.cpu.runtime.pool import cut_evenly
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import from_sums, integer_sums
from gpucomm._core.arrays import namespace, on_device, to_host, to_memory_of
from gpucomm._core.fixed_point import report_scale, split
from gpucomm._core.objective import Objective
from gpucomm._core.subgraphs import lift, offsets_of, spread
from gpucomm._core.types import Array, Csr
from gpucomm._distributed.graph import ShardedGraph, united
from gpucomm._distributed.level import drain

_HOST_ENTRIES, _DEVICE_ENTRIES = 1 << 16, 1 << 24  # read at once


class Quotient:
    """The graph whose vertices are one level's communities, in the order of their roots. It lies on the host."""

    def __init__(self, graph: ShardedGraph, finest: Array, roots: Array, objectives: list[Objective]) -> None:
        self.csr, self.peers, self.objectives = graph.csr, graph.peers, objectives
        counted = [graph.counted if objective.is_potts else graph.csr for objective in objectives]
        self.scales = list(map(report_scale, counted))
        self.parts, self.n = renumber(to_host(finest))
        self.roots, self.sizes = lift(to_host(roots), self.parts, self.n), cpu.count_labels(self.parts, self.n)
        self.ends, self.weights = _edges_between(self.csr, self.parts, self.roots)
        parts = to_memory_of(self.parts, self.csr.indptr)
        self.sums = np.stack([integer_sums(csr, parts, self.n) for csr in counted])

    def components(self, labels: Array) -> Array:
        pairs = np.maximum(*self.ends).astype(np.int64) << 32 | np.minimum(*self.ends)
        pairs = pairs if self.weights is None else pairs[self.weights > 0]
        pairs.sort()
        indptr = offsets_of(cpu.count_labels(pairs >> 32, self.n))
        lower = Csr(indptr, pairs.astype(np.int32), None, None)
        return united(self.peers, cpu.components(lower, labels, is_lower_half=True))

    def contract(self, roots: Array) -> Array:
        """Go up to the level that these roots name. Returns each old vertex's new number."""
        groups, self.n = renumber(roots)
        self.parts, self.roots = cpu.relabel(groups, self.parts), lift(self.roots, groups, self.n)
        self.sizes = cpu.sum_by_label(groups, self.sizes, self.n)
        self.sums = np.apply_along_axis(lambda column: cpu.sum_by_label(groups, column, self.n), 2, self.sums)
        ends = [cpu.relabel(groups, end) for end in self.ends]
        is_inside = ends[0] == ends[1]
        inside = ends[0][is_inside]
        weights = np.ones(1) if self.weights is None else self.weights[is_inside]
        signs = enumerate((1, -1) if self.csr.signed else (1,))
        for (sums, scale), (table, sign) in product(zip(self.sums, self.scales, strict=True), signs):
            for column, values in enumerate(split(np.maximum(sign * weights, 0), scale)):
                added = cpu.sum_by_label(inside, None if self.weights is None else values, self.n)
                sums[table, :, column] += 2 * (added * values if self.weights is None else added)
        self.ends = [end[~is_inside] for end in ends]
        self.weights = None if self.weights is None else self.weights[~is_inside]
        return groups

    def scores(self) -> list[float]:
        """On the first worker. The bits are those from the whole graph, since all sums are integers."""
        totals = self.peers.total_on_first(self.sums)
        return [
            from_sums(sums, scale, self.csr.kind).score(objective, self.parts, self.csr.sides)
            for sums, scale, objective in zip(
                () if totals is None else totals, self.scales, self.objectives, strict=False
            )
        ]


def _edges_between(csr: Csr, parts: Array, roots: Array) -> tuple[list[Array], Array | None]:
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
    weights = None if csr.weights is None else drain(found.pop(), np.float64)
    return [drain(end, np.int32) for end in found[:2]], weights

"""Integer edge weights, and the weight inside and around each community, to the same bits on every back end."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level
from gpucomm._core import fixed_point
from gpucomm._core.arrays import namespace, to_host
from gpucomm._core.fixed_point import Scale, quantise, search_scale
from gpucomm._core.objective import MODULARITY, Degrees, Objective, masses_of, scale_for
from gpucomm._core.subgraphs import edge_count, of_sign, ties, without_loops
from gpucomm._core.types import DIRECTED, SIGNED, UNDIRECTED, Array, Csr


class Weights(NamedTuple):
    """Host arrays by community, in multiples of ``unit``. Both count an inner edge twice."""

    inside: Array
    volume: Array
    unit: float
    kind: str = UNDIRECTED
    part: Weights | None = None  # what of it is outgoing; or the negative edges, beside the positive ones

    def modularity(self, resolution: float) -> float:
        total, inside = _sum(self.volume), _sum(self.inside)
        if self.part is None:
            return inside / total - resolution * _sum((self.volume / total) ** 2) if total else 0.0
        if self.kind != SIGNED:
            outgoing, incoming = self.part.volume, self.volume - self.part.volume
            return inside / total - 4 * resolution * _sum(outgoing / total * (incoming / total)) if total else 0.0
        negative = _sum(self.part.volume)
        scores = total * self._replace(part=None).modularity(resolution), negative * self.part.modularity(resolution)
        return (scores[0] - scores[1]) / (total + negative) if total + negative else 0.0

    def score(self, objective: Objective, labels: Array, sides: Array | None) -> float:
        """For a Potts model, the self-loops must have been left out."""
        if not objective.is_potts:
            return self.modularity(objective.resolution)
        inside = _sum(self.inside) - (_sum(self.part.inside) if self.part is not None and self.kind == SIGNED else 0.0)
        weights, count = objective.vertex_weights, len(self.inside)
        if objective.name == "bipartite_cpm":
            by_side = np.bincount(2 * to_host(labels).astype(np.int64) + to_host(sides), weights, 2 * count)
            return inside / 2 * self.unit - objective.resolution * _sum(by_side[::2] * by_side[1::2])
        if weights is None:
            totals = squares = to_host(backend_of(labels).count_labels(labels, count))
        else:
            totals, squares = (np.bincount(to_host(labels), values, count) for values in (weights, weights**2))
        pairs = _sum(totals**2 - squares) / (1 if self.kind == DIRECTED else 2)
        return inside / 2 * self.unit - objective.resolution * pairs


def _sum(values: Array) -> float:
    return math.fsum(values.tolist())


def _sums(csr: Csr, labels: Array, count: int) -> Array:
    backend, scale = backend_of(csr.indptr), fixed_point.report_scale(csr)
    sums = to_host(backend.weigh(csr, scale, labels, count))
    if csr.loops is not None:
        for column, part in enumerate(fixed_point.split(csr.loops, scale)):
            sums[:, column::2] += 2 * to_host(backend.sum_by_label(labels, part, count))[:, None]
    return sums


def integer_sums(csr: Csr, labels: Array, count: int) -> Array:
    """Exact sums on the host, which shards of one graph can add together: a table, and one for ``Weights.part``."""
    if csr.signed:
        return np.stack([_sums(of_sign(csr, sign), labels, count) for sign in (1, -1)])
    tables = [_sums(csr, labels, count)]
    if csr.outgoing is not None:  # one end of a self-loop is outgoing
        tables.append(
            _sums(csr._replace(weights=csr.outgoing, loops=None if csr.loops is None else csr.loops / 2), labels, count)
        )
    elif csr.sides is not None:
        tables.append(_sums(csr, 2 * labels + csr.sides, 2 * count)[::2])
    return np.stack(tables)


def from_sums(sums: Array, scale: Scale, kind: str) -> Weights:
    inside, volume = (fixed_point.join(sums[0, :, i], sums[0, :, i + 1], scale) for i in (0, 2))
    return Weights(inside, volume, scale.base, kind, from_sums(sums[1:], scale, kind) if len(sums) > 1 else None)


def weigh(csr: Csr, labels: Array, count: int) -> Weights:
    """``labels`` are int32, below ``count``, and in the graph's memory."""
    return from_sums(integer_sums(csr, labels, count), fixed_point.report_scale(csr), csr.kind)


def counted(csr: Csr, objective: Objective) -> Csr:
    """What an objective sees of a graph. Self-loops do not count in a Potts model, not even for the scale."""
    return without_loops(csr) if objective.is_potts else csr


def score(csr: Csr, labels: Array, count: int, objective: Objective) -> float:
    return weigh(counted(csr, objective), labels, count).score(objective, labels, csr.sides)


def count_edges(csr: Csr, labels: Array, count: int) -> tuple[Array, int]:
    """The edges or arcs inside each community, and all of them, without self-loops and negative edges."""
    csr = ties(csr)
    arcs = None if csr.outgoing is None else (csr.outgoing > 0).astype(np.float64)
    inside = weigh(Csr(csr.indptr, csr.indices, arcs, None), labels, count).inside
    return inside / 2 if arcs is None else inside, edge_count(csr)


def possible_edges(kind: str, sizes: Array, targets: Array | None) -> Array:
    """How many edges or arcs could lie among so many vertices, of which some are on the second of two sides."""
    if targets is not None:
        return (sizes - targets) * targets
    return sizes * (sizes - 1) // (1 if kind == DIRECTED else 2)


def integer_weights(csr: Csr, scale: Scale | None = None) -> tuple[Array | None, Array]:
    """An unsigned graph's edge weights in fixed point (None if all are 1), and each vertex's volume."""
    scale = scale or search_scale(csr)
    if csr.lightest != csr.heaviest:
        return _quantised(csr, scale)
    volumes = csr.indptr[1:] - csr.indptr[:-1]
    return None, volumes if csr.loops is None else volumes + 2 * quantise(csr.loops, scale)


def _quantised(csr: Csr, scale: Scale, loop_ends: int = 2) -> tuple[Array, Array]:
    weights, volumes = backend_of(csr.indptr).quantise_rows(csr, scale)
    if csr.loops is not None:
        volumes += loop_ends * quantise(csr.loops, scale)
    return weights, volumes


def integer_degrees(csr: Csr, scale: Scale) -> tuple[Array | None, Degrees]:
    """The same for any kind of graph."""
    if csr.signed:
        (weights, positive), (against, negative) = (_quantised(of_sign(csr, sign), scale) for sign in (1, -1))
        weights -= against
        return weights, Degrees(positive + negative, negative)
    weights, volumes = integer_weights(csr, scale)
    if csr.outgoing is not None:
        return weights, Degrees(volumes, _quantised(csr._replace(weights=csr.outgoing), scale, 1)[1])
    return weights, Degrees(volumes, None if csr.sides is None else volumes * ~csr.sides)


def first_level(csr: Csr, objective: Objective = MODULARITY, max_size: int | None = None) -> Level:
    csr = counted(csr, objective)
    scale = scale_for(objective, csr)
    weights, degrees = integer_degrees(csr, scale)
    masses = masses_of(objective, csr, degrees, scale)
    if max_size is not None:
        masses = masses._replace(sizes=namespace(csr.indptr).ones(csr.n, np.int64), max_size=max_size)
    return backend_of(csr.indptr).make_level(csr.indptr, csr.indices, weights, masses)

"""Integer edge weights, and the weight inside and around each community, to the same bits on every back end."""

from __future__ import annotations

import math
from typing import NamedTuple

from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level
from gpucomm._core import fixed_point
from gpucomm._core.arrays import to_host
from gpucomm._core.fixed_point import Scale, quantise, search_scale
from gpucomm._core.types import Array, Csr


class Weights(NamedTuple):
    """Host arrays by community, in multiples of ``unit``. Both count an inner edge twice."""

    inside: Array
    volume: Array
    unit: float

    def modularity(self, resolution: float) -> float:
        total = math.fsum(self.volume.tolist())
        if total == 0:
            return 0.0
        expected = math.fsum(((self.volume / total) ** 2).tolist())
        return math.fsum(self.inside.tolist()) / total - resolution * expected


def integer_sums(csr: Csr, labels: Array, count: int) -> Array:
    """Exact sums on the host, which shards of one graph can add together."""
    backend, scale = backend_of(csr.indptr), fixed_point.report_scale(csr)
    sums = to_host(backend.weigh(csr, scale, labels, count))
    if csr.loops is not None:
        for column, part in enumerate(fixed_point.split(csr.loops, scale)):
            sums[:, column::2] += 2 * to_host(backend.sum_by_label(labels, part, count))[:, None]
    return sums


def from_sums(sums: Array, scale: Scale) -> Weights:
    inside, volume = (fixed_point.join(sums[:, i], sums[:, i + 1], scale) for i in (0, 2))
    return Weights(inside, volume, scale.base)


def weigh(csr: Csr, labels: Array, count: int) -> Weights:
    """``labels`` are int32, below ``count``, and in the graph's memory."""
    return from_sums(integer_sums(csr, labels, count), fixed_point.report_scale(csr))


def count_edges(csr: Csr, labels: Array, count: int) -> tuple[Array, Array]:
    """By community, the edges inside it and all its edge ends, without weights or self-loops."""
    counted = weigh(Csr(csr.indptr, csr.indices, None, None), labels, count)
    return counted.inside / 2, counted.volume


def densities(inner_edges: Array, sizes: Array) -> Array:
    return inner_edges / (sizes * (sizes - 1) // 2).clip(min=1)


def integer_weights(csr: Csr) -> tuple[Array | None, Array]:
    """The edge weights in fixed point (None if all are 1), and each vertex's volume."""
    scale = search_scale(csr)
    if csr.lightest == csr.heaviest:
        weights, volumes = None, csr.indptr[1:] - csr.indptr[:-1]
    else:
        weights, volumes = backend_of(csr.indptr).quantise_rows(csr, scale)
    if csr.loops is not None:
        volumes += 2 * quantise(csr.loops, scale)
    return weights, volumes


def first_level(csr: Csr) -> Level:
    return backend_of(csr.indptr).make_level(csr.indptr, csr.indices, *integer_weights(csr))

"""The weight inside and around each community, to the same bits on every back end."""

from __future__ import annotations

import math
from typing import NamedTuple

from gpucomm import _fixed_point
from gpucomm._arrays import to_host
from gpucomm._backend import backend_of
from gpucomm._fixed_point import Scale
from gpucomm._types import Array, Csr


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
    backend, scale = backend_of(csr.indptr), _fixed_point.report_scale(csr)
    sums = to_host(backend.weigh(csr, scale, labels, count))
    if csr.loops is not None:
        for column, part in enumerate(_fixed_point.split(csr.loops, scale)):
            sums[:, column::2] += 2 * to_host(backend.sum_by_label(labels, part, count))[:, None]
    return sums


def from_sums(sums: Array, scale: Scale) -> Weights:
    inside, volume = (_fixed_point.join(sums[:, i], sums[:, i + 1], scale) for i in (0, 2))
    return Weights(inside, volume, scale.base)


def weigh(csr: Csr, labels: Array, count: int) -> Weights:
    """``labels`` are int32, below ``count``, and in the graph's memory."""
    return from_sums(integer_sums(csr, labels, count), _fixed_point.report_scale(csr))


def count_edges(csr: Csr, labels: Array, count: int) -> tuple[Array, Array]:
    """By community, the edges inside it and all its edge ends, without weights or self-loops."""
    counted = weigh(Csr(csr.indptr, csr.indices, None, None), labels, count)
    return counted.inside / 2, counted.volume


def densities(inner_edges: Array, sizes: Array) -> Array:
    return inner_edges / (sizes * (sizes - 1) // 2).clip(min=1)

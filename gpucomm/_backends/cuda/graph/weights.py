"""Launching ``weights.cu``."""

from __future__ import annotations

import math

import numpy as np

from gpucomm._backends.cuda.runtime.launch import launch, launch_on_entries
from gpucomm._core.arrays import namespace, weights_and_mask
from gpucomm._core.fixed_point import Scale
from gpucomm._core.types import Array, Csr

_UNIT = "graph/weights"
_UNCONTENDED_SUMS, _MOST_COPIES = 1 << 14, 64


def quantise_rows(csr: Csr, scale: Scale) -> tuple[Array, Array]:
    xp, entries = namespace(csr.indptr), len(csr.indices)
    integers, volumes = xp.empty(entries, np.int64), xp.zeros(csr.n, np.int64)
    launch_on_entries(_UNIT, "quantise_rows", range(entries), csr.indptr, csr.weights, csr.n, *scale, integers, volumes)
    return integers, volumes


def weigh(csr: Csr, scale: Scale, labels: Array, count: int) -> Array:
    copies = max(1, min(_MOST_COPIES, _UNCONTENDED_SUMS // max(count, 1)))
    sums = namespace(labels).zeros((copies, count, 4), np.int64)
    exponent = math.frexp(scale.factor)[1] - math.frexp(scale.base)[1]
    factors = 2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2), scale.factor
    graph = (csr.indptr, csr.indices, *weights_and_mask(csr.weights, csr.indices, np.float64), csr.n)
    launch_on_entries(_UNIT, "weigh", range(len(csr.indices)), *graph, *factors, labels, count, copies, sums)
    return sums.sum(axis=0)


def as_float64(values: Array) -> Array:
    """A contiguous column. CuPy's own conversion would turn float32's smallest numbers into 0."""
    xp = namespace(values)
    if values.dtype != np.float32:
        return xp.ascontiguousarray(values, np.float64)
    wide = xp.empty(len(values), np.float64)
    launch(_UNIT, "widen", len(wide), xp.ascontiguousarray(values.view(np.uint32)), len(wide), wide)
    return wide

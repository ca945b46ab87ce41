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


def sum_by_label(labels: Array, values: Array, count: int) -> Array:
    sums = namespace(labels).zeros(count, np.int64)
    launch(_UNIT, "sum_by_label", len(labels), labels, values, len(labels), sums)
    return sums


def count_labels(labels: Array, count: int) -> Array:
    # cupy.bincount would ask for a copy of all the counts for every block.
    counts = namespace(labels).zeros(count, np.int64)
    launch(_UNIT, "count_labels", len(labels), labels, len(labels), counts)
    return counts


def relabel(numbers: Array, labels: Array) -> Array:
    return numbers.take(labels)

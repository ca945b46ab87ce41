"""Launching ``weights.cu``."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.gpu import entry_threads, launch
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.fixed_point import Scale
from gpucomm._core.types import Array, Csr

_UNCONTENDED_SUMS = 1 << 14


def quantise_rows(csr: Csr, scale: Scale) -> tuple[Array, Array]:
    integers, volumes = cp.empty(len(csr.indices), np.int64), cp.zeros(csr.n, np.int64)
    launch(
        "graph/weights",
        "quantise_rows",
        entry_threads(len(integers)),
        csr.indptr,
        csr.weights,
        csr.n,
        *scale,
        integers,
        volumes,
    )
    return integers, volumes


def weigh(csr: Csr, scale: Scale, labels: Array, count: int) -> Array:
    copies = max(1, min(64, _UNCONTENDED_SUMS // max(count, 1)))
    sums = cp.zeros((copies, count, 4), np.int64)
    launch(
        *(
            "graph/weights",
            "weigh",
            entry_threads(len(csr.indices)),
            csr.indptr,
            csr.indices,
            *weights_and_mask(csr.weights, csr.indices, np.float64),
        ),
        *(csr.n, *scale, labels, count, copies, sums),
    )
    return sums.sum(axis=0)


def sum_by_label(labels: Array, values: Array, count: int) -> Array:
    sums = cp.zeros(count, np.int64)
    launch("graph/weights", "sum_by_label", len(labels), labels, values, len(labels), sums)
    return sums

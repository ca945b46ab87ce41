"""Launching ``neighbours.cu``."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.gpu import entry_threads, launch
from gpucomm._core.types import Array, Csr


def count_triangles(upward: Csr) -> Array:
    counts = cp.zeros(upward.n, np.int64)
    launch(
        "centrality/neighbours",
        "count_triangles",
        entry_threads(len(upward.indices)),
        upward.indptr,
        upward.indices,
        upward.n,
        counts,
    )
    return counts


def highest_neighbour(csr: Csr, ranks: Array) -> Array:
    highest = cp.zeros(csr.n, np.int32)
    launch(
        "centrality/neighbours",
        "highest_neighbour",
        entry_threads(len(csr.indices)),
        csr.indptr,
        csr.indices,
        csr.n,
        ranks,
        highest,
    )
    return highest

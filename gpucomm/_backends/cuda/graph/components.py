"""Launching ``components.cu``."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.gpu import entry_threads, launch
from gpucomm._core.types import Array, Csr


def components(csr: Csr, labels: Array) -> Array:
    parents = cp.arange(csr.n, dtype=np.int32)
    launch("graph/components", "hook", entry_threads(len(csr.indices)), csr.indptr, csr.indices, csr.n, labels, parents)
    launch("graph/components", "flatten", csr.n, parents, csr.n)
    return parents

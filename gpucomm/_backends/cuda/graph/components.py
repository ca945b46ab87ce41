"""Launching ``components.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import launch, launch_on_entries
from gpucomm._core.arrays import namespace
from gpucomm._core.types import Array, Csr


def components(csr: Csr, labels: Array) -> Array:
    parents = namespace(labels).arange(csr.n, dtype=np.int32)
    launch_on_entries(
        "graph/components", "hook", range(len(csr.indices)), csr.indptr, csr.indices, csr.n, labels, parents
    )
    launch("graph/components", "flatten", csr.n, parents, csr.n)
    return parents

"""Launching ``changes.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import launch_on_entries
from gpucomm._core.arrays import namespace, weights_and_mask
from gpucomm._core.subgraphs import degrees
from gpucomm._core.types import Array, Csr


def changed_rows(old: Csr, new: Csr, origins: Array) -> Array:
    xp = namespace(origins)
    comparable = (origins >= 0) & (degrees(old).take(xp.maximum(origins, 0)) == degrees(new))
    now, was = (
        (csr.indptr, csr.indices, *weights_and_mask(csr.weights, csr.indices, np.float64)) for csr in (new, old)
    )
    changed = (~comparable).astype(np.uint8)
    launch_on_entries(
        "graph/changes",
        "compare_rows",
        range(len(new.indices)),
        *now,
        *was,
        new.n,
        origins,
        comparable.view(np.uint8),
        changed,
    )
    return changed.view(bool)

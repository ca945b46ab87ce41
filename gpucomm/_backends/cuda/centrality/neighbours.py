"""Launching ``neighbours.cu``."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.runtime.launch import launch_on_entries
from gpucomm._core.arrays import namespace
from gpucomm._core.subgraphs import degrees
from gpucomm._core.types import Array, Csr

_UNIT = "centrality/neighbours"


def count_triangles(upward: Csr) -> Array:
    counts, entries = namespace(upward.indptr).zeros(upward.n, np.int64), range(len(upward.indices))
    if entries:  # an entry walks two rows, which lie in consecutive memory and cost little a step
        steps = max(1, int(degrees(upward).max()) // 4)
        launch_on_entries(
            _UNIT, "count_triangles", entries, upward.indptr, upward.indices, upward.n, counts, steps_each=steps
        )
    return counts


def highest_neighbour(csr: Csr, ranks: Array) -> Array:
    highest = namespace(ranks).zeros(csr.n, np.int32)
    launch_on_entries(
        _UNIT, "highest_neighbour", range(len(csr.indices)), csr.indptr, csr.indices, csr.n, ranks, highest
    )
    return highest

"""Launching ``attach.cu``."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._backends.cuda.runtime.choose import Chooser, class_bounds
from gpucomm._backends.cuda.runtime.gpu import entry_threads, launch
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.subgraphs import degrees
from gpucomm._core.types import Array, Csr


def attach(csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
    if not len(order):
        return
    places, waiting = cp.full(csr.n, -1, np.int32), cp.zeros(csr.n, np.int64)
    places[order] = cp.arange(len(order), dtype=np.int32)
    launch(
        "centrality/attach",
        "count_earlier",
        entry_threads(len(csr.indices)),
        csr.indptr,
        csr.indices,
        csr.n,
        places,
        waiting,
    )
    degree = degrees(csr)[order]
    heads = class_bounds(degree)
    queue, tails = cp.empty(len(order), np.int32), cp.asarray(np.array(heads, np.int32))
    launch("centrality/attach", "first_wave", len(order), csr.indptr, order, len(order), waiting, queue, tails)

    chooser = Chooser("centrality/attach", "attach", int(degree.max()), len(csr.indices))
    weighing = weights_and_mask(weights, csr.indices, np.int64)
    while (ends := tails.get().tolist()) != heads:
        chooser.run(
            (csr.indptr, csr.indices, *weighing, places, labels, waiting, queue, tails),
            list(zip(heads, ends, strict=True)),
        )
        heads = ends

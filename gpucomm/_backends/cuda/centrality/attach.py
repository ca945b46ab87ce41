"""Launching ``attach.cu``, wave after wave."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cuda.graph.labels import count_labels
from gpucomm._backends.cuda.runtime.choose import CLASS_DEGREES, CLASSES, pieces_of, tables_for
from gpucomm._backends.cuda.runtime.launch import BLOCK, c_type, launch, launch_on_entries
from gpucomm._core.arrays import namespace, weights_and_mask
from gpucomm._core.subgraphs import degrees
from gpucomm._core.types import Array, Csr


def attach(csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
    if not len(order):
        return
    xp, dtype = namespace(labels), np.int32 if weights is None else np.int64
    unit, hubs = f"centrality/attach SUM={c_type(dtype)}", pieces_of(csr.indptr)
    places, waiting = xp.full(csr.n, -1, np.int32), xp.zeros(csr.n, np.int64)
    places[order] = xp.arange(len(order), dtype=np.int32)
    launch_on_entries(unit, "count_earlier", range(len(csr.indices)), csr.indptr, csr.indices, csr.n, places, waiting)

    degree, pieces = degrees(csr)[order], len(hubs.owners)
    classes = xp.searchsorted(xp.asarray(CLASS_DEGREES, np.int64), degree).astype(np.int32)
    heads = [0, *count_labels(classes, CLASSES).get().cumsum()[:-1].tolist()]
    queue, tails = xp.empty(len(order) + pieces, np.int32), xp.asarray(np.array(heads, np.int32))
    launch(unit, "first_wave", len(order), csr.indptr, hubs.owners, pieces, order, len(order), waiting, queue, tails)

    tables = tables_for(xp, pieces, dtype)
    graph = (csr.indptr, csr.indices, *weights_and_mask(weights, csr.indices, dtype), *hubs, *tables, pieces)
    lanes = np.minimum([*CLASS_DEGREES, BLOCK], BLOCK)  # an upper bound for each class
    while (ends := tails.get().tolist()) != heads:
        wave = np.array([*heads, *ends, 0, 0, 0], np.int32)
        threads = int(lanes @ (wave[CLASSES : 2 * CLASSES] - wave[:CLASSES]))
        launch(unit, "attach_wave", threads, *graph, places, labels, waiting, queue, tails, xp.asarray(wave))
        heads = ends

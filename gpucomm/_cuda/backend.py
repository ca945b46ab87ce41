"""The primitives on device arrays. ``_cpu.backend`` has the same ones, and describes them."""

from __future__ import annotations

import cupy as cp
import numpy as np

from gpucomm._arrays import weights_and_mask
from gpucomm._cuda import level, multiply
from gpucomm._cuda.choose import Chooser, class_bounds
from gpucomm._cuda.runtime import entry_threads, launch
from gpucomm._fixed_point import Scale
from gpucomm._subgraph import degrees
from gpucomm._types import Array, Csr

make_level = level.CudaLevel
Multiplier = multiply.Multiplier
sum_by_label = level.sum_by_label

_UNCONTENDED_SUMS = 1 << 14


def quantise_rows(csr: Csr, scale: Scale) -> tuple[Array, Array]:
    integers, volumes = cp.empty(len(csr.indices), np.int64), cp.zeros(csr.n, np.int64)
    launch(
        "weights",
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
            "weights",
            "weigh",
            entry_threads(len(csr.indices)),
            csr.indptr,
            csr.indices,
            *weights_and_mask(csr.weights, csr.indices, np.float64),
        ),
        *(csr.n, *scale, labels, count, copies, sums),
    )
    return sums.sum(axis=0)


def components(csr: Csr, labels: Array) -> Array:
    parents = cp.arange(csr.n, dtype=np.int32)
    launch("components", "hook", entry_threads(len(csr.indices)), csr.indptr, csr.indices, csr.n, labels, parents)
    launch("components", "flatten", csr.n, parents, csr.n)
    return parents


def sum_runs(values: Array, bounds: Array) -> Array:
    sums = cp.empty(len(bounds) - 1)
    launch("weights", "sum_runs", len(sums), values, bounds, len(sums), sums)
    return sums


def positions(ids: Array, columns: list[Array]) -> list[Array]:
    return [cp.searchsorted(ids, column).astype(np.int32) for column in columns]


def mirror(n: int, pairs: Array, weights: Array | None) -> tuple[Array, Array, Array | None]:
    proper = pairs >> 32 != pairs & 0xFFFFFFFF
    if not bool(proper.all()):
        pairs, weights = pairs[proper], None if weights is None else weights[proper]
    both = cp.concatenate([pairs, (pairs & 0xFFFFFFFF) << 32 | pairs >> 32])
    if weights is None:
        both.sort()
    else:
        order = cp.argsort(both)
        both = both[order]
        order %= max(1, len(pairs))
        weights = weights[order]
    indptr = cp.searchsorted(both, cp.arange(n + 1, dtype=np.int64) << 32)
    return indptr, both.view(np.int32)[::2].copy(), weights


def count_triangles(upward: Csr) -> Array:
    counts = cp.zeros(upward.n, np.int64)
    launch(
        "centrality",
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
        "centrality",
        "highest_neighbour",
        entry_threads(len(csr.indices)),
        csr.indptr,
        csr.indices,
        csr.n,
        ranks,
        highest,
    )
    return highest


def adopt(csr: Csr, weights: Array | None, order: Array, labels: Array) -> None:
    if not len(order):
        return
    places, waiting = cp.full(csr.n, -1, np.int32), cp.zeros(csr.n, np.int64)
    places[order] = cp.arange(len(order), dtype=np.int32)
    launch("adopt", "count_earlier", entry_threads(len(csr.indices)), csr.indptr, csr.indices, csr.n, places, waiting)
    degree = degrees(csr)[order]
    heads = class_bounds(degree)
    queue, tails = cp.empty(len(order), np.int32), cp.asarray(np.array(heads, np.int32))
    launch("adopt", "first_wave", len(order), csr.indptr, order, len(order), waiting, queue, tails)

    chooser = Chooser("adopt", "adopt", int(degree.max()), len(csr.indices))
    weighing = weights_and_mask(weights, csr.indices, np.int64)
    while (ends := tails.get().tolist()) != heads:
        chooser.run(
            (csr.indptr, csr.indices, *weighing, places, labels, waiting, queue, tails),
            list(zip(heads, ends, strict=True)),
        )
        heads = ends

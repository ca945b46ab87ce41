"""Each vertex's standing inside its community and its reach outside, after Guimerà and Amaral (2005).

The sums have a fixed order, so they are the same in any memory.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._core.arrays import namespace, on_device, starts_of_runs, to_host, to_memory_of
from gpucomm._core.subgraphs import row_entries, spread, ties
from gpucomm._core.types import Array, Csr

_HOST_ENTRIES, _DEVICE_ENTRIES = (
    1 << 17,
    1 << 23,
)  # at once: to stay in the cache, and to be small beside a GPU's memory
_ROUNDING = 1e-12  # of the mean; a smaller spread is that of equal sums


def reach(csr: Csr, labels: Array, vertices: Array | None = None) -> Array:
    """Four host rows, by vertex: its weight inside, its weight outside, its participation, and its runner-up plus 1.

    For some ``vertices``, or all. The shards of a graph add up.
    """
    csr, labels = ties(csr), to_memory_of(labels, csr.indptr)
    indptr, indices, weights, own = csr.indptr, csr.indices, csr.weights, labels
    if vertices is not None:
        indptr, entries = row_entries(indptr[vertices], indptr[vertices + 1])
        indices, weights, own = indices[entries], None if weights is None else weights[entries], labels[vertices]
    bounds, found = to_host(indptr), np.zeros((4, len(own)))
    cuts = bounds.searchsorted(range(0, int(bounds[-1]), _DEVICE_ENTRIES if on_device(own) else _HOST_ENTRIES))
    for first, last in pairwise([*cuts.tolist(), len(own)]):
        entries = slice(int(bounds[first]), int(bounds[last]))
        if entries.start < entries.stop:
            given = namespace(own).ones(entries.stop - entries.start) if weights is None else weights[entries]
            offsets, theirs = indptr[first : last + 1] - entries.start, labels.take(indices[entries])
            _reach_of_rows(offsets, own[first:last], theirs, given, found[:, first:last])
    return found


def _reach_of_rows(offsets: Array, own: Array, theirs: Array, weights: Array, found: Array) -> None:
    xp, sum_runs = namespace(own), backend_of(own).sum_runs
    rows = spread(xp.arange(len(own)), offsets)
    is_foreign = theirs != own.take(rows)
    inside, outside = sum_runs(weights * ~is_foreign, offsets), sum_runs(weights * is_foreign, offsets)
    found[0], found[1], foreign = to_host(inside), to_host(outside), xp.flatnonzero(is_foreign)
    if not len(foreign):
        return
    pairs = rows.take(foreign) << 32 | theirs.take(foreign)
    order = xp.argsort(pairs, kind="stable")
    pairs, weights = pairs.take(order), weights.take(foreign.take(order))
    starts = xp.flatnonzero(starts_of_runs(pairs))
    sums, pairs = sum_runs(weights, xp.concatenate([starts, xp.full(1, len(pairs))])), pairs.take(starts)
    rows, totals = pairs >> 32, xp.where(inside + outside > 0, inside + outside, 1.0)

    # This is one less the sum of the squared shares, but keeps its digits where that is nearly 1.
    shares, own_share = sums / totals.take(rows), inside / totals
    mixed = sum_runs(shares * (1 - shares), xp.searchsorted(rows, xp.arange(len(own) + 1)))
    found[2] = to_host(mixed + own_share * (outside / totals))
    heaviest, bits = xp.zeros(len(own), np.uint64), sums.view(np.uint64)  # CuPy would round floats to 32 bits here
    xp.maximum.at(heaviest, rows, bits)
    best = pairs[bits == heaviest.take(rows)]
    best = to_host(best[starts_of_runs(best >> 32)])
    found[3, best >> 32] = (best & 0xFFFFFFFF) + 1


def within_z(inside: Array, labels: Array) -> Array:
    """0 in a community whose members are all alike."""
    sizes, scaled = np.bincount(labels).clip(min=1), np.ldexp(inside, -np.frexp(inside.max(initial=0))[1])
    means = np.bincount(labels, scaled) / sizes
    offsets = scaled - means.take(labels)
    spreads = np.sqrt(np.bincount(labels, offsets**2) / sizes)
    return offsets / np.where(spreads > _ROUNDING * means, spreads, np.inf).take(labels) + 0.0


def role_columns(result: Any) -> dict[str, Array]:
    graph, numbered = result._graph, result._numbered
    if on_device(graph._csr.indptr):
        found = run_on(graph._where, graph._csr, lambda csr: reach(csr, numbered))
    else:
        found = graph._summed(reach, numbered)
    return {"vertex": graph._ids.copy(), "partition": numbered.copy()} | {
        **{name: column for name, column in graph._vertex_columns().items() if name != "vertex"},
        "inside_weight": found[0],
        "outside_weight": found[1],
        "within_z": within_z(found[0], to_host(result._labels)),
        "participation": found[2],
        "runner_up": (found[3] - 1).astype(np.int32),
    }

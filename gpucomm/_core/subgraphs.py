"""Selecting a graph's entries, with NumPy or CuPy."""

from __future__ import annotations

import numpy as np

from gpucomm._core.arrays import namespace, on_device
from gpucomm._core.types import Array, Csr


def degrees(csr: Csr) -> Array:
    return csr.indptr[1:] - csr.indptr[:-1]


def offsets_of(counts: Array) -> Array:
    xp = namespace(counts)
    offsets = xp.zeros(len(counts) + 1, np.int64)
    offsets[1:] = xp.cumsum(counts, dtype=np.int64)
    return offsets


def spread(values: Array, indptr: Array) -> Array:
    """Each row's value, once for each of its entries."""
    if not on_device(values):
        return np.repeat(values, np.diff(indptr))
    xp = namespace(values)
    return values[xp.searchsorted(indptr, xp.arange(int(indptr[-1]), dtype=np.int64), side="right") - 1]


def keep_entries(csr: Csr, keep: Array) -> Csr:
    """The marked entries, without self-loops."""
    weights = None if csr.weights is None else csr.weights[keep]
    return csr._replace(indptr=offsets_of(keep)[csr.indptr], indices=csr.indices[keep], weights=weights, loops=None)


def edge_arrays(csr: Csr, *, loops: bool = True) -> tuple[Array, Array, Array | None]:
    """Each edge once, from its smaller end, in order; then the self-loops."""
    xp = namespace(csr.indptr)
    rows = spread(xp.arange(csr.n, dtype=np.int32), csr.indptr)
    upper = rows < csr.indices
    sources, targets, weights = rows[upper], csr.indices[upper], None if csr.weights is None else csr.weights[upper]
    if not loops or csr.loops is None:
        return sources, targets, weights
    looped = xp.flatnonzero(csr.loops).astype(np.int32)
    weights = None if weights is None else xp.concatenate([weights, csr.loops[looped]])
    return xp.concatenate([sources, looped]), xp.concatenate([targets, looped]), weights


def row_entries(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The offsets that some rows have on their own, and their entries' places in the whole."""
    offsets = offsets_of(ends - starts)
    return offsets, spread(starts - offsets[:-1], offsets) + namespace(starts).arange(int(offsets[-1]))


def induced(csr: Csr, members: Array) -> Csr:
    """The subgraph on some vertices, given in ascending order."""
    xp = namespace(members)
    position = xp.full(csr.n, -1, np.int32)
    position[members] = xp.arange(len(members), dtype=np.int32)
    offsets, entries = row_entries(csr.indptr[members], csr.indptr[members + 1])
    weights = None if csr.weights is None else csr.weights[entries]
    rows = csr._replace(indptr=offsets, indices=position.take(csr.indices[entries]), weights=weights)
    return keep_entries(rows, rows.indices >= 0)._replace(loops=None if csr.loops is None else csr.loops[members])

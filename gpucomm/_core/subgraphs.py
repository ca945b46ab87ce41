"""Selecting a graph's entries, with NumPy or CuPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from gpucomm._core.arrays import any_of, count_nonzero, namespace, on_device
from gpucomm._core.types import BIPARTITE, UNDIRECTED, Array, Csr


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


def entries_at(csr: Csr, places: Array) -> Csr:
    """With the offsets still to be set."""
    weights, outgoing = (None if values is None else values[places] for values in (csr.weights, csr.outgoing))
    return csr._replace(indices=csr.indices[places], weights=weights, outgoing=outgoing)


def keep_entries(csr: Csr, keep: Array) -> Csr:
    """The marked entries, without self-loops."""
    return entries_at(csr, keep)._replace(indptr=offsets_of(keep)[csr.indptr], loops=None)


def of_sign(csr: Csr, sign: int) -> Csr:
    """A signed graph's positive or negative part, as an unsigned graph in which the other entries weigh 0."""
    xp = namespace(csr.indptr)
    weights, loops = (None if values is None else xp.maximum(sign * values, 0.0) for values in (csr.weights, csr.loops))
    return csr._replace(weights=weights, loops=loops, signed=False)


def ties(csr: Csr) -> Csr:
    """The edges that hold a community together: all of them, or a signed graph's positive ones."""
    if not csr.signed:
        return csr
    positive = of_sign(csr, 1)
    return keep_entries(positive, cast(Array, positive.weights) > 0)._replace(loops=positive.loops)


def without_loops(csr: Csr, share: Callable[[Any], list[Any]] | None = None) -> Csr:
    """With the range of the weights that are left. For a shard, ``share`` gives every shard's value."""
    if csr.weights is None or (csr.loops is None and share is None):
        return csr._replace(loops=None)
    xp, own = namespace(csr.indptr), None
    if len(csr.indices):
        sizes = xp.abs(csr.weights) if csr.signed else csr.weights
        arcs = sizes if csr.outgoing is None else xp.where(csr.outgoing > 0, csr.outgoing, sizes)
        own = float(arcs.min()), float(sizes.max())
    lightest, heaviest = zip(*list(filter(None, share(own) if share else [own])) or [(1.0, 1.0)], strict=True)
    return csr._replace(loops=None, lightest=min(lightest), heaviest=max(heaviest))


def is_weighted(csr: Csr) -> bool:
    """Whether any edge or arc has a weight other than 1."""
    if csr.weights is None or csr.kind in (UNDIRECTED, BIPARTITE):
        return csr.weights is not None
    held = (csr.weights if csr.outgoing is None else csr.outgoing, csr.loops)
    return any(values is not None and any_of((values != 0) & (values != 1)) for values in held)


def edge_count(csr: Csr) -> int:
    """Of edges or arcs, without self-loops."""
    return len(csr.indices) // 2 if csr.outgoing is None else count_nonzero(csr.outgoing)


def edge_arrays(csr: Csr, *, loops: bool = True) -> tuple[Array, Array, Array | None]:
    """Each edge once, from its source or else its smaller end, in order; then the self-loops."""
    xp = namespace(csr.indptr)
    rows = spread(xp.arange(csr.n, dtype=np.int32), csr.indptr)
    if csr.outgoing is not None:
        listed, weights = csr.outgoing > 0, csr.outgoing if is_weighted(csr) else None
    else:
        listed = rows < csr.indices if csr.sides is None else csr.sides.take(csr.indices)
        weights = csr.weights if is_weighted(csr) else None
    sources, targets, weights = rows[listed], csr.indices[listed], None if weights is None else weights[listed]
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
    rows = entries_at(csr, entries)
    rows = rows._replace(indptr=offsets, indices=position.take(rows.indices))
    loops, sides = (None if values is None else values[members] for values in (csr.loops, csr.sides))
    return keep_entries(rows, rows.indices >= 0)._replace(loops=loops, sides=sides)


def lift(labels: Array, groups: Array, count: int) -> Array:
    """Each group's label, which all its members share."""
    lifted = namespace(labels).empty(count, np.int32)
    lifted[groups] = labels
    return lifted

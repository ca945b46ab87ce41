"""From numbered edge rows to CSR: the rules for direction, repeats, self-loops and weights.

Written once for NumPy and CuPy, so that a device table never visits the host.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.packing import is_loop
from gpucomm._core.arrays import all_of, count_nonzero, first_of, is_sorted, namespace, starts_of_runs
from gpucomm._core.errors import InputError, advice
from gpucomm._core.subgraphs import spread
from gpucomm._core.types import DIRECTED, SIGNED, UNDIRECTED, Array, Csr, Place

DUPLICATES = ("auto", "sum", "max", "min", "mean")
_ROUNDING = 2e-6  # relative; it covers float32, and text with seven digits
MIRRORED = "every edge is mirrored, so it counts once"
LOW_BITS = 0xFFFFFFFF


class Merged(NamedTuple):
    """Distinct pairs ``low << 32 | high`` in order, with repeats merged."""

    pairs: Array
    weights: Array | None
    mirrored: bool  # every edge stood once in each direction, with equal weights
    arcs: tuple[Array, Array] | None = None  # if directed: each pair's weight from its low end, and to it


def check_weights(weights: Array, place: Place, kind: str) -> None:
    least = -np.finfo(float).max if kind == SIGNED else 0.0
    if len(weights) and not (float(weights.min()) >= least and float(weights.max()) < np.inf):
        row = first_of(~((weights >= least) & (weights < np.inf)))
        value = float(weights[row])
        if value != value:
            raise InputError(f"{place(row)}: the weight is missing or NaN")
        if math.isinf(value):
            raise InputError(f"{place(row)}: the weight {value:g} is infinite; weights must be finite")
        cure = "set" if kind == UNDIRECTED else f"a {kind} graph cannot have that; without that option, set"
        raise InputError(f"{place(row)}: the weight {value:g} is negative; {cure} {advice(signed=True)} if it repels")


def merge(keys: Array, weights: Array | None, duplicates: str, kind: str) -> Merged:
    """Merge the rows of each pair. ``keys`` is used up.

    With ``"auto"``, both directions are still added up: see ``halve_mirrored``.
    """
    if weights is None and duplicates != "sum" and kind not in (DIRECTED, SIGNED):
        return Merged(backend_of(keys).distinct_pairs(keys), None, False)

    xp = namespace(keys)
    if weights is None:
        duplicates = "sum" if duplicates == "sum" else "max"
        keys.sort()
        weights = xp.ones(len(keys))
    else:
        if len(keys) and float(weights.min()) <= 0:
            keys, weights = keys[weights != 0], weights[weights != 0]
        if is_sorted(keys):
            weights = weights.copy()  # the caller's are never changed
        else:
            weights = backend_of(keys).sort_rows(keys, weights)
    keys, weights, counts = _merge_same_direction(keys, weights, duplicates)
    if kind == DIRECTED:
        return _pair_arcs(keys, weights / counts if duplicates == "mean" and counts is not None else weights)
    merged = _merge_directions(keys, weights, counts, duplicates)
    if kind == SIGNED:  # repeats may cancel
        kept = cast(Array, merged.weights) != 0
        return merged._replace(pairs=merged.pairs[kept], weights=cast(Array, merged.weights)[kept])
    return merged


def _pair_arcs(keys: Array, weights: Array) -> Merged:
    xp, back, fresh = namespace(keys), (keys & 1) == 1, starts_of_runs(keys >> 1)
    pairs, numbers = keys[fresh] >> 1, xp.cumsum(fresh) - 1
    there, here = xp.zeros(len(pairs)), xp.zeros(len(pairs))
    there[numbers[~back]], here[numbers[back]] = weights[~back], weights[back]
    with np.errstate(over="ignore"):
        return Merged(pairs, there + here, False, (there, here))


def _merge_same_direction(keys: Array, weights: Array, duplicates: str) -> tuple[Array, Array, Array | None]:
    xp = namespace(keys)
    fresh = starts_of_runs(keys)
    if all_of(fresh):
        return keys, weights, None
    # Float sums depend on their order, so each run is put in order of weight, not of arrival.
    repeated = ~fresh
    repeated[:-1] |= ~fresh[1:]
    rows = xp.flatnonzero(repeated)
    by_weight = rows[xp.argsort(weights[rows])]
    weights[rows] = weights[by_weight[xp.argsort(keys[by_weight], kind="stable")]]

    bounds = xp.concatenate([xp.flatnonzero(fresh), xp.full(1, len(keys), np.int64)])
    if duplicates == "min":
        merged = weights[bounds[:-1]]
    elif duplicates == "max":
        merged = weights[bounds[1:] - 1]
    else:
        merged = backend_of(keys).sum_runs(weights, bounds)
    return keys[fresh], merged, bounds[1:] - bounds[:-1]


def _merge_directions(keys: Array, weights: Array, counts: Array | None, duplicates: str) -> Merged:
    xp = namespace(keys)
    keys >>= 1
    pairs = keys
    fresh = starts_of_runs(pairs)
    back = xp.flatnonzero(~fresh)
    there, here = weights[back - 1], weights[back]
    loops = count_nonzero(is_loop(pairs))
    mirrored = 2 * len(back) + loops == len(keys) and _are_close(there, here)

    with np.errstate(over="ignore"):
        weights[back - 1] = {"max": xp.maximum, "min": xp.minimum}.get(duplicates, xp.add)(there, here)
    if duplicates == "mean":
        counts = xp.ones(len(keys), np.int64) if counts is None else counts
        counts[back - 1] += counts[back]
        weights /= counts
    return Merged(pairs[fresh], weights[fresh], mirrored) if len(back) else Merged(pairs, weights, mirrored)


def _are_close(there: Array, here: Array) -> bool:
    """Equal up to rounding, as the two halves of a computed matrix are."""
    if all_of(there == here):
        return True
    xp = namespace(there)
    with np.errstate(invalid="ignore"):
        return all_of(xp.abs(there - here) <= _ROUNDING * xp.abs(there))


def halve_mirrored(merged: Merged) -> None:
    """Count each edge of a mirrored list once. Self-loops stood only once already."""
    if merged.weights is not None:
        xp = namespace(merged.pairs)
        merged.weights[...] *= xp.where(is_loop(merged.pairs), 1.0, 0.5)


def describe(rows: int, nonzero: int, pairs: int, weighted: bool, mirrored: bool, duplicates: str) -> list[str]:
    """What became of the rows, for the summary."""
    notes = [f"rows of weight 0, which are no edges: {rows - nonzero:,}"] if nonzero < rows else []
    if not weighted:
        rule = "kept once"
    elif duplicates == "auto" and mirrored:
        rule = MIRRORED
    else:
        rule = "added up" if duplicates in ("auto", "sum") else f"the {duplicates} kept"
    return [*notes, f"repeated pairs merged: {nonzero - pairs:,} ({rule})"] if pairs < nonzero else notes


def weight_range(merged: Merged) -> tuple[float, float]:
    weights = merged.weights
    if weights is None or not len(weights):
        return 1.0, 1.0
    lightest, heaviest = float(weights.min()), float(weights.max())
    if lightest < 0:
        return weight_range(Merged(merged.pairs, namespace(weights).abs(weights), False))
    if merged.arcs is not None:
        lightest = min(float(namespace(weights).where(arcs > 0, arcs, heaviest).min()) for arcs in merged.arcs)
    if not heaviest < np.inf:
        raise InputError("the weights of a repeated edge add up past 1e308; scale them down")
    return lightest, heaviest


def loop_weights(n: int, pairs: Array, weights: Array | None) -> Array | None:
    """Each vertex's self-loop weight, if there are any."""
    xp = namespace(pairs)
    rows = backend_of(pairs).loop_rows(n, pairs)
    if not len(rows):
        return None
    loops = xp.zeros(n)
    loops[pairs[rows] & LOW_BITS] = 1.0 if weights is None else weights[rows]
    return loops


def to_csr(
    n: int, merged: Merged, kind: str = UNDIRECTED, *, shard: tuple[tuple[int, int], float, float] | None = None
) -> Csr:
    """A ``shard`` is a range of rows, and the whole graph's range of weights. Sides are left to the caller."""
    xp, backend = namespace(merged.pairs), backend_of(merged.pairs)
    lightest, heaviest = weight_range(merged) if shard is None else shard[1:]
    symmetrise = partial(backend.symmetrise, owned=None if shard is None else shard[0])
    weights = None if lightest == heaviest == 1 and kind != SIGNED else merged.weights
    loops = loop_weights(n, merged.pairs, weights)
    if merged.arcs is None:
        return Csr(*symmetrise(n, merged.pairs, weights), loops, lightest, heaviest, signed=kind == SIGNED)
    indptr, indices, numbers = symmetrise(n, merged.pairs, xp.arange(len(merged.pairs), dtype=np.float64))
    numbers = cast(Array, numbers).astype(np.int64)  # of each entry's pair
    upper = spread(xp.arange(n, dtype=np.int32), indptr) < indices
    outgoing = xp.where(upper, merged.arcs[0].take(numbers), merged.arcs[1].take(numbers))
    return Csr(
        indptr, indices, None if weights is None else weights.take(numbers), loops, lightest, heaviest, 0, outgoing
    )


def distinct_edges(merged: Merged) -> int:
    if merged.arcs is None:
        return len(merged.pairs)
    return sum(count_nonzero(arcs) for arcs in merged.arcs)

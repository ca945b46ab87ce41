"""LFK's natural communities: grow from a seed by the best neighbour, and expel the unfit.

In a directed graph a degree is twice the in-degree, since the inner degree counts each arc twice.
"""

from __future__ import annotations

import mmap
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.lfk import frontier as frontiers
from gpucomm._backends.cpu.lfk.frontier import ADD, MEMBER, OUTSIDE, REMOVE, SEED, Frontier
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, prefetch, raw
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import cancelled
from gpucomm._core.fixed_point import Scale, search_scale
from gpucomm._core.types import Array, Csr


class Adjacency(NamedTuple):
    """Weights become integers as they are read, so a query needs no pass over the whole graph."""

    indptr: Array
    indices: Array
    weights: Array  # empty if all are equal
    outgoing: Array  # empty unless it is directed
    loops: Array  # empty if there are none
    scale: Scale
    degrees: Array  # filled in when first needed; racing threads write the same value


def untouched_zeros(count: int, dtype: Any) -> Array:
    """Zeros that cost only the pages that are used; ``np.zeros`` may clear them all."""
    size = count * np.dtype(dtype).itemsize
    if size < 1 << 16:
        return np.zeros(count, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)


def adjacency_of(csr: Csr) -> Adjacency:
    weights = np.empty(0) if csr.weights is None or csr.lightest == csr.heaviest else csr.weights
    outgoing, loops = (np.empty(0) if values is None else values for values in (csr.outgoing, csr.loops))
    return Adjacency(
        csr.indptr, csr.indices, weights, outgoing, loops, search_scale(csr), untouched_zeros(csr.n, np.int64)
    )


@helper
def _integer(weight: float, scale: Scale) -> int:
    return max(np.int64(weight > 0), np.int64(np.rint(weight / scale.base * scale.factor)))


@helper
def _meet(graph: Adjacency, frontier: Frontier, v: int) -> int:
    loop = 2 * _integer(graph.loops[v], graph.scale) if len(graph.loops) else 0
    degree = raw(graph.indptr)[v + 1] - raw(graph.indptr)[v] + loop
    if len(graph.weights) or len(graph.outgoing):
        degree = raw(graph.degrees)[v]
        if degree == 0:
            degree = loop
            for e in range(graph.indptr[v], graph.indptr[v + 1]):
                weight = _integer(raw(graph.weights)[e], graph.scale) if len(graph.weights) else 1
                degree += 2 * (weight - _integer(graph.outgoing[e], graph.scale)) if len(graph.outgoing) else weight
            raw(graph.degrees)[v] = degree
    prefetch(raw(graph.indices), raw(graph.indptr)[v])  # it may be the next to be added
    return frontiers.place(frontier, v, degree, loop)


@helper
def _tell_neighbours(graph: Adjacency, frontier: Frontier, v: int, side: int) -> int:
    """Update the neighbours of a vertex that was added or removed, and count them."""
    indices, sign = raw(graph.indices), 1 - 2 * side
    start, end = raw(graph.indptr)[v], raw(graph.indptr)[v + 1]
    for e in range(start, min(end, start + 64)):
        keep_rolled()
        prefetch(frontier.slot_of, indices[e])
        prefetch(raw(graph.indptr), indices[e])
    for e in range(start, end):
        keep_rolled()
        position = np.int64(frontier.slot_of[indices[e]])
        if position == 0:
            position = _meet(graph, frontier, np.int64(indices[e]))
        slot = frontier.slots[position]
        slot.inner += 2 * sign * (_integer(raw(graph.weights)[e], graph.scale) if len(graph.weights) else 1)
        slot.links += sign
        # More links favour adding a neighbour, and fewer favour removing a member.
        if slot.state == side:
            frontiers.offer(frontier, position, side)
    return end - start


@subroutine
def grow(
    team: Array, graph: Adjacency, frontier: Frontier, seed: int, alpha: float, head: Array, covered: Array
) -> tuple[int, int, int]:
    """Leave the seed's natural community in the frontier. Returns its two degrees and the work.

    It starts with the ``head``, which does not hold the seed. The work is 0 if it was given up, because the run
    was cancelled or another thread covered the seed.
    """
    position, side = _meet(graph, frontier, seed), ADD
    inner = total = work = taken = 0
    while position:
        if cancelled(team) or covered[seed]:
            return 0, 0, 0
        slot, sign = frontier.slots[position], 1 - 2 * side
        inner += sign * slot.inner
        total += sign * slot.degree
        slot.state = SEED if slot.vertex == seed else MEMBER if side == ADD else OUTSIDE
        if slot.state != SEED:
            frontiers.offer(frontier, position, 1 - side)
        work += 8 + _tell_neighbours(graph, frontier, slot.vertex, side)
        if taken < len(head):
            position = np.int64(frontier.slot_of[head[taken]])
            position = position or _meet(graph, frontier, np.int64(head[taken]))
            taken += 1
            continue
        for side in (REMOVE, ADD):
            position = frontiers.best_change(frontier, side, inner, total, alpha)
            if position:
                break
    return inner, total, work

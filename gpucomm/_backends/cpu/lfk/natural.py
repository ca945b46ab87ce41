"""LFK's natural communities: grow from a seed by the best neighbour, and expel the unfit.

In a directed graph a degree is twice the in-degree, since the inner degree counts each arc twice.
"""

from __future__ import annotations

import mmap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.lfk import frontier as frontiers
from gpucomm._backends.cpu.lfk.frontier import ADD, MEMBER, OUTSIDE, REMOVE, SEED, SLOTS, Frontier
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, prefetch, raw
from gpucomm._backends.cpu.runtime.jit import helper, kernel, subroutine
from gpucomm._backends.cpu.runtime.pool import cancelled, finish
from gpucomm._core.fixed_point import Scale, search_scale
from gpucomm._core.types import Array, Csr

UNLIMITED = 1 << 62
_NEXT_SEED, _COMMUNITIES, _MEMBERSHIPS, _WORK = range(4)


class Adjacency(NamedTuple):
    """Weights become integers as they are read, so a query needs no pass over the whole graph."""

    indptr: Array
    indices: Array
    weights: Array  # empty if all are equal
    outgoing: Array  # empty unless it is directed
    loops: Array  # empty if there are none
    scale: Scale
    degrees: Array  # filled in when first needed; racing threads write the same value


class CoverArrays(NamedTuple):
    """Communities as lists of members, with degrees in the integer weights of ``search_scale``."""

    sizes: Array
    inner: Array
    total: Array
    members: Array
    member_inner: Array  # each membership's part of its community's inner degree


def _untouched_zeros(count: int, dtype: Any) -> Array:
    """Zeros that cost only the pages that are used; ``np.zeros`` may clear them all."""
    size = count * np.dtype(dtype).itemsize
    if size < 1 << 16:
        return np.zeros(count, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)


def adjacency_of(csr: Csr) -> Adjacency:
    weights = np.empty(0) if csr.weights is None or csr.lightest == csr.heaviest else csr.weights
    outgoing, loops = (np.empty(0) if values is None else values for values in (csr.outgoing, csr.loops))
    return Adjacency(
        csr.indptr, csr.indices, weights, outgoing, loops, search_scale(csr), _untouched_zeros(csr.n, np.int64)
    )


@helper
def _integer(weight: float, scale: Scale) -> int:
    return max(np.int64(weight > 0), np.int64(np.rint(weight / scale.base * scale.factor)))


@subroutine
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
def _grow(
    team: Array, graph: Adjacency, frontier: Frontier, seed: int, alpha: float, allowance: int, head: Array
) -> tuple[int, int, int]:
    """Leave the seed's natural community in the frontier. Returns its two degrees and the work.

    It starts with the ``head``, which does not hold the seed.
    """
    position, side = _meet(graph, frontier, seed), ADD
    inner = total = work = taken = 0
    while position and work <= allowance and not cancelled(team):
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


@kernel
def _cover(
    team: Array,
    _worker: int,
    graph: Adjacency,
    arrays: Frontier,
    seeds: Array,
    head: Array,
    limits: tuple[float, int],
    covered: Array,
    found: CoverArrays,
    counts: Array,
) -> None:
    """Grow from each seed that is still uncovered, until the work or the room for members runs out."""
    frontier = Frontier(
        raw(arrays[0]), raw(arrays[1]), raw(arrays[2]), raw(arrays[3]), raw(arrays[4]), raw(arrays[5]), raw(arrays[6])
    )
    alpha, most_work = limits
    while counts[_NEXT_SEED] < len(seeds) and counts[_MEMBERSHIPS] + len(covered) <= len(found.members):
        seed = np.int64(seeds[counts[_NEXT_SEED]])
        counts[_NEXT_SEED] += 1
        if covered[seed]:
            continue
        inner, total, work = _grow(
            team, graph, frontier, seed, alpha, most_work - counts[_WORK], head[: len(head) * (counts[_NEXT_SEED] == 1)]
        )
        counts[_WORK] += work
        if counts[_WORK] > most_work or cancelled(team):
            return
        first = end = counts[_MEMBERSHIPS]
        fresh = 0
        for node in range(1, frontier.counts[0] + 1):
            for position in range(SLOTS * node, SLOTS * node + frontier.nodes[node].used):
                slot = frontier.slots[position]
                if slot.state != OUTSIDE:
                    found.members[end], found.member_inner[end] = slot.vertex, slot.inner
                    fresh += not covered[slot.vertex]
                    covered[slot.vertex] = True
                    end += 1
        frontiers.clear(frontier)
        community = counts[_COMMUNITIES]
        found.sizes[community], found.inner[community], found.total[community] = end - first, inner, total
        counts[_COMMUNITIES], counts[_MEMBERSHIPS] = community + 1, end
        finish(team, fresh)


def cover(
    graph: Adjacency,
    seeds: Array,
    alpha: float,
    most_work: int = UNLIMITED,
    *,
    watch: Callable[[int], None] | None = None,
    team: Array | None = None,
    start: Array | None = None,
) -> CoverArrays | None:
    """The natural community of each seed that no earlier one covered; None if that is too much work.

    With a ``team``, the caller's thread does the work and the team can cancel it. The first community grows
    from the vertices of ``start``, if any.
    """
    n = len(graph.degrees)
    head = np.empty(0, np.int32)
    if start is not None:
        first = seeds[np.isin(seeds, start).argmax()]
        seeds, head = np.append(first, seeds), start[start != first]
    frontier = Frontier(*(_untouched_zeros(*array) for array in frontiers.frontier_layout(n)))
    covered, counts = _untouched_zeros(n, np.bool_), np.zeros(4, np.int64)
    parts: list[list[Array]] = []
    while not parts or counts[_NEXT_SEED] < len(seeds):
        room = n + min(len(seeds) - 1, 4) * n + 1024
        found = CoverArrays(
            *(
                _untouched_zeros(size, kind)
                for size, kind in [(len(seeds), np.int64)] * 3 + [(room, np.int32), (room, np.int64)]
            )
        )
        args = (graph, frontier, seeds, head, (alpha, most_work), covered, found, counts)
        if team is not None:
            _cover(team, 0, *args)
        else:
            before = int(np.count_nonzero(covered)) if parts else 0
            report = None if watch is None else lambda done, before=before: watch(before + done)
            pool.run(_cover, *args, threads=1, work=1000 * len(graph.indices), watch=report)
        if counts[_WORK] > most_work or (team is not None and pool.is_cancelled(team)):
            return None
        parts.append([array[: counts[_COMMUNITIES if i < 3 else _MEMBERSHIPS]].copy() for i, array in enumerate(found)])
        counts[_COMMUNITIES] = counts[_MEMBERSHIPS] = 0
    return CoverArrays(*map(np.concatenate, zip(*parts, strict=True)))

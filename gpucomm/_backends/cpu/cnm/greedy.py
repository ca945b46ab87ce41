"""CNM's loop: join the adjacent pair of communities with the largest gain, again and again.

Each pair is filed in the tree of its larger community (see ``kinetic``), and a heap holds each
community's best. When the smaller community grows, the pair's line is left as it is: it is then an
upper bound, and is corrected if it ever comes to the top. A join walks only the shorter of two rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.cnm import kinetic, pair_index
from gpucomm._backends.cpu.cnm.kinetic import NONE, Forest, ahead, gain_of
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import prefetch, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import cancelled, finish
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array

_ENTRY = np.dtype([("gain", "f8"), ("first", "i4"), ("community", "i4")], align=True)
_ROW = np.dtype([("start", "i8"), ("length", "i4"), ("next", "i4")], align=True)


class Problem(NamedTuple):
    """Communities' volumes, and their pairs in the order that breaks ties."""

    volumes: Array
    sources: Array
    targets: Array
    weights: Array


class Joins(NamedTuple):
    kept: Array  # the community whose number lives on
    absorbed: Array
    gains: Array  # in modularity


class _Tables(NamedTuple):
    heap: Array  # every community, by an upper bound on its best gain
    index: Array
    rows: Array  # by starting community; a community's rows form a linked list
    cells: Array  # the pairs in each row
    scratch: Array


@subroutine
def _sift(communities: Array, heap: Array, community: int, gain: float, first: int) -> None:
    """Give a community a new key."""
    entries, place = raw(heap), np.int64(communities[community].place)
    while True:
        other = (place - 1) >> 2
        if place == 0 or not ahead(gain, first, entries[other].gain, entries[other].first):
            other = 4 * place + 1
            for child in range(other + 1, min(other + 4, len(heap))):
                if ahead(entries[child].gain, entries[child].first, entries[other].gain, entries[other].first):
                    other = child
            if other >= len(heap) or not ahead(entries[other].gain, entries[other].first, gain, first):
                break
        hole, moved = entries[place], entries[other]
        hole.gain, hole.first, hole.community = moved.gain, moved.first, moved.community
        communities[moved.community].place = place
        place = other
        entries[place].gain, entries[place].first = gain, first
    entries[place].gain, entries[place].first, entries[place].community = gain, first, community
    communities[community].place = place


@helper
def _best_of(forest: Forest, community: int) -> tuple[float, int]:
    record = forest.communities[community]
    if record.root == NONE:
        return -math.inf, np.int32(0)
    best = forest.pairs[forest.pairs[record.root].winner]
    return gain_of(forest, best, record.volume), best.first


@subroutine
def _file(forest: Forest, heap: Array, node: int, in_tree: bool) -> None:
    """Score a pair afresh in the tree of its larger community."""
    pair, communities = forest.pairs[node], forest.communities
    if communities[pair.other].volume > communities[pair.owner].volume:
        if in_tree:
            kinetic.remove(forest, node)
        pair.owner, pair.other, in_tree = pair.other, pair.owner, False
    owner = communities[pair.owner]
    pair.slope = communities[pair.other].volume
    if in_tree:
        kinetic.repair(forest, node, node, owner.volume)
    else:
        kinetic.insert(forest, node)
    gain, key = gain_of(forest, pair, owner.volume), raw(heap)[owner.place]
    if ahead(gain, pair.first, key.gain, key.first):
        _sift(communities, heap, np.int64(pair.owner), gain, pair.first)


@helper
def _hand_over(forest: Forest, tables: _Tables, node: int, absorbed: int, kept: int) -> bool:
    """Move one of the absorbed community's pairs. False if it merged into one of the kept one's."""
    pair, communities, index = forest.pairs[node], forest.communities, tables.index
    third = pair.owner + pair.other - absorbed
    pair_index.discard(index, pair_index.key_of(absorbed, third))
    row = pair_index.find(index, pair_index.key_of(kept, third))
    if index[row, 0] == pair_index.FREE:
        index[row, 0], index[row, 1] = pair_index.key_of(kept, third), node
        communities[kept].pairs += 1
        if pair.owner == absorbed:
            pair.owner = kept
            _file(forest, tables.heap, node, np.bool_(False))
        else:
            pair.other = kept
        return True
    if pair.owner != absorbed:
        kinetic.remove(forest, node)
    pair.owner = NONE
    communities[third].pairs -= 1
    twin = forest.pairs[index[row, 1]]
    twin.weight += pair.weight
    twin.first = min(twin.first, pair.first)
    _file(forest, tables.heap, index[row, 1], np.bool_(True))
    return False


@subroutine
def _join(forest: Forest, tables: _Tables, node: int) -> tuple[int, int]:
    pairs, communities, rows, cells = forest.pairs, forest.communities, raw(tables.rows), raw(tables.cells)
    kept, absorbed = np.int64(pairs[node].owner), np.int64(pairs[node].other)
    if communities[absorbed].pairs > communities[kept].pairs:
        kept, absorbed = absorbed, kept
    big, small = communities[kept], communities[absorbed]
    kinetic.remove(forest, node)
    pair_index.discard(tables.index, pair_index.key_of(kept, absorbed))
    pairs[node].owner = small.root = NONE
    big.pairs -= 1
    big.volume += small.volume
    kinetic.advance(forest, kept, raw(tables.scratch))

    member = small.head
    while member != NONE:
        row = rows[member]
        start, end = row.start, row.start + row.length
        for cell in range(start, end):
            prefetch(pairs, cells[cell])
        live = start
        for cell in range(start, end):
            pair = pairs[cells[cell]]
            if pair.owner != NONE:
                third = pair.owner + pair.other - absorbed
                pair_index.expect(tables.index, pair_index.key_of(absorbed, third))
                pair_index.expect(tables.index, pair_index.key_of(kept, third))
                prefetch(communities, third)
                cells[live] = cells[cell]
                live += 1
        end, live = live, start
        for cell in range(start, end):
            if _hand_over(forest, tables, np.int64(cells[cell]), absorbed, kept):
                cells[live] = cells[cell]
                live += 1
        following, row.length = row.next, live - start
        if live > start:
            row.next, big.head = big.head, member
        member = following
    return kept, absorbed


@helper
def _set_up(team: Array, forest: Forest, tables: _Tables, count: int) -> None:
    communities, rows, index = forest.communities, raw(tables.rows), tables.index
    for node in range(count):
        if node & 0xFFFF == 0 and cancelled(team):
            return
        coming = forest.pairs[min(node + 8, count - 1)]
        pair_index.expect(index, pair_index.key_of(coming.owner, coming.other))
        pair = forest.pairs[node]
        row = pair_index.find(index, pair_index.key_of(pair.owner, pair.other))
        index[row, 0], index[row, 1] = pair_index.key_of(pair.owner, pair.other), node
        for end in (pair.owner, pair.other):
            raw(tables.cells)[rows[end].start + rows[end].length] = node
            rows[end].length += 1
            communities[end].pairs += 1
        _file(forest, tables.heap, node, np.bool_(False))


@kernel
def _agglomerate(
    team: Array, _worker: int, arrays: Forest, tables: _Tables, limits: tuple[int, float], joins: Joins, done: Array
) -> None:
    forest = Forest(raw(arrays.pairs), raw(arrays.communities), arrays.total, arrays.resolution, arrays.spare_bits)
    pairs, communities = forest.pairs, forest.communities
    _set_up(team, forest, tables, len(arrays.pairs))
    while done[0] < limits[0] and not cancelled(team):
        top = tables.heap[0]
        community = np.int64(top.community)
        gain, first = _best_of(forest, community)
        if gain != top.gain or first != top.first:
            _sift(communities, tables.heap, community, gain, first)
            continue
        if gain <= limits[1]:
            return
        node = np.int64(pairs[communities[community].root].winner)
        if pairs[node].slope != communities[pairs[node].other].volume:
            _file(forest, tables.heap, node, np.bool_(True))
            continue
        joins.kept[done[0]], joins.absorbed[done[0]] = _join(forest, tables, node)
        joins.gains[done[0]] = 2 * gain / forest.total / forest.total
        done[0] += 1
        finish(team, 1)


def _aligned_zeros(count: int, dtype: np.dtype[np.void]) -> Array:
    space = np.zeros((count + 1) * dtype.itemsize, np.uint8)
    skipped = -space.ctypes.data % dtype.itemsize
    return space[skipped : skipped + count * dtype.itemsize].view(dtype)


def agglomerate(
    problem: Problem, resolution: float, most_joins: int, *, past_peak: bool, progress: Progress
) -> tuple[Joins, Problem]:
    """Join up to a number, the peak of modularity or the last adjacent pair; and say what is left."""
    n, m = len(problem.volumes), len(problem.weights)
    joins = Joins(np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n))
    if not m:
        return Joins(*(array[:0] for array in joins)), problem
    pairs, communities = _aligned_zeros(m, kinetic.PAIR), _aligned_zeros(n, kinetic.COMMUNITY)
    for rows in (slice(start, start + 4096) for start in range(0, m, 4096)):  # each stays in the cache
        part = pairs[rows]
        part["owner"], part["other"], part["weight"] = (array[rows] for array in problem[1:])
        part["first"] = np.arange(rows.start, rows.start + len(part))
    heap, lists, numbers = np.zeros(n, _ENTRY), np.zeros(n, _ROW), np.arange(n)
    communities["volume"], communities["root"] = problem.volumes, NONE
    communities["place"] = communities["head"] = heap["community"] = numbers
    heap["gain"], lists["next"] = -np.inf, NONE
    lists["start"][1:] = np.cumsum(
        np.bincount(problem.sources, minlength=n) + np.bincount(problem.targets, minlength=n)
    )[:-1]

    tables = _Tables(heap, pair_index.new_index(m), lists, np.empty(2 * m, np.int32), np.empty(m, np.int32))
    forest, done = (
        Forest(pairs, communities, float(problem.volumes.sum()), resolution, 32 - m.bit_length()),
        np.zeros(1, np.int64),
    )
    limits = (most_joins, -np.inf if past_peak else 0.0)
    pool.run(_agglomerate, forest, tables, limits, joins, done, threads=1, work=300 * m, watch=progress.reach)
    progress.reach(int(done[0]))

    left = pairs[pairs["owner"] != NONE]
    left = left[np.argsort(left["first"])]
    volumes = communities["volume"].copy()
    volumes[joins.absorbed[: done[0]]] = 0
    return Joins(*(array[: done[0]] for array in joins)), Problem(volumes, left["owner"], left["other"], left["weight"])


@kernel
def number_nodes(joins: Joins, nodes: Array, sizes: Array, linkage: Array) -> None:
    """SciPy's linkage: join t makes node n + t. ``nodes`` starts as 0 to n - 1, ``sizes`` as ones."""
    for t in range(len(linkage)):
        kept, absorbed = joins.kept[t], joins.absorbed[t]
        sizes[kept] += sizes[absorbed]
        linkage[t, 0], linkage[t, 1] = min(nodes[kept], nodes[absorbed]), max(nodes[kept], nodes[absorbed])
        linkage[t, 2], linkage[t, 3] = t + 1, sizes[kept]
        nodes[kept] = len(nodes) + t

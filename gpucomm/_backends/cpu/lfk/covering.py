"""LFK's covers: the natural community of each seed that no earlier one covered.

A natural community depends on its seed and α alone. So threads can grow later seeds ahead of their turn, and the
covers for other orders of the seeds can use what was grown. Seeds are accepted strictly in order.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.lfk import frontier as frontiers
from gpucomm._backends.cpu.lfk.frontier import OUTSIDE, SLOTS, Frontier
from gpucomm._backends.cpu.lfk.natural import Adjacency, adjacency_of, grow, untouched_zeros
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, atomic_load, compare_and_swap, keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import cancelled, claim, finish, is_cancelled
from gpucomm._core.subgraphs import row_entries
from gpucomm._core.types import Array, Csr

UNLIMITED = 1 << 62
_MOST_THREADS = 8  # each has a frontier, which may come to hold the whole graph
_APART = 32  # items between two threads' arrays, so that they share no cache line
_SEEDS_A_TICKET = 16
_SIZE, _START, _INNER, _TOTAL, _EFFORT, _FIELDS = range(6)  # of a record
_LOCK, _NEXT_SEED, _ACCEPTED, _WORK = range(4)


class CoverArrays(NamedTuple):
    """Communities as lists of members, with degrees in the integer weights of ``search_scale``."""

    sizes: Array
    inner: Array
    total: Array
    members: Array
    member_inner: Array  # each membership's part of its community's inner degree


class _Grown(NamedTuple):
    records: Array  # by seed, with size 0 until it is grown; and last, for a community that had a head
    members: Array
    member_inner: Array
    used: Array  # how many of those two


class _Run(NamedTuple):
    seeds: Array
    head: Array  # where the first seed's community starts
    covered: Array
    accepted: Array  # records
    counts: Array
    most_work: int


@helper
def _record_of(run: _Run, turn: int) -> int:
    return _FIELDS * (len(run.covered) if turn == 0 and len(run.head) else np.int64(run.seeds[turn]))


@subroutine
def _keep(frontier: Frontier, grown: _Grown, record: int) -> None:
    """Copy the frontier's members. The size is written last, since it tells other threads that all is there."""
    size = 0
    for position in range(SLOTS, SLOTS * (frontier.counts[0] + 1)):
        keep_rolled()
        size += (position % SLOTS < frontier.nodes[position // SLOTS].used) & (
            frontier.slots[position].state != OUTSIDE
        )
    end = grown.records[record + _START] = atomic_add(raw(grown.used), 0, size)
    for node in range(1, frontier.counts[0] + 1):
        for position in range(SLOTS * node, SLOTS * node + frontier.nodes[node].used):
            keep_rolled()
            slot = frontier.slots[position]
            if slot.state != OUTSIDE:
                grown.members[end], grown.member_inner[end] = slot.vertex, slot.inner
                end += 1
    atomic_add(raw(grown.records), record + _SIZE, size)


@subroutine
def _accept(team: Array, grown: _Grown, run: _Run) -> None:
    """Go on through the seeds as far as their communities are grown, unless another thread is doing so."""
    counts, covered, fresh = raw(run.counts), raw(run.covered), 0
    if not compare_and_swap(counts, _LOCK, 0, 1):
        return
    while counts[_NEXT_SEED] < len(run.seeds):
        if not covered[run.seeds[counts[_NEXT_SEED]]]:
            record = _record_of(run, counts[_NEXT_SEED])
            size = atomic_load(raw(grown.records), record + _SIZE)
            if not size:
                break
            for i in range(grown.records[record + _START], grown.records[record + _START] + size):
                keep_rolled()
                if not covered[grown.members[i]]:
                    covered[grown.members[i]], fresh = 1, fresh + 1
            run.accepted[counts[_ACCEPTED]] = record // _FIELDS
            counts[_ACCEPTED] += 1
            counts[_WORK] += grown.records[record + _EFFORT]
        counts[_NEXT_SEED] += 1
    atomic_add(counts, _LOCK, -1)
    finish(team, fresh)


@kernel
def _cover(
    team: Array,
    worker: int,
    graph: Adjacency,
    arrays: Frontier,
    alpha: float,
    grown: _Grown,
    run: _Run,
    first_turn: int,
    callers_team: Array,
) -> None:
    """Until the seeds, the work or the room for members runs out."""
    frontier = Frontier(
        raw(arrays[0][worker]),
        raw(arrays[1][worker]),
        raw(arrays[2][worker]),
        raw(arrays[3][worker]),
        raw(arrays[4][worker]),
        raw(arrays[5][worker]),
        raw(arrays[6][worker]),
    )
    stop = callers_team if len(callers_team) else team
    room = len(grown.members) - len(arrays[0]) * len(run.covered)
    while True:
        ticket = claim(team)
        if ticket > len(run.seeds) // _SEEDS_A_TICKET:
            return
        first = first_turn + ticket * _SEEDS_A_TICKET
        for turn in range(first, min(first + _SEEDS_A_TICKET, len(run.seeds))):
            seed, record = np.int64(run.seeds[turn]), _record_of(run, turn)
            if run.covered[seed] or grown.records[record + _SIZE]:
                continue
            _accept(team, grown, run)
            if cancelled(stop) or run.counts[_WORK] > run.most_work or atomic_load(raw(grown.used), 0) > room:
                return
            head = run.head[: len(run.head) * (turn == 0)]
            inner, total, work = grow(stop, graph, frontier, seed, alpha, head, raw(run.covered))
            if work:
                grown.records[record + _INNER], grown.records[record + _TOTAL] = inner, total
                grown.records[record + _EFFORT] = work
                _keep(frontier, grown, record)
            frontiers.clear(frontier)
        if first + _SEEDS_A_TICKET >= len(run.seeds):
            _accept(team, grown, run)
            return


class Coverer:
    """Covers of one graph at one α. Memory is taken only as it is used, so one seed costs no pass over the graph."""

    def __init__(self, csr: Csr, alpha: float, threads: int = 1) -> None:
        self.graph, self.n, self.alpha = adjacency_of(csr), csr.n, alpha
        self.threads = min(threads, _MOST_THREADS, pool.threads_for(4 * len(csr.indices)))
        self.frontiers = Frontier._make(
            untouched_zeros(self.threads * (size + _APART), kind).reshape(self.threads, -1)
            for size, kind in frontiers.frontier_layout(csr.n)
        )
        records = untouched_zeros(_FIELDS * (csr.n + 1), np.int64)
        self.grown = _Grown(records, np.empty(0, np.int32), np.empty(0, np.int64), np.zeros(1, np.int64))

    def cover(
        self,
        seeds: Array,
        most_work: int = UNLIMITED,
        *,
        start: Array | None = None,
        watch: Callable[[int], None] | None = None,
        team: Array | None = None,
    ) -> CoverArrays | None:
        """None if the communities together take too much work, whether or not they were grown before.

        The first community grows from the vertices of ``start``, if any. A ``team`` can cancel the work.
        """
        head, records = np.empty(0, np.int32), self.grown.records.reshape(-1, _FIELDS)
        if start is not None:
            first = seeds[np.isin(seeds, start).argmax()]
            # Each seed stands once, since no two threads may grow one record.
            seeds, head = np.append(first, seeds[seeds != first]), start[start != first]
            records[-1] = 0
        covered, counts = untouched_zeros(self.n, np.uint8), np.zeros(4, np.int64)
        run = _Run(seeds, head, covered, np.empty(len(seeds), np.int64), counts, most_work)
        while True:
            self._make_room()
            before = int(np.count_nonzero(covered)) if counts[_ACCEPTED] else 0
            pool.run(
                _cover,
                *(self.graph, self.frontiers, self.alpha, self.grown, run, int(counts[_NEXT_SEED])),
                counts[:0] if team is None else team,
                threads=self.threads,
                work=1000 * len(self.graph.indices) if team is None else pool.LONG_WORK - 1,
                watch=None if watch is None else lambda done, before=before: watch(before + done),  # type: ignore[misc]
            )
            if counts[_WORK] > most_work or (team is not None and is_cancelled(team)):
                return None
            if counts[_NEXT_SEED] == len(seeds):
                break
        sizes, starts, inner, total = records[run.accepted[: counts[_ACCEPTED]], :_EFFORT].T.copy()
        places = row_entries(starts, starts + sizes)[1]
        return CoverArrays(sizes, inner, total, self.grown.members[places], self.grown.member_inner[places])

    def _make_room(self) -> None:
        """Each thread's next community may hold every vertex."""
        old, used = self.grown, int(self.grown.used[0])
        if used + self.threads * self.n >= len(old.members):
            room = 2 * used + (self.threads + 4) * self.n + 1024
            members, inner = untouched_zeros(room, np.int32), untouched_zeros(room, np.int64)
            members[:used], inner[:used] = old.members[:used], old.member_inner[:used]
            self.grown = old._replace(members=members, member_inner=inner)

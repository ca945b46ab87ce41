"""A level of the hierarchy in host memory: the CPU's side of ``protocol.Level``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpucomm._backends.cpu.graph.labels import relabel, renumber, sum_by_label
from gpucomm._backends.cpu.louvain import activation, aggregate, moves, replicas
from gpucomm._backends.cpu.louvain.aggregate import Membership
from gpucomm._backends.cpu.louvain.rows import (
    MOST_DIRECT_LABELS,
    VERTEX_WORK,
    Rows,
    ScratchKeeper,
    is_scattered,
    survey,
)
from gpucomm._backends.cpu.louvain.state import ACTIVE, Plan, State
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.sweeping import Sweeper
from gpucomm._core.arrays import read_only, to_host, weights_and_mask
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import Mode, Rule, Sweep, batch_count
from gpucomm._core.subgraphs import lift, row_entries
from gpucomm._core.types import Array

_ACTIVE_WORK_EXPONENT = 0.75  # hubs are active most often, so a few active vertices can still be much work
_BATCHES_A_SHARE = 48  # the work that repays waking a thread also repays the barriers of so many batches
_BLOCKS = 1 << 12  # of vertices, between which a level is cut into chunks
_SAMPLE = 1 << 9  # of turns, from which a sweep's work is judged
_NO_REPLICAS = replicas.new_replicas(0, 0)


class CpuLevel:
    def __init__(
        self, rows: Rows, masses: Masses, owned: tuple[int, int] | None = None, keeper: ScratchKeeper | None = None
    ) -> None:
        self.rows = rows._replace(scattered=True) if is_scattered(rows) else rows
        self.masses, self.keeper = masses, keeper or ScratchKeeper()
        self.n = len(rows.starts)
        self.owned = owned or (0, self.n)
        block = 1 + self.n // _BLOCKS
        costs, self.entries, self.max_degree = survey(rows, block)
        self.work = self.entries + VERTEX_WORK * self.n
        self.threads = pool.threads_for(self.work)
        self.chunks = pool.cut_evenly(costs, pool.tasks_for(self.work, self.threads))
        if block > 1:
            self.chunks = np.minimum(block * self.chunks, self.n)

    @classmethod
    def from_csr(
        cls, indptr: Array, indices: Array, weights: Array | None, masses: Masses, owned: tuple[int, int] | None = None
    ) -> CpuLevel:
        """``weights`` are int64, or None if all are 1."""
        weights, mask = weights_and_mask(weights, indices, np.int64)
        return cls(Rows(indptr[:-1], indptr[1:], indices, weights, mask, masses.first), masses, owned)

    def localise(self, labels: Array) -> Array:
        return to_host(labels)

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> CpuMoves:
        return CpuMoves(self, labels, parents)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        return renumber(labels)

    def lift(self, labels: Array, groups: Array) -> Array:
        return lift(labels, groups, self.n)

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        return relabel(renumber(coarse_labels)[0], groups)

    def aggregate(self, groups: Array, count: int) -> CpuLevel:
        rows = self._merge_rows(groups, aggregate.list_members(self.rows, groups, count), 0, count)
        masses = self.masses.mapped(
            lambda fine: rows.volumes if fine is self.rows.volumes else sum_by_label(groups, fine, count)
        )
        return CpuLevel(rows, masses, keeper=self.keeper)

    def coarse_rows(self, groups: Array, count: int) -> Callable[[int, int], tuple[Array, Array, Array]]:
        """For a shard: gives its part of a range of the next level's rows, as CSR arrays."""
        membership = aggregate.list_members(self.rows, groups, count)

        def rows(first: int, last: int) -> tuple[Array, Array, Array]:
            coarse = self._merge_rows(groups, membership, first, last)
            indptr, entries = row_entries(coarse.starts[first:last], coarse.ends[first:last])
            return indptr, coarse.indices[entries], coarse.weights[entries]

        return rows

    def _merge_rows(self, groups: Array, membership: Membership, first: int, last: int) -> Rows:
        before = membership[2]
        count, entries = len(before) - 2, int(before[last] - before[first])
        most_keys = min(int(before[-1]), count)
        scratch = self.keeper.fitting(self.threads, self.max_degree, most_keys, count * (count <= MOST_DIRECT_LABELS))
        # An upper bound, with room for the unused ends of blocks. Untouched pages cost nothing.
        room = min(entries, count * count) * 16 // 15 + (self.threads + 1) * aggregate.BLOCK
        starts, ends, volumes = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
        coarse = Rows(starts, ends, np.empty(room, np.int32), np.empty(room, np.int64), -1, volumes)
        tasks = 1 if len(self.chunks) == 2 else 4 * len(self.chunks)
        pool.run(
            aggregate.merge_rows,
            *((tuple(self.rows), tuple(coarse), scratch), groups, membership, (first, last), tasks),
            np.zeros(1, np.int64),
            threads=self.threads,
            work=self.work,
        )
        return coarse


class CpuMoves(Sweeper):
    """The state of local moves on one level, between sweeps."""

    def __init__(self, level: CpuLevel, labels: Array | None, parents: Array | None) -> None:
        self.level, n = level, level.n
        self.labels = np.empty(n, np.int32)
        given = read_only(self.labels[:0] if labels is None else np.ascontiguousarray(labels, np.int32))
        totals = moves.start(given, level.rows.volumes, self.labels)
        self.turns = np.empty(n, np.uint8)
        self.turns.fill(ACTIVE)
        second, sizes = (
            None if values is None else (values, sum_by_label(self.labels, values, 2 * n))
            for values in level.masses[1:3]
        )
        parents = self.labels if parents is None else parents
        self.state = State(self.labels, totals, parents, self.turns, second, sizes, level.masses.signed or None)
        self.stride = self.unheard = 0
        self.queue, self.targets = np.empty(n, np.int32), np.empty(n, np.int32)
        has_few_labels = n <= MOST_DIRECT_LABELS and not (level.rows.scattered and labels is None)
        direct = 2 * n * (has_few_labels and not level.masses.signed)
        self.scratch = level.keeper.fitting(level.threads, level.max_degree, level.max_degree, direct)
        self.outcome = np.zeros(2, np.int64)
        self.replicas, self.sweeps, helpers = _NO_REPLICAS, 0, level.threads - 1
        is_small = n <= replicas.MOST_VERTICES and 0 < helpers * n <= replicas.MOST_REPLICATED
        if is_small and second is None and sizes is None:
            self.replicas = replicas.new_replicas(helpers, n)

    def sweep(self, rule: Rule) -> Sweep:
        self._plan(rule)
        self.sweeps += 1
        self._run(0, 2 * batch_count(self.level.n) + 1, self.replicas if self.threads > 1 else _NO_REPLICAS)
        return Sweep(*self.outcome.tolist())

    def activate(self, vertices: Array | None = None) -> None:
        if vertices is None:
            self.unheard = 0
        self._tell_neighbours()
        self.turns[slice(None) if vertices is None else vertices] = ACTIVE

    def pause(self, vertices: Array) -> None:
        self._tell_neighbours()
        self.turns[vertices] = 0

    def active(self) -> Array:
        self._tell_neighbours()
        return self.turns == ACTIVE

    def assign_batches(self, rule: Rule) -> Array:
        """The first step of a sweep, for shards. Returns how many owned vertices each batch has."""
        self._plan(rule)
        self._run(0, 1)
        return np.diff(self.plan.offsets).sum(axis=0)

    def decide(self, batch: int) -> tuple[Array, Array, int]:
        self._run(2 * batch + 1, 2 * batch + 2)
        segments = zip(self.plan.offsets[:, batch], self.plan.movers[:, batch], strict=True)
        places = np.concatenate([np.arange(first, first + count) for first, count in segments])
        return self.queue[places], self.targets[places], int(self.outcome[1])

    def apply(self, movers: Array, targets: Array) -> None:
        moves.apply_moves(self.level.rows.volumes, self.state, movers, targets)

    def _tell_neighbours(self) -> None:
        """Of the moves that they have not heard of."""
        if self.unheard:
            level, state = self.level, self.state
            work, self.unheard = self.unheard * level.work // level.n, 0
            activation.activate_neighbours(
                level.rows, self.plan, state.labels, state.turns, level.masses.signed, work, level.threads
            )

    def _plan(self, rule: Rule) -> None:
        self._tell_neighbours()
        level, batches, stride = self.level, batch_count(self.level.n), 1
        self.rule, self.work, self.threads = rule, level.work, 1
        if len(level.chunks) > 2:
            sample = self.turns[:: 1 + level.n // _SAMPLE].tobytes()
            self.work = int(level.work * (sample.count(ACTIVE) / len(sample)) ** _ACTIVE_WORK_EXPONENT) + level.n
            self.threads = pool.threads_for(self.work * _BATCHES_A_SHARE // batches, level.threads)
            stride = max(1, (len(level.chunks) - 1) // pool.tasks_for(self.work, self.threads, batches))
        if stride != self.stride:
            self.stride, chunks = stride, level.chunks
            if stride > 1:
                chunks = np.concatenate([chunks[:-1:stride], chunks[-1:]])
            offsets, movers = (np.empty((len(chunks) - 1, batches + more), np.int64) for more in (1, 0))
            self.plan = Plan(chunks, offsets, self.queue, self.targets, movers, self.outcome, *level.owned)

    def _run(self, first_phase: int, last_phase: int, copies: replicas.Replicas = _NO_REPLICAS) -> None:
        self.outcome.fill(0)
        plain = tuple(map(tuple, (self.level.rows, self.state, copies, self.plan, self.rule, self.scratch)))
        pool.run(moves.run_phases, plain, (self.sweeps, first_phase, last_phase), threads=self.threads, work=self.work)
        if self.rule.mode == Mode.MOVE:
            self.unheard += int(self.outcome[0])

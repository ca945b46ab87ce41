"""A level of the hierarchy in host memory: the CPU's side of ``protocol.Level``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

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
from gpucomm._backends.cpu.louvain.settling import Means, run_sweeps, signed
from gpucomm._backends.cpu.louvain.state import (
    ACTIVE,
    GAIN,
    GAINED,
    IS_OVER,
    LOG_SIZE,
    MOVES,
    NUMBER,
    STRIDE,
    UNHEARD,
    Agenda,
    State,
    Tally,
)
from gpucomm._backends.cpu.runtime import pool
from gpucomm._core.arrays import to_host, weights_and_mask
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import Rule, Stopping, Sweep, batch_count
from gpucomm._core.subgraphs import lift, row_entries
from gpucomm._core.types import Array

_BLOCKS = 1 << 12  # of vertices, between which a level is cut into chunks
_NO_TALLY = np.empty(0, np.int64), np.empty(0, np.int64)
_ONCE, _NO_RULE = Stopping(0), Rule(0, 0, 0.0, 0.0, 0.0, 0.0, 0, 0, 0)


class CpuLevel:
    def __init__(
        self, rows: Rows, masses: Masses, owned: tuple[int, int] | None = None, keeper: ScratchKeeper | None = None
    ) -> None:
        self.rows = rows._replace(scattered=True) if is_scattered(rows) else rows
        self.masses, self.keeper = masses, keeper or ScratchKeeper()
        self.memory: tuple[Any, ...] = ()  # that ``stack`` keeps between cycles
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
        room = aggregate.room_for(entries, count, self.threads)  # untouched pages cost nothing
        starts, ends, volumes = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
        coarse = Rows(starts, ends, np.empty(room, np.int32), np.empty(room, np.int64), -1, volumes)
        tasks = 1 if len(self.chunks) == 2 else 4 * len(self.chunks)
        pool.run(
            aggregate.merge_rows,
            *(self.rows, coarse, scratch, groups, membership, (first, last), tasks),
            np.zeros(1, np.int64),
            threads=self.threads,
            work=self.work,
        )
        return coarse


class CpuMoves:
    """The state of local moves on one level, between sweeps."""

    def __init__(self, level: CpuLevel, labels: Array | None, parents: Array | None) -> None:
        n, masses, threads = level.n, level.masses, level.threads
        self.labels, totals, self.turns = moves.start(labels, level.rows.volumes)
        second = sizes = None
        if masses.second is not None or masses.sizes is not None:  # one variant of the kernels serves both
            second = self._tally(np.zeros(n, np.int64) if masses.second is None else masses.second)
            sizes = _NO_TALLY if masses.sizes is None else self._tally(masses.sizes)
        parents = self.labels if parents is None else parents
        self.state = State(self.labels, totals, parents, self.turns, second, sizes, masses.signed or None)

        self.level, self.threads, self.log = level, threads, np.zeros(LOG_SIZE, np.int64)
        chunks, batches = len(level.chunks) - 1, batch_count(n)
        self._phases = 2 * batches + 1
        offsets, movers = np.empty((chunks, batches + 1), np.int64), np.empty((chunks, batches), np.int64)
        queue, targets = np.empty(n, np.int32), np.empty(n, np.int32)
        self.agenda = Agenda(level.chunks, 1, offsets, queue, targets, movers, self.log, *level.owned)

        has_few_labels = n <= MOST_DIRECT_LABELS and not (level.rows.scattered and labels is None)
        direct = 2 * n * (has_few_labels and not masses.signed)
        scratch = level.keeper.fitting(threads, level.max_degree, level.max_degree, direct)
        copies = replicas.new_replicas(threads - 1 if second is None else 0, n)
        self.means = Means(scratch, copies, np.empty((activation.marking_threads(threads, n), n), np.uint8), level.work)

    def _tally(self, values: Array) -> Tally:
        return values, sum_by_label(self.labels, values, 2 * len(values))

    def settle(self, rule: Rule, salt: int, stopping: Stopping, on_sweeps: Callable[[int], None]) -> float:
        log, done = self.log, 0
        log[NUMBER:] = 0
        while stopping.most_sweeps and not log[IS_OVER]:
            self._run(0, self._phases, rule, stopping, signed(salt))
            on_sweeps(log.item(NUMBER) - done)
            done = log.item(NUMBER)
        return log.view(np.float64).item(GAINED)

    def sweep(self, rule: Rule) -> Sweep:
        self._run(0, self._phases, rule)
        return Sweep(self.log.item(MOVES), self.log.item(GAIN))

    def activate(self, vertices: Array | None = None) -> None:
        if vertices is None:
            self.log[UNHEARD] = 0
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
        self._run(0, 1, rule)
        self._dealt = rule, len(range(0, len(self.agenda.offsets), max(1, self.log[STRIDE])))
        return np.diff(self.agenda.offsets[: self._dealt[1]]).sum(axis=0)

    def decide(self, batch: int) -> tuple[Array, Array, int]:
        (rule, chunks), agenda = self._dealt, self.agenda
        self._run(2 * batch + 1, 2 * batch + 2, rule)
        segments = zip(agenda.offsets[:chunks, batch], agenda.movers[:chunks, batch], strict=True)
        places = np.concatenate([np.arange(first, first + count) for first, count in segments])
        return agenda.queue[places], agenda.targets[places], self.log.item(GAIN)

    def apply(self, movers: Array, targets: Array) -> None:
        moves.apply_moves(self.level.rows.volumes, self.state, movers, targets)

    def _tell_neighbours(self) -> None:
        """Of the moves that they have not heard of."""
        if self.log[UNHEARD]:
            self._run(0, 0, _NO_RULE)

    def _run(self, first_phase: int, last_phase: int, rule: Rule, stopping: Stopping = _ONCE, salt: int = 0) -> None:
        level, orders = self.level, (self.threads, salt, first_phase, last_phase)
        given = level.rows, self.state, self.agenda, self.means, rule, stopping, orders
        pool.run(run_sweeps, *given, threads=self.threads, work=level.work)

"""Launching ``moves.cu``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime import launch as launching
from gpucomm._backends.cuda.runtime import thresholds
from gpucomm._backends.cuda.runtime.choose import CLASSES, Pieces, tables_for
from gpucomm._backends.cuda.runtime.launch import BLOCK, c_type, launch, resident_threads, set_bytes
from gpucomm._backends.sweeping import Sweeper
from gpucomm._core.arrays import namespace, to_gpu
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import MANY_BATCHES, Rule, Stopping, Sweep, batch_count, gain_scale, sweep_salt
from gpucomm._core.types import Array

_BINS = MANY_BATCHES * CLASSES
_COUNTERS, _OUTCOME = 2 * _BINS + 4 * MANY_BATCHES + 3, 12  # the members of struct Counters, and of struct Sweep
_MOVES, _GAIN, _ROWS_LACKING, _COUNT, _GAINED = range(5)
_ITEMS_PER_THREAD = 8  # in assigning batches, so that a block's counters are shared by many vertices
_STEP_ENTRIES = 2 * BLOCK  # of a batch for each block of ``settle``, whose fences cost more with more blocks
# One block takes a level of up to so many vertices, if a batch has no more entries. It then needs no fences.
_ONE_BLOCK = 16 * BLOCK
# A first sweep puts the hubs into a third of the 16 batches, so one seldom has more than this share of them.
_TABLE_SHARE, _SPARE_ROWS = 0.25, 1.25


def mass_count(masses: Masses) -> int:
    """The kernels for two masses also keep sizes, so that the plain ones need no register for them."""
    return 1 if masses.second is None and masses.sizes is None else 2


class CudaMoves(Sweeper):
    """The state of local moves on one level. A level reuses it, and with it the recorded sweep."""

    def __init__(
        self,
        adjacency: tuple[Array, Array, Array, int],
        pieces: Pieces,
        masses: Masses,
        owned: tuple[int, int],
        parents: Array | None,
    ) -> None:
        (_, indices, weights, _), volume = adjacency, float(masses.volume)
        xp, n, count = namespace(indices), len(masses.first), len(pieces.owners)
        self.unit = f"louvain/moves SUM={c_type(weights.dtype)} SUBDIVIDING={int(parents is not None)}"
        self.unit += f" MASSES={mass_count(masses)} SIGNED={int(masses.signed)}"
        seconds = xp.zeros(n * (mass_count(masses) - 1), np.int64) if masses.second is None else masses.second
        sizes = xp.empty(0, np.int64) if masses.sizes is None else masses.sizes
        self.other_totals = [xp.empty(2 * len(values), np.int64) for values in (seconds, sizes)]
        self.others: tuple[Any, ...] = (seconds, sizes, *self.other_totals, masses.max_size)
        self.adjacency, self.pieces, self.masses = adjacency, pieces, masses.first
        self.batches, self.owned, self.work = batch_count(n), owned, len(indices) + n
        self.volumes = masses.first if weights.dtype == np.int64 else xp.empty(n, weights.dtype)
        self._labels, self.totals = xp.empty(n, np.int32), xp.empty(2 * n, weights.dtype)
        self.flags, self.turns, self.targets = xp.empty(n, np.uint8), xp.empty(n, np.uint8), xp.empty(n, np.int32)
        self.bounds, self.counters = xp.zeros(_BINS + 1, np.int32), xp.empty(_COUNTERS, np.int32)
        self.outcome = xp.empty(_OUTCOME, np.int64)
        self._state = (
            *(n, count, *owned, volume, gain_scale(volume), self.volumes),
            *(xp.empty(0, np.int32) if parents is None else parents, self._labels, self.totals, self.turns),
            *(xp.empty(n + count, np.int32), self.bounds, self.targets, self.flags, self.counters, self.outcome),
            *self.others,
        )
        resident, batch_work = resident_threads(indices), self.work // self.batches + 1
        self.item_threads = min(resident, -(-(n + count) // _ITEMS_PER_THREAD))
        self.batch_threads = min(resident, batch_work)
        is_small = self.batches == MANY_BATCHES or len(indices) <= thresholds.current().one_kernel_entries
        blocks = 1 if max(n, batch_work) <= _ONE_BLOCK else -(-batch_work // _STEP_ENTRIES)
        self.settling_threads = min(resident // 2, blocks * BLOCK) if is_small else 0
        self._make_tables(count if is_small else int(_TABLE_SHARE * count))

    def _make_tables(self, rows: int) -> None:
        self.arguments: tuple[Any, ...] = ()  # the old tables go first
        self._recorded: Any = None
        self.table_rows = min(rows, len(self.pieces.owners))
        tables = tables_for(namespace(self.totals), self.table_rows, self.totals.dtype)
        self.arguments = (*self.adjacency, *self.pieces, *tables, self.table_rows, *self._state)

    def start(self, labels: Array | None) -> CudaMoves:
        n, xp = len(self.flags), namespace(self.flags)
        for totals in filter(len, (self.totals, *self.other_totals)):
            set_bytes(totals, 0)
        given = self.targets if labels is None else xp.ascontiguousarray(labels, np.int32)
        state = self.volumes, self._labels, self.totals, self.flags, *self.others
        launch(self.unit, "start_moves", n, given, int(labels is not None), self.masses, n, *state)
        return self

    @property
    def labels(self) -> Array:
        copy = namespace(self._labels).empty_like(self._labels)
        copy[...] = self._labels  # unlike copy(), this launches no kernel
        return copy

    def settle(self, rule: Rule, salt: int, stopping: Stopping, on_sweeps: Callable[[int], None]) -> float:
        if not self.settling_threads or stopping.most_sweeps * self.work > launching.LAUNCH_STEPS:
            return super().settle(rule, salt, stopping, on_sweeps)
        outcome = self._in_one_kernel(rule._replace(salt=sweep_salt(salt, 0)), salt, stopping)
        on_sweeps(int(outcome[_COUNT]))
        return float(outcome.view(np.float64)[_GAINED])

    def sweep(self, rule: Rule) -> Sweep:
        if self.settling_threads:
            outcome = self._in_one_kernel(rule, 0, Stopping(1, sweeps_in_runs=1))
        else:
            outcome = self._after_assigning(rule, self._replay)
        return Sweep(int(outcome[_MOVES]), int(outcome[_GAIN]))

    def activate(self, vertices: Array | None = None) -> None:
        if vertices is None:
            set_bytes(self.flags, 1)
        else:
            self.flags |= to_gpu(vertices)

    def pause(self, vertices: Array) -> None:
        self.flags &= ~to_gpu(vertices)

    def _begin(self, name: str, threads: int, rule: Rule, *more: Any) -> None:
        set_bytes(self.counters, 0)
        terms = rule.mode, rule.salt, rule.cost, rule.rebate, rule.inertia, rule.mean_degree
        launch(self.unit, name, threads, *self.arguments, *terms, self.batches, rule.run_mask, *more)

    def _in_one_kernel(self, rule: Rule, salt: int, stopping: Stopping) -> Array:
        terms = (kind(value) for kind, value in zip((int, float, float, int, float, int), stopping, strict=True))
        self._begin("settle", self.settling_threads, rule, np.uint64(salt).view(np.int64), *terms)
        return self.outcome[: _GAINED + 1].get()

    def _after_assigning(self, rule: Rule, rest: Callable[[], None]) -> Array:
        """The outcome. A sweep whose hubs lack room in the tables does nothing, and is repeated with more."""
        while True:
            self._begin("assign_batches", self.item_threads, rule)
            rest()
            outcome = self.outcome[: _ROWS_LACKING + 1].get()
            if not outcome[_ROWS_LACKING]:
                return outcome
            self._make_tables(int(_SPARE_ROWS * (self.table_rows + outcome[_ROWS_LACKING])))

    def _replay(self) -> None:
        if self._recorded is None:
            for name in ("fill_queue", "decide", "apply_moves"):  # nothing may be loaded while recording
                launching.kernel(self.unit, name)
            self._recorded = launching.record(self._fill_and_move)
        self._recorded.launch()

    def _fill(self) -> None:
        launch(self.unit, "fill_queue", self.item_threads, *self.arguments)

    def _fill_and_move(self) -> None:
        self._fill()
        for batch in range(self.batches):
            self._move(batch)

    def _move(self, batch: int) -> None:
        for name in ("decide", "apply_moves"):
            launch(self.unit, name, self.batch_threads, *self.arguments, batch)

    # A shard's sweep goes batch by batch, since it must hear of the other shards' moves.

    def active(self) -> Array:
        return self.flags.get().astype(bool)

    def assign_batches(self, rule: Rule) -> Array:
        self._after_assigning(rule, self._fill)
        return np.diff(self.bounds.get()[::CLASSES])[: self.batches]

    def decide(self, batch: int) -> tuple[Array, Array, int]:
        set_bytes(self.outcome[: _GAIN + 1], 0)
        self._move(batch)
        turns, targets = self.turns[slice(*self.owned)], self.targets[slice(*self.owned)]
        moved = namespace(turns).flatnonzero((turns == batch + 1) & (targets >= 0))
        return moved.astype(np.int32).get() + self.owned[0], targets[moved].get(), int(self.outcome[_GAIN])

    def apply(self, movers: Array, targets: Array) -> None:
        state = self.volumes, self._labels, self.totals, *self.others
        launch(self.unit, "apply_listed", len(movers), to_gpu(movers), to_gpu(targets), len(movers), *state)

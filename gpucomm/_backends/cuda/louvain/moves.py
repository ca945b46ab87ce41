"""Launching ``moves.cu``."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._backends.cuda.graph.weights import sum_by_label
from gpucomm._backends.cuda.runtime import launch as launching
from gpucomm._backends.cuda.runtime import thresholds
from gpucomm._backends.cuda.runtime.choose import CLASSES, hubs_of
from gpucomm._backends.cuda.runtime.launch import BLOCK, c_type, launch, record, resident_threads
from gpucomm._core.arrays import namespace
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import MANY_BATCHES, Rule, Sweep, batch_count, gain_scale
from gpucomm._core.types import Array

_BINS = MANY_BATCHES * CLASSES
_COUNTERS = 2 * _BINS + 3 * MANY_BATCHES + 2  # the ints of struct Counters
_ITEMS_PER_THREAD = 8  # in assigning batches, so that a block's counters are shared by many vertices
_STEP_ENTRIES = 2 * BLOCK  # of a batch for each block of whole_sweep, whose barriers cost more with more blocks


def mass_count(masses: Masses) -> int:
    """The kernels for two masses also keep sizes, so that the plain ones need no register for them."""
    return 1 if masses.second is None and masses.sizes is None else 2


class CudaMoves:
    """The state of local moves on one level. A level reuses it, and with it the recorded sweep."""

    def __init__(
        self,
        adjacency: tuple[Array, Array, Array, int],
        masses: Masses,
        owned: tuple[int, int],
        parents: Array | None,
    ) -> None:
        (indptr, indices, weights, _), volumes, volume = adjacency, masses.first, masses.volume
        xp, n, hubs = namespace(volumes), len(volumes), hubs_of(indptr, weights.dtype)
        self.unit = f"louvain/moves SUM={c_type(weights.dtype)} SUBDIVIDING={int(parents is not None)}"
        self.unit += f" MASSES={mass_count(masses)} SIGNED={int(masses.signed)}"
        seconds = xp.zeros(n * (mass_count(masses) - 1), np.int64) if masses.second is None else masses.second
        sizes = xp.empty(0, np.int64) if masses.sizes is None else masses.sizes
        self.others: tuple[Any, ...] = (
            seconds,
            sizes,
            *(xp.empty(2 * len(values), np.int64) for values in (seconds, sizes)),
            masses.max_size,
        )
        self.batches, self.owned, self.volumes = batch_count(n), owned, volumes
        self.masses, self.totals = volumes.astype(weights.dtype, copy=False), xp.empty(2 * n, weights.dtype)
        self._labels, self.targets = xp.empty(n, np.int32), xp.empty(n, np.int32)
        self.flags, self.turns = xp.empty(n, np.uint8), xp.empty(n, np.uint8)
        self.bounds, self.counters = xp.zeros(_BINS + 1, np.int32), xp.empty(_COUNTERS, np.int32)
        self.outcome, items = xp.empty(7, np.int64), n + len(hubs.owners)
        self.arguments = (
            *(*adjacency, *hubs, n, len(hubs.owners), *owned, float(volume), gain_scale(float(volume)), self.masses),
            *(xp.empty(0, np.int32) if parents is None else parents, self._labels, self.totals, self.turns),
            *(xp.empty(items, np.int32), self.bounds, self.targets, self.flags, self.counters, self.outcome),
            *self.others,
        )
        resident, batch_work = resident_threads(volumes), (len(indices) + n) // self.batches + 1
        self.item_threads, self.batch_threads = min(resident, -(-items // _ITEMS_PER_THREAD)), min(resident, batch_work)
        small = self.batches == MANY_BATCHES or len(indices) <= thresholds.current().one_kernel_entries
        self.whole_sweep_threads = min(resident // 2, -(-batch_work // _STEP_ENTRIES) * BLOCK) if small else 0
        self._recorded: Any = None

    def start(self, labels: Array | None) -> CudaMoves:
        self._labels[...] = namespace(self.flags).arange(len(self.flags), dtype=np.int32) if labels is None else labels
        self.totals[...] = sum_by_label(self._labels, self.volumes, len(self.totals))
        for values, totals in zip(self.others[:2], self.others[2:4], strict=True):
            if len(values):
                totals[...] = sum_by_label(self._labels, values, len(totals))
        self.activate()
        return self

    @property
    def labels(self) -> Array:
        return self._labels.copy()

    def sweep(self, rule: Rule) -> Sweep:
        if self.whole_sweep_threads:
            self._begin("whole_sweep", self.whole_sweep_threads, rule)
        else:
            self._begin("assign_batches", self.item_threads, rule)
            if self._recorded is None:
                for name in ("fill_queue", "decide", "apply_moves"):  # nothing may be loaded while recording
                    launching.kernel(self.unit, name)
                self._recorded = record(self._fill_and_move)
            self._recorded.launch()
        return Sweep(*self.outcome[:2].get().tolist())

    def activate(self, vertices: Array | None = None) -> None:
        if vertices is None:
            self.flags.fill(1)
        else:
            self.flags |= namespace(self.flags).asarray(vertices)

    def pause(self, vertices: Array) -> None:
        self.flags &= ~namespace(self.flags).asarray(vertices)

    def _begin(self, name: str, threads: int, rule: Rule) -> None:
        self.counters.fill(0)
        launch(
            self.unit,
            name,
            threads,
            *self.arguments,
            rule.mode,
            rule.salt,
            rule.cost,
            rule.rebate,
            rule.inertia,
            rule.mean_degree,
            self.batches,
            rule.run_mask,
        )

    def _fill_and_move(self) -> None:
        launch(self.unit, "fill_queue", self.item_threads, *self.arguments)
        for batch in range(self.batches):
            self._move(batch)

    def _move(self, batch: int) -> None:
        for name in ("decide", "apply_moves"):
            launch(self.unit, name, self.batch_threads, *self.arguments, batch)

    # A shard's sweep goes batch by batch, since it must hear of the other shards' moves.

    def active(self) -> Array:
        return self.flags.get().astype(bool)

    def assign_batches(self, rule: Rule) -> Array:
        self._begin("assign_batches", self.item_threads, rule)
        launch(self.unit, "fill_queue", self.item_threads, *self.arguments)
        return np.diff(self.bounds.get()[::CLASSES])[: self.batches]

    def decide(self, batch: int) -> tuple[Array, Array, int]:
        self.outcome[:2].fill(0)
        self._move(batch)
        turns, targets = self.turns[slice(*self.owned)], self.targets[slice(*self.owned)]
        moved = namespace(turns).flatnonzero((turns == batch + 1) & (targets >= 0))
        return moved.astype(np.int32).get() + self.owned[0], targets[moved].get(), int(self.outcome[1])

    def apply(self, movers: Array, targets: Array) -> None:
        moves = map(namespace(self.flags).asarray, (movers, targets))
        launch(
            self.unit,
            "apply_listed",
            len(movers),
            *moves,
            len(movers),
            self.masses,
            self._labels,
            self.totals,
            *self.others,
        )

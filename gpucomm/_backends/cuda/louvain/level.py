"""A level of the hierarchy in device memory: the GPU's side of ``protocol.Level``."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import cupy as cp
import numpy as np

from gpucomm._backends.cpu.louvain.level import CpuLevel
from gpucomm._backends.cuda.graph.weights import sum_by_label
from gpucomm._backends.cuda.runtime.choose import CLASSES, Chooser
from gpucomm._backends.cuda.runtime.gpu import BLOCK, entry_threads, launch
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.schedule import Rule, Sweep, batch_count
from gpucomm._core.subgraphs import offsets_of
from gpucomm._core.types import Array

# A level with fewer entries cannot fill a GPU batch after batch, and the CPU gives the same answer.
HAND_OVER_ENTRIES = 200_000
# Aggregation's tables are filled in rounds of about this many slots (800 MB), to bound memory.
TABLE_SLOTS = 1 << 26
_VERTICES_PER_THREAD = 8  # in dealing, so that a block's counters are shared by many vertices


class CudaLevel:
    def __init__(
        self, indptr: Array, indices: Array, weights: Array | None, volumes: Array, owned: tuple[int, int] | None = None
    ) -> None:
        self.indptr, self.indices, self.volumes = indptr, indices, volumes
        self.weights, self.weight_mask = weights_and_mask(weights, indices, np.int64)
        self.n, self.entries = len(volumes), len(indices)
        self.owned = owned or (0, self.n)
        self.volume, self.max_degree = cp.stack([volumes.sum(), (indptr[1:] - indptr[:-1]).max()]).get().tolist()

    def localise(self, labels: Array) -> Array:
        return cp.asarray(labels)

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> CudaMoves:
        return CudaMoves(self, labels, parents)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        present = cp.zeros(2 * self.n, np.int32)
        present[labels] = 1
        numbers = cp.cumsum(present, dtype=np.int32)
        return numbers.take(labels) - 1, int(numbers[-1])

    def aggregate(self, groups: Array, count: int) -> CudaLevel | CpuLevel:
        arrays = self.coarse_csr(groups, count)
        if len(arrays[1]) < HAND_OVER_ENTRIES:
            return CpuLevel.from_csr(*(array.get() for array in arrays))
        return CudaLevel(*arrays)

    def coarse_rows(self, groups: Array, count: int) -> Callable[[int, int], tuple[Array, Array, Array]]:
        indptr, indices, weights, _ = self.coarse_csr(groups, count)
        bounds = indptr.get()

        def rows(first: int, last: int) -> tuple[Array, Array, Array]:
            start, end = int(bounds[first]), int(bounds[last])
            return bounds[first : last + 1] - start, indices[start:end].get(), weights[start:end].get()

        return rows

    def coarse_csr(self, groups: Array, count: int) -> tuple[Array, Array, Array, Array]:
        """The next level's offsets, indices, weights and volumes."""
        graph, threads = (self.indptr, self.indices), entry_threads(self.entries)
        most_keys = cp.zeros(count, np.int64)
        launch("louvain/aggregate", "count_foreign", threads, *graph, self.n, groups, most_keys)
        most_keys = cp.minimum(most_keys, count - 1)
        tables = offsets_of(most_keys + (most_keys + 2) // 3)  # at most three quarters full

        degrees, indices, weights = cp.zeros(count, np.int64), [], []
        for (first, start), (last, end) in pairwise(_rounds(tables)):
            keys, sums = cp.full(end - start, -1, np.int32), cp.zeros(end - start, np.int64)
            launch(
                *("louvain/aggregate", "insert_foreign", threads, *graph, self.weights, self.weight_mask, self.n),
                *(groups, tables, first, last, keys, sums, degrees),
            )
            ends = cp.cumsum(degrees[first:last])
            entries = int(ends[-1])
            indices.append(cp.empty(entries, np.int32))
            weights.append(cp.empty(entries, np.int64))
            launch(
                *("louvain/aggregate", "gather_rows", entry_threads(end - start), tables[first : last + 1] - start),
                *(last - first, keys, sums, ends, indices[-1], weights[-1]),
            )
            del keys, sums
        return offsets_of(degrees), _join(indices), _join(weights), sum_by_label(groups, self.volumes, count)


def _rounds(tables: Array) -> list[tuple[int, int]]:
    """The first group and first slot of each round of aggregation, and the end of the last."""
    count, slots = len(tables) - 1, int(tables[-1])
    if slots <= TABLE_SLOTS:
        return [(0, 0), (count, slots)]
    groups = cp.searchsorted(tables, cp.arange(TABLE_SLOTS, slots, TABLE_SLOTS, dtype=np.int64))
    cuts = zip(*cp.stack([groups, tables[groups]]).get().tolist(), strict=True)
    return sorted({(0, 0), *cuts, (count, slots)})


def _join(parts: list[Array]) -> Array:
    whole = parts[0] if len(parts) == 1 else cp.concatenate(parts)
    parts.clear()
    return whole


class CudaMoves:
    """The state of local moves on one level, between sweeps."""

    def __init__(self, level: CudaLevel, labels: Array | None, parents: Array | None) -> None:
        self.level, n = level, level.n
        self.labels = cp.arange(n, dtype=np.int32) if labels is None else labels.copy()
        self.totals = sum_by_label(self.labels, level.volumes, 2 * n)
        self.parents = self.labels if parents is None else parents
        self.flags, self.turns = cp.ones(n, np.uint8), cp.empty(n, np.uint8)
        self.queue, self.targets = cp.empty(n, np.int32), cp.empty(n, np.int32)
        self.chooser = Chooser("louvain/moves", "decide", level.max_degree, level.entries)

    def sweep(self, rule: Rule) -> Sweep:
        self.assign_batches(rule)
        for batch in range(batch_count(self.level.n)):
            self._apply(self.queue, self.targets, *self._decide(batch))
        return Sweep(*self.outcome.get().tolist())

    def activate(self, vertices: Array | None = None) -> None:
        self.flags[slice(None) if vertices is None else cp.asarray(vertices)] = 1

    def active(self) -> Array:
        return self.flags.get().astype(bool)

    def assign_batches(self, rule: Rule) -> Array:
        level = self.level
        counts, filled = cp.zeros(BLOCK, np.int32), cp.zeros(BLOCK, np.int32)
        threads = -(-level.n // _VERTICES_PER_THREAD)
        launch(
            *("louvain/moves", "assign_batches", threads, level.indptr, level.n, *level.owned, rule.mode, rule.salt),
            *(rule.mean_degree, batch_count(level.n), self.flags, self.turns, counts),
        )
        launch(
            "louvain/moves", "fill_queue", threads, level.indptr, *level.owned, self.turns, counts, filled, self.queue
        )
        self.bins = [0, *np.cumsum(counts.get()).tolist()]
        self.outcome = cp.zeros(2, np.int64)
        self.arguments = (
            *(level.indptr, level.indices, level.weights, level.weight_mask, level.volumes, level.n),
            *(self.labels, self.totals, self.parents, self.turns, self.flags, self.queue, self.targets),
            *(self.outcome, rule.mode, rule.salt, rule.volume, rule.resolution),
        )
        return np.diff(self.bins[::CLASSES])[: batch_count(level.n)]

    def decide(self, batch: int) -> tuple[Array, Array, int]:
        self.outcome.fill(0)
        first, last = self._decide(batch)
        targets = self.targets[first:last]
        moving = cp.flatnonzero(targets >= 0)
        return self.queue[first:last][moving].get(), targets[moving].get(), int(self.outcome[1])

    def apply(self, movers: Array, targets: Array) -> None:
        self._apply(cp.asarray(movers), cp.asarray(targets), 0, len(movers))

    def _decide(self, batch: int) -> tuple[int, int]:
        bounds = self.bins[batch * CLASSES : (batch + 1) * CLASSES + 1]
        self.chooser.run(self.arguments, list(pairwise(bounds)))
        return bounds[0], bounds[-1]

    def _apply(self, movers: Array, targets: Array, first: int, last: int) -> None:
        launch(
            "louvain/moves",
            "apply_moves",
            last - first,
            movers,
            targets,
            first,
            last,
            self.level.volumes,
            self.labels,
            self.totals,
        )

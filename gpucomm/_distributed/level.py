"""A level whose rows lie on the workers: the cluster's side of ``protocol.Level``.

The client holds only what is per vertex. In a sweep, only the moves and the active flags travel.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.louvain.level import renumber
from gpucomm._backends.cpu.runtime.pool import cut_evenly
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import Rule, Sweep
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array
from gpucomm._distributed.actors import ShardActors, Step, writable
from gpucomm._distributed.shard import Shard

# A level this small goes to one worker whatever the size of the graph.
SMALL_ENTRIES = 1_000_000
_ROUNDS = 8  # of aggregation, so that only a part of the next level is in transit at once
_NO_MOVES = np.empty(0, np.int32)


class ClusterLevel:
    def __init__(
        self, actors: ShardActors, shards: int, depth: int, masses: Masses, entries: int, fitting: int | None = None
    ) -> None:
        self.actors, self.shards, self.depth, self.masses = actors, shards, depth, masses
        self.n, self.entries = len(masses.first), entries
        # A coarse entry takes three times the bytes, and the worker keeps its first shard too.
        self.fitting = max(SMALL_ENTRIES, entries // (6 * shards)) if fitting is None else fitting

    def everywhere(self, step: Step, *args: object) -> list[Array]:
        return self.actors.each(step, [args] * self.shards)

    def localise(self, labels: Array) -> Array:
        return labels

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> _ShardedMoves | _RemoteMoves:
        assert parents is None, "only Louvain runs on a cluster"
        self.everywhere(Shard.start_moves, self.depth, labels)
        return _RemoteMoves(self) if self.shards == 1 else _ShardedMoves(self, labels)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        return renumber(labels)

    def lift(self, labels: Array, groups: Array) -> Array:
        return lift(labels, groups, self.n)

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        return coarse_labels.take(groups)

    def aggregate(self, groups: Array, count: int) -> ClusterLevel:
        actors, shards = self.actors, self.shards
        masses = self.masses.mapped(lambda values: cpu.sum_by_label(groups, values, count))
        if shards == 1:
            (entries,) = self.everywhere(Shard.aggregate_alone, self.depth, groups, count)
            return ClusterLevel(actors, 1, self.depth + 1, masses, entries, self.fitting)

        self.everywhere(Shard.start_aggregation, self.depth, groups, count)
        rounds = min(_ROUNDS, 1 + self.entries // (shards * max(1, SMALL_ENTRIES)))
        cuts = cut_evenly(np.cumsum(np.bincount(groups)), shards * rounds).tolist()
        entries = 0
        for turn in range(rounds):
            sums = []
            for rank, rows in enumerate(list(pairwise(cuts))[turn::rounds]):
                parts = [actors.task(source, Shard.partial_rows, *rows) for source in range(shards)]
                sums.append(actors.task(rank, Shard.add_rows, count, *parts))
            del parts
            entries += sum(actors.workers.results(sums))

        if entries <= self.fitting:
            shares = [actors.task(rank, Shard.hand_over) for rank in range(shards)]
            actors.workers.results([actors.task(0, Shard.take_over, *shares)])
            ranges = [(0, count)]
        else:
            ranges = list(pairwise(cuts[::rounds]))
        actors.each(Shard.open_level, [(masses, owned) for owned in ranges])
        return ClusterLevel(actors, len(ranges), self.depth + 1, masses, entries, self.fitting)


class _ShardedMoves:
    """Every shard decides for its own vertices of a batch, and then applies everyone's moves."""

    def __init__(self, level: ClusterLevel, labels: Array | None) -> None:
        self.level = level
        self.labels = np.arange(level.n, dtype=np.int32) if labels is None else labels.copy()
        self.activate()

    def activate(self) -> None:
        self.active = np.packbits(np.ones(self.level.n, bool))

    def pause(self, vertices: Array) -> None:
        self.active &= np.packbits(~vertices)

    def sweep(self, rule: Rule) -> Sweep:
        everywhere = self.level.everywhere
        waiting = sum(everywhere(Shard.assign_batches, rule, self.active))
        movers, targets, moves, gain = _NO_MOVES, _NO_MOVES, 0, 0
        for batch in np.flatnonzero(waiting).tolist():
            who, where, gains = zip(*everywhere(Shard.apply_and_decide, movers, targets, batch), strict=True)
            movers, targets = np.concatenate(who), np.concatenate(where)
            self.labels[movers] = targets
            moves, gain = moves + len(movers), gain + sum(gains)
        self.active = np.bitwise_or.reduce(everywhere(Shard.apply_and_list_active, movers, targets))
        return Sweep(moves, gain)


class _RemoteMoves:
    """Moves on a level that one worker holds whole."""

    def __init__(self, level: ClusterLevel) -> None:
        self.level, self.activate_all = level, False

    @property
    def labels(self) -> Array:
        return writable(self.level.everywhere(Shard.labels)[0])

    def activate(self) -> None:
        self.activate_all = True

    def pause(self, vertices: Array) -> None:
        raise NotImplementedError

    def sweep(self, rule: Rule) -> Sweep:
        activate_all, self.activate_all = self.activate_all, False
        return self.level.everywhere(Shard.sweep, rule, activate_all)[0]

"""A level whose rows are spread over the workers: the cluster's side of ``protocol.Level``.

Every worker runs the whole driver, holds all that is per vertex, and decides for its own rows. In a sweep, only
the moves and the active flags travel.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from gpucomm._backends.cpu.louvain.aggregate import add_rows
from gpucomm._backends.cpu.runtime.pool import cut_evenly
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level
from gpucomm._backends.sweeping import Sweeper
from gpucomm._core.arrays import to_host, to_memory_of
from gpucomm._core.objective import Masses
from gpucomm._core.schedule import Mode, Rule, Sweep
from gpucomm._core.subgraphs import offsets_of
from gpucomm._core.types import Array
from gpucomm._distributed.peers import Peers

Rows = tuple[Array, Array, Array]  # offsets, indices and integer weights of consecutive rows

SMALL_ENTRIES = 2_000_000  # each worker takes the whole of a level this small, and then needs no messages
_ROUNDS = 8  # of aggregation, so that only a part of the next level is in transit at once


class ShardedLevel:
    def __init__(self, own: Any, entries: int, peers: Peers, small_entries: int) -> None:
        self.own, self.entries, self.peers, self.small_entries = own, entries, peers, small_entries
        self.n, self.masses = own.n, own.masses

    def localise(self, labels: Array) -> Array:
        return self.own.localise(labels)

    def start_moves(self, labels: Array | None, parents: Array | None = None) -> ShardedMoves:
        return ShardedMoves(self.own.start_moves(labels, parents), self.peers)

    def renumber(self, labels: Array) -> tuple[Array, int]:
        return self.own.renumber(labels)

    def lift(self, labels: Array, groups: Array) -> Array:
        return self.own.lift(labels, groups)

    def project(self, coarse_labels: Array, groups: Array) -> Array:
        return self.own.project(coarse_labels, groups)

    def aggregate(self, groups: Array, count: int) -> Level:
        """Each worker sums its own rows by group, and sends each group's sum to the worker that will own it."""
        peers, backend = self.peers, backend_of(groups)
        masses = self.masses.mapped(lambda values: backend.sum_by_label(groups, values, count))
        partial_rows, rounds = (
            self.own.coarse_rows(groups, count),
            min(_ROUNDS, 1 + self.entries // (peers.size * self.small_entries)),
        )
        cuts = cut_evenly(np.cumsum(to_host(backend.count_labels(groups, count))), peers.size * rounds).tolist()
        ranges = list(pairwise(cuts))
        parts = [
            _added(peers.exchange([partial_rows(*rows) for rows in ranges[turn::rounds]]), count)
            for turn in range(rounds)
        ]
        del partial_rows
        rows, owned = _stacked(parts), (cuts[peers.rank * rounds], cuts[(peers.rank + 1) * rounds])
        entries = peers.total(len(rows[1]))
        if entries <= self.small_entries:
            return whole_level(peers, rows, masses)
        own = _level((np.pad(rows[0], (owned[0], count - owned[1]), "edge"), *rows[1:]), masses, owned)
        return ShardedLevel(own, entries, peers, self.small_entries)


def whole_level(peers: Peers, rows: Rows, masses: Masses) -> Level:
    """From each worker's own rows, on the host."""
    return _level(_stacked(peers.share(rows)), masses, None)


def _level(rows: Rows, masses: Masses, owned: tuple[int, int] | None) -> Level:
    indptr, indices, weights = (to_memory_of(array, masses.first) for array in rows)
    return backend_of(indptr).make_level(indptr, indices, weights, masses, owned)


def drain(parts: list[Array], dtype: Any, xp: Any = np) -> Array:
    """Concatenate, letting go of each part once it is copied."""
    whole, end = xp.empty(sum(map(len, parts)), dtype), 0
    while parts:
        part = parts.pop(0)
        whole[end : end + len(part)] = part
        end += len(part)
    return whole


def _stacked(parts: list[Rows]) -> Rows:
    """``parts`` is used up."""
    lengths, indices, weights = (
        [np.diff(part[0]) for part in parts],
        [part[1] for part in parts],
        [part[2] for part in parts],
    )
    parts.clear()
    return offsets_of(drain(lengths, np.int64)), drain(indices, np.int32), drain(weights, np.int64)


def _added(parts: list[Rows], columns: int) -> Rows:
    height = len(parts[0][0]) - 1
    return add_rows(*_stacked(parts), height, columns)


class ShardedMoves(Sweeper):
    """Every worker decides for its own vertices of a batch, and then applies everyone's moves."""

    def __init__(self, own: Any, peers: Peers) -> None:
        self.own, self.peers = own, peers

    @property
    def labels(self) -> Array:
        return self.own.labels

    def activate(self) -> None:
        self.own.activate()

    def pause(self, vertices: Array) -> None:
        self.own.pause(vertices)

    def sweep(self, rule: Rule) -> Sweep:
        own, peers, moves, gain = self.own, self.peers, 0, 0
        for batch in np.flatnonzero(peers.total(own.assign_batches(rule))).tolist():
            movers, targets, gains = zip(*peers.share(own.decide(batch)), strict=True)
            own.apply(np.concatenate(movers), np.concatenate(targets))
            moves, gain = moves + sum(map(len, movers)), gain + sum(gains)
        if rule.mode == Mode.MOVE:
            active = own.active()
            own.activate(
                np.unpackbits(np.bitwise_or.reduce(peers.share(np.packbits(active))), count=len(active)).view(bool)
            )
        return Sweep(moves, gain)

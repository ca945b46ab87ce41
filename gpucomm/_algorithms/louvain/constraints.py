"""Local moves that keep some vertices in place, and communities within ``max_size``."""

from __future__ import annotations

from typing import cast

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.protocol import Level, LocalMoves
from gpucomm._backends.sweeping import Sweeper
from gpucomm._core.arrays import namespace
from gpucomm._core.schedule import Rule, Sweep
from gpucomm._core.types import Array


def start_moves(level: Level, labels: Array | None, pinned: Array | None) -> LocalMoves:
    is_free = pinned is None and not level.masses.max_size
    return level.start_moves(labels) if is_free else _ConstrainedMoves(level, labels, pinned)


class _ConstrainedMoves(Sweeper):
    def __init__(self, level: Level, labels: Array | None, pinned: Array | None) -> None:
        self.level, self.before, self.pinned, self.moves = level, labels, pinned, level.start_moves(labels)

    @property
    def labels(self) -> Array:
        return self.moves.labels

    def activate(self) -> None:
        self.moves.activate()

    def pause(self, vertices: Array) -> None:
        self.moves.pause(vertices)

    def sweep(self, rule: Rule) -> Sweep:
        if self.pinned is not None:
            self.pause(self.pinned)
        outcome = self.moves.sweep(rule)
        if self.level.masses.max_size:
            self.before, is_repaired = _within_max_size(self.level, self.before, self.labels)
            if is_repaired:
                self.moves = self.level.start_moves(self.before)
        return outcome


def _within_max_size(level: Level, before: Array | None, labels: Array) -> tuple[Array, bool]:
    """Vertices that joined at once may overfill a community. Then those that do not fit stand alone."""
    xp, sizes, limit = namespace(labels), cast(Array, level.masses.sizes), level.masses.max_size
    totals = backend_of(labels).sum_by_label(labels, sizes, 2 * level.n)
    if int(totals.max()) <= limit:
        return labels.copy(), False
    before = xp.arange(level.n, dtype=np.int32) if before is None else before
    joiners = xp.flatnonzero((labels != before) & (totals.take(labels) > limit))
    joiners = joiners[xp.argsort(labels[joiners], kind="stable")]
    running, joined = xp.cumsum(sizes[joiners]) - sizes[joiners], labels[joiners]
    earlier = running - running[xp.searchsorted(joined, joined)]
    leavers = joiners[earlier < totals[joined] - limit]
    labels = level.renumber(labels)[0]
    labels[leavers] = leavers.astype(np.int32) + level.n
    return level.renumber(labels)[0], True

"""A copy of a level's labels, totals and turns for each further thread.

Threads that share them wait for each other's cache at nearly every move, and a small level then gains little from
them. With replicas, every thread applies all moves to its own, and only the lists of moves pass between the cores.
The first worker has the originals, which are therefore always whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, atomic_load, keep_rolled, raw
from gpucomm._backends.cpu.runtime.jit import helper, subroutine
from gpucomm._core.types import Array

MOST_VERTICES = 1 << 17  # of a level, beyond which threads seldom meet in a cache line
MOST_REPLICATED = 1 << 22  # of all replicas together, at 21 bytes a vertex
_JOINED, _WHOLE, _APART = 0, 1, 16


class Replicas(NamedTuple):
    """A row for each worker after the first."""

    labels: Array
    totals: Array
    turns: Array
    stamps: Array  # the last sweep that the worker joined, and the last whose moves it has all applied


def new_replicas(count: int, n: int, turns: int) -> Replicas:
    return Replicas(
        np.empty((count, n), np.int32),
        np.empty((count, 2 * n), np.int64),
        np.empty((count, turns), np.uint8),
        np.full((count, _APART), -1, np.int64),
    )


@subroutine
def join(replicas: Replicas, row: int, sweep: int, labels: Array, turns: Array, volumes: Array) -> None:
    """Bring a replica up to date, once the sweep's turns are dealt.

    The first worker may be ahead, and applying moves meanwhile. That does no harm: a vertex moves once in a sweep,
    and a move that is applied again changes nothing.
    """
    own_labels, totals, own_turns = raw(replicas.labels[row]), raw(replicas.totals[row]), raw(replicas.turns[row])
    if replicas.stamps[row, _WHOLE] != sweep - 1:
        for label in range(2 * len(labels)):
            totals[label] = 0
        for v in range(len(labels)):
            keep_rolled()
            own_labels[v] = label = atomic_load(raw(labels), v)
            totals[label] += raw(volumes)[v]
    for v in range(len(labels)):
        own_turns[v] = raw(turns)[v]
    atomic_add(raw(replicas.stamps[row]), _JOINED, sweep - replicas.stamps[row, _JOINED])


@helper
def leave(replicas: Replicas, row: int, sweep: int) -> None:
    replicas.stamps[row, _WHOLE] = sweep


@subroutine
def gather_turns(replicas: Replicas, sweep: int, turns: Array) -> None:
    """Take over the vertices that others made active, which is the greatest turn."""
    for row in range(len(replicas.turns)):
        if atomic_load(raw(replicas.stamps[row]), _JOINED) == sweep:
            theirs, ours = raw(replicas.turns[row]), raw(turns)
            for v in range(replicas.labels.shape[1]):
                ours[v] = max(ours[v], theirs[v])

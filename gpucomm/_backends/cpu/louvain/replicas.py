"""A copy of a level's labels and totals for each further thread.

Threads that share them wait for each other's cache at nearly every move, and a small level then gains little from
them. With replicas, every thread applies all moves to its own, and only the lists of moves pass between the cores.
The first worker has the originals, which are therefore always whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import atomic_load, keep_rolled, raw
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._core.types import Array

MOST_VERTICES = 1 << 17  # of a level, beyond which threads seldom meet in a cache line
MOST_REPLICATED = 1 << 22  # of all replicas together, at 20 bytes a vertex
APART = 16


class Replicas(NamedTuple):
    """A row for each worker after the first."""

    labels: Array
    totals: Array
    stamps: Array  # the last sweep whose moves the worker has all applied


_NONE = Replicas(np.empty((0, 0), np.int32), np.empty((0, 0), np.int64), np.empty((0, 0), np.int64))


def worthwhile(count: int, n: int) -> int:
    """So many replicas, or none if they would not pay."""
    return count if n <= MOST_VERTICES and count * n <= MOST_REPLICATED else 0


def new_replicas(count: int, n: int) -> Replicas:
    if not worthwhile(count, n):
        return _NONE
    return Replicas(
        np.empty((count, n), np.int32),
        np.empty((count, 2 * n), np.int64),
        np.full((count, APART), -1, np.int64),
    )


@subroutine
def join(replicas: Replicas, row: int, sweep: int, labels: Array, volumes: Array) -> None:
    """Bring a replica up to date.

    The first worker may be ahead, and applying moves meanwhile. That does no harm: a vertex moves once in a sweep,
    and a move that is applied again changes nothing.
    """
    own_labels, totals = raw(replicas.labels[row]), raw(replicas.totals[row])
    if replicas.stamps[row, 0] != sweep - 1:
        for label in range(2 * len(labels)):
            totals[label] = 0
        for v in range(len(labels)):
            keep_rolled()
            own_labels[v] = label = atomic_load(raw(labels), v)
            totals[label] += raw(volumes)[v]


@helper
def leave(replicas: Replicas, row: int, sweep: int) -> None:
    replicas.stamps[row, 0] = sweep

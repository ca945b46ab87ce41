"""The arrays behind a ``Dendrogram``: CNM's joins, and the cuts through them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpucomm._backends.cpu.cnm.greedy import Joins, number_nodes
from gpucomm._core.types import Array
from gpucomm._results.labels import roots_of


def _concatenate(first: Joins, second: Joins) -> Joins:
    return Joins(*map(np.concatenate, zip(first, second, strict=True)))


class JoinTree:
    """The joins of n vertices. Those after the ``first`` are worked out when they are needed."""

    def __init__(self, n: int, first: Joins, remaining: Callable[[], Joins] | None = None) -> None:
        self.n, self._first, self._remaining = n, first, remaining

    @cached_property
    def all(self) -> Joins:
        return self._first if self._remaining is None else _concatenate(self._first, self._remaining())

    def first(self, count: int) -> Joins:
        """So many joins, or all if there are fewer."""
        known = self._first if count <= len(self._first.gains) else self.all
        return Joins(*(array[:count] for array in known))

    def roots_after(self, count: int) -> Array:
        parents, joins = np.arange(self.n, dtype=np.int32), self.first(count)
        parents[joins.absorbed] = joins.kept
        while not np.array_equal(above := parents[parents], parents):
            parents = above
        return roots_of(parents)

    def last_inside(self, members: Array, count: int) -> int:
        """Which of the first joins completed the community of these members; ``count`` if none did."""
        inside = np.flatnonzero(np.isin(self.first(count).kept, members))
        return int(inside[-1]) if len(inside) else count

    @cached_property
    def linkage(self) -> Array:
        """SciPy's matrix, in which the components are joined last."""
        tops = np.setdiff1d(np.arange(self.n, dtype=np.int32), self.all.absorbed, assume_unique=True)
        joins = _concatenate(self.all, Joins(np.repeat(tops[:1], len(tops[1:])), tops[1:], np.zeros(len(tops[1:]))))
        linkage = np.empty((max(self.n - 1, 0), 4))
        number_nodes(joins, np.arange(self.n), np.ones(self.n, np.int64), linkage)
        return linkage

"""``Dendrogram``: all of CNM's joins."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gpucomm._arrays import beside, make_frame, on_device, read_only
from gpucomm._cpu.greedy import Joins, number_nodes
from gpucomm._errors import check_count
from gpucomm._graph.graph import Graph
from gpucomm._results.partition import Partition, roots_of
from gpucomm._types import Array


def _concatenate(first: Joins, second: Joins) -> Joins:
    return Joins(*map(np.concatenate, zip(first, second, strict=True)))


class Dendrogram:
    """The joins from single vertices to connected components. Nodes are numbered as in SciPy:
    vertices by position from 0, and the result of join t as ``n_vertices + t``.
    """

    __module__ = "gpucomm"

    def __init__(
        self, _graph: Graph, _resolution: float, _joins: Joins, _remaining: Callable[[], Joins] | None
    ) -> None:
        self._graph, self._resolution = _graph, _resolution
        self._first, self._remaining = _joins, _remaining

    @cached_property
    def _all(self) -> Joins:
        return self._first if self._remaining is None else _concatenate(self._first, self._remaining())

    def _result(self, array: Array) -> Array:
        return read_only(beside(array, self._graph._csr.indptr))

    def __len__(self) -> int:
        return len(self._all.gains)

    @property
    def joins(self) -> Array:
        """The two nodes of each join, a row each."""
        return self._result(self._linkage[: len(self), :2].astype(np.int64))

    @property
    def modularity(self) -> Array:
        """The modularity after each join."""
        return self._result(self._curve[1:])

    @cached_property
    def _curve(self) -> Array:
        start = self._after(0).modularity
        return np.append(start, start + np.cumsum(self._all.gains))

    def cut(self, n_communities: int) -> Partition:
        """The partition at the moment when this many communities were left."""
        n = self._graph.n_vertices
        joins = n - check_count("n_communities", n_communities, min(n, 1))
        if joins < 0:
            raise ValueError(f"cannot cut {n:,} vertices into {n_communities:,} communities")
        if joins > len(self._first.gains) and joins > len(self):
            raise ValueError(
                f"cannot cut at {n_communities:,}: the graph has {n - len(self):,} connected components, and "
                f"CNM joins only communities that share an edge; cut at {n - len(self):,} to {n:,}"
            )
        return self._after(joins)

    def _after(self, joins: int) -> Partition:
        parents = np.arange(self._graph.n_vertices, dtype=np.int32)
        known = self._known(joins)
        parents[known.absorbed[:joins]] = known.kept[:joins]
        while not np.array_equal(above := parents[parents], parents):
            parents = above
        return Partition(self._graph, roots_of(parents), self._resolution, _dendrogram=self)

    def _before_last_join(self, members: Array, n_communities: int) -> Partition:
        """The cut just before one community of a cut was completed."""
        joins = self._graph.n_vertices - n_communities
        inside = np.flatnonzero(np.isin(self._known(joins).kept[:joins], members))
        return self._after(int(inside[-1]) if len(inside) else joins)

    def _known(self, joins: int) -> Joins:
        return self._first if joins <= len(self._first.gains) else self._all

    def to_linkage(self) -> Array:
        """A SciPy linkage matrix, on the host. A join's height is its number, from 1.

        SciPy needs a single tree, so components are joined last, although they share no edge.
        """
        return self._linkage.copy()

    @cached_property
    def _linkage(self) -> Array:
        n, joins = self._graph.n_vertices, self._all
        tops = np.setdiff1d(np.arange(n, dtype=np.int32), joins.absorbed, assume_unique=True)
        joins = _concatenate(joins, Joins(np.repeat(tops[:1], len(tops[1:])), tops[1:], np.zeros(len(tops[1:]))))
        linkage = np.empty((max(n - 1, 0), 4))
        number_nodes(joins, np.arange(n), np.ones(n, np.int64), linkage)
        return linkage

    def to_frame(self) -> Any:
        """A row a join: ``left``, ``right``, ``size``, and ``n_communities`` and ``modularity`` after it."""
        return make_frame(self._columns(), device=on_device(self._graph._csr.indptr))

    def _columns(self) -> dict[str, Array]:
        left, right, number, size = self._linkage[: len(self)].astype(np.int64).T
        remaining = self._graph.n_vertices - number
        return {
            "left": left,
            "right": right,
            "size": size,
            "n_communities": remaining,
            "modularity": self._curve[1:].copy(),
        }

    def __repr__(self) -> str:
        return f"<Dendrogram of {self._graph.n_vertices:,} vertices>"

"""The levels that the page zooms through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._algorithms.inference.search import FEWEST_MEMBERS, divisions
from gpucomm._core.arrays import to_host
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array
from gpucomm._results.labels import roots_of
from gpucomm._results.partition import Partition

_SEARCHES = 60, 40, 20, 10  # of the largest communities at each depth. Each takes some hundredths of a second.
_SEARCHED_EDGES = 250_000  # up to which all of them take some seconds
_UNTESTED_DEPTH = 2
_FINER = 0.3  # of the pairs of members, that a level keeps together. A method's last ones only take off crumbs.


class Zoom(NamedTuple):
    levels: list[Partition]  # below the result, coarsest first
    searched: list[int]  # for each depth, the size from which ``subdivide`` looked; empty for the method's own levels


def zoom_of(result: Partition, *, at_any_size: bool) -> Zoom:
    graph = result._graph
    can_search = not (graph._remote or graph.is_signed) and (at_any_size or graph.n_edges <= _SEARCHED_EDGES)
    if can_search and not result._depth_searched:
        return _searched(result)
    if result.dendrogram is not None:
        counts = {min(result.n_communities * 5**step, graph.n_vertices) for step in (1, 2)}
        return Zoom(list(map(result.dendrogram.cut, sorted(counts - {result.n_communities, graph.n_vertices}))), [])
    finer = [level for level in result.levels[::-1] if level.n_communities > result.n_communities]
    if depth := min(len(_SEARCHES), result._depth_searched):
        return Zoom(finer[:depth], [FEWEST_MEMBERS] * depth)
    telling = [result]
    for level in finer:
        telling += [level] * (_pairs(level) < _FINER * _pairs(telling[-1]))
    return Zoom(telling[1 : 1 + _UNTESTED_DEPTH], [])


def _searched(result: Partition) -> Zoom:
    """As ``subdivide``, in the largest communities."""
    graph, searched = result._graph, list[int]()

    def least_size(sizes: Array) -> int:
        left_out = np.sort(sizes)[::-1][_SEARCHES[len(searched)] :]
        searched.append(int(left_out.max(initial=0)) + 1)
        return searched[-1]

    given = graph._on_host._csr, roots_of(to_host(result._labels)), len(_SEARCHES), 0, graph._where
    levels = divisions(*given, Progress(False, "", ""), tests=True, least_size=least_size)
    return Zoom([Partition(graph, roots, result._objective) for roots in levels[::-1]], searched)


def _pairs(level: Partition) -> float:
    return float((to_host(level._sizes).astype(float) ** 2).sum())

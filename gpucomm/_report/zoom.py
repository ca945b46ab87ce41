"""The levels that the page zooms through."""

from __future__ import annotations

from typing import NamedTuple

from gpucomm._algorithms.inference.methods import subdivide
from gpucomm._core.arrays import to_host
from gpucomm._results.partition import Partition

_DEPTH, _UNTESTED_DEPTH = 4, 2
_FINER = 0.3  # of the pairs of members, that a level keeps together. A method's last ones only take off crumbs.
_SEARCHED_EDGES = 250_000  # up to which ``subdivide`` takes some seconds


class Zoom(NamedTuple):
    levels: list[Partition]  # below the result, coarsest first
    searched: int  # how many levels ``subdivide`` looked for; 0 if these are the method's own


def zoom_of(result: Partition, *, at_any_size: bool) -> Zoom:
    graph = result._graph
    can_search = not (graph._remote or graph.is_signed) and (at_any_size or graph.n_edges <= _SEARCHED_EDGES)
    if can_search and not result._depth_searched:
        result = subdivide(result, depth=_DEPTH, device=graph._where, progress=False)
    if result.dendrogram is not None:
        counts = {min(result.n_communities * 5**step, graph.n_vertices) for step in (1, 2)}
        return Zoom(list(map(result.dendrogram.cut, sorted(counts - {result.n_communities, graph.n_vertices}))), 0)
    finer = [level for level in result.levels[::-1] if level.n_communities > result.n_communities]
    if result._depth_searched:
        return Zoom(finer[:_DEPTH], min(_DEPTH, result._depth_searched))
    telling = [result]
    for level in finer:
        telling += [level] * (_pairs(level) < _FINER * _pairs(telling[-1]))
    return Zoom(telling[1 : 1 + _UNTESTED_DEPTH], 0)


def _pairs(level: Partition) -> float:
    return float((to_host(level._sizes).astype(float) ** 2).sum())

"""The test against chance, for the page's headline and the command's summary."""

from __future__ import annotations

from gpucomm._algorithms.inference.chance import against_chance, significance
from gpucomm._results.cover import Cover
from gpucomm._results.partition import Partition
from gpucomm._results.significance import Significance

CHEAP_EDGES = 50_000  # up to which the test takes a fraction of a second
_AFFORDABLE_EDGES = 2_000_000  # and some seconds
_CLEAR_LEAD = 1.25  # times the score of two copies, which more would not overturn
_ALIKE_EDGES = 300_000  # from here the copies hardly differ, so few will do


def verdict(result: Partition | Cover, wanted: bool | None) -> Significance | None:
    """None if it is not ``wanted``; or, if that is left open, would take long. A cover's is that of its graph."""
    graph = result._graph
    if wanted is False or (wanted is None and (graph._remote or graph.n_edges > _AFFORDABLE_EDGES)):
        return None
    if not len(graph._on_host._csr.indices):
        return None
    if isinstance(result, Cover):
        return against_chance(graph._on_host._csr, 0, graph._where)
    first = significance(result, samples=2, device=graph._where, progress=False)
    if first.is_significant and first.score > _CLEAR_LEAD * first.null_mean:
        return first
    samples = 4 if graph.n_edges > _ALIKE_EDGES else 16
    return significance(result, samples=samples, device=graph._where, progress=False)


def sentence(result: Partition | Cover, found: Significance | None) -> str:
    if found is None:
        return (
            "These communities were not tested against chance." if result._graph.n_edges else "The graph has no edges."
        )
    better = "better" if found.is_significant else "no better"
    figures = f"{found.score:,.2f}, and rewired copies of the graph reach {found.null_mean:,.2f}"
    if isinstance(result, Cover):
        return f"The graph's division into communities is {better} than chance: its best modularity is {figures}."
    measure = "modularity" if result._objective.name == "modularity" else "score"
    return f"These communities are {better} than chance: their {measure} is {figures}."

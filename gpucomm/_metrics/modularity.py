"""Newman's modularity."""

from __future__ import annotations

from typing import Any

from gpucomm._arrays import home_of
from gpucomm._errors import check_number
from gpucomm._graph.graph import as_graph
from gpucomm._results.memberships import as_labels
from gpucomm._weighing import weigh


def modularity(graph: Any, partition: Any, *, resolution: float = 1.0) -> float:
    """The sum over communities of ``inside / m - resolution * (volume / 2m) ** 2``.

    ``partition`` is a ``Partition``, labels in the order of the vertices, a frame, a dict or a list
    of sets. A self-loop adds twice its weight to the degree. A graph without edges scores 0.
    """
    resolution = check_number("resolution", resolution)
    graph = as_graph(graph)
    with home_of(graph._csr.indptr):
        return weigh(graph._csr, *as_labels(graph, partition)).modularity(resolution)

"""Newman's modularity."""

from __future__ import annotations

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import run_on
from gpucomm._backends.weights import weigh
from gpucomm._core.arrays import to_memory_of
from gpucomm._core.errors import check_number
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import PartitionLike


@fixed_threads
def modularity(graph: GraphLike, partition: PartitionLike, *, resolution: float = 1.0) -> float:
    """Compute Newman's modularity, or its form for a directed, bipartite or signed `Graph`.

    It is the sum over communities of ``inside / m - resolution * (volume / 2m) ** 2``. A self-loop
    adds twice its weight to the degree.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    partition : Partition, labels, dataframe, dict or list of sets
        One community for each vertex. Bare labels follow the order of `Graph.vertices`.
    resolution : float, default 1.0
        The weight of the expected share of inside edges.

    Returns
    -------
    float
        At most 1. A graph without edges scores 0.

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> round(gc.modularity(edges, [{0, 1, 2}, {3, 4, 5}]), 4)
    0.3571
    """
    resolution = check_number("resolution", resolution)
    graph = as_graph(graph)
    labels, count = as_labels(graph, partition)
    return run_on(graph._where, graph._csr, lambda csr: weigh(csr, to_memory_of(labels, csr.indptr), count)).modularity(
        resolution
    )

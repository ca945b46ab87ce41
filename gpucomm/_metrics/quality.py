"""The criteria by which Camby and Caporossi compare partitions (their equations 1 to 5)."""

from __future__ import annotations

import math
from typing import TypedDict

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._backends.weights import count_edges, possible_edges, weigh
from gpucomm._core.arrays import to_host
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import PartitionLike


class Quality(TypedDict):
    n_communities: int
    average_density: float
    edge_ratio: float
    coverage: float
    performance: float
    modularity: float


@fixed_threads
def quality(graph: GraphLike, partition: PartitionLike) -> Quality:
    """Judge a partition by several criteria, in time linear in the edges.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    partition : Partition, labels, dataframe, dict or list of sets
        One community for each vertex. Bare labels follow the order of `Graph.vertices`.

    Returns
    -------
    dict
        ``n_communities``
            Their number.
        ``average_density``
            The mean share of a community's pairs that are edges; 0 for a single vertex.
        ``edge_ratio``
            Edges inside communities for each edge between them; infinite if none is between.
        ``coverage``
            The share of edges that are inside communities.
        ``performance``
            The share of vertex pairs that are an edge inside a community or no edge between two.
        ``modularity``
            The only one that uses weights and self-loops.

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.quality(edges, [0, 0, 0, 1, 1, 1])["edge_ratio"]
    6.0
    """
    graph = as_graph(graph)
    with device_of(graph._csr.indptr):
        labels, count = as_labels(graph, partition)
        inner, edges = count_edges(graph._csr, labels, count)
        modularity = weigh(graph._csr, labels, count).modularity(1.0)
    sizes, n = np.bincount(to_host(labels)), graph.n_vertices
    inside = int(inner.sum())
    kind, sides = graph._csr.kind, to_host(graph._csr.sides)
    targets = None if sides is None else np.bincount(to_host(labels)[sides], minlength=count)
    room = possible_edges(kind, sizes, targets)
    between, pairs = edges - inside, int(possible_edges(kind, n, None if sides is None else sides.sum()))
    pairs_between = pairs - int(room.sum())
    return Quality(
        n_communities=count,
        average_density=float((inner / room.clip(min=1)).mean()) if count else 0.0,
        edge_ratio=inside / between if between else math.inf if inside else 0.0,
        coverage=inside / edges if edges else 0.0,
        performance=(inside + pairs_between - between) / pairs if pairs else 1.0,
        modularity=modularity,
    )

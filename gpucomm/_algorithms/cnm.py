"""The greedy method of Clauset, Newman and Moore (2004)."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpucomm._backends.cpu.cnm.greedy import Joins, Problem, agglomerate
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.weights import integer_weights
from gpucomm._core.errors import InputError, check_count, check_number
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import edge_arrays
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.joins import JoinTree
from gpucomm._results.partition import Dendrogram, Partition

_MAX_EDGES = (1 << 31) - 1


@fixed_threads
def cnm(
    graph: GraphLike, *, resolution: float = 1.0, n_communities: int | None = None, progress: bool | None = None
) -> Partition:
    """Keep joining the two adjacent communities whose union gains most modularity. Runs on the CPU.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    n_communities : int, optional
        Stop at this many communities, and not at the highest modularity.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        Its ``dendrogram`` holds every join; the later ones are worked out when they are asked for.

    Notes
    -----
    A join of i and j gains ``2 * (e_ij - resolution * a_i * a_j)``. Of equal gains, the pair that
    is linked by the first edge wins, with edges ordered by their smaller and then their larger end.

    References
    ----------
    Clauset, Newman and Moore, "Finding community structure in very large networks",
    Phys. Rev. E 70, 066111 (2004).

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.cnm(edges).communities()
    [{0, 1, 2}, {3, 4, 5}]
    >>> gc.cnm(edges, n_communities=3).n_communities
    3
    """
    resolution = check_number("resolution", resolution)
    graph = as_graph(graph)._of_kind("cnm")
    csr = graph._on_host._csr
    if len(csr.indices) // 2 > _MAX_EDGES:
        raise InputError(f"cnm takes at most {_MAX_EDGES:,} edges")
    most_joins = csr.n if n_communities is None else csr.n - check_count("n_communities", n_communities, min(csr.n, 1))

    integers, volumes = integer_weights(csr)
    sources, targets, weights = edge_arrays(csr._replace(weights=integers), loops=False)
    problem = Problem(volumes, sources, targets, np.ones(len(sources)) if weights is None else weights)
    with Progress(progress, "cnm", " joins", csr.n) as bar:
        joins, rest = agglomerate(problem, resolution, most_joins, past_peak=n_communities is not None, progress=bar)
    dendrogram = Dendrogram(
        graph, resolution, JoinTree(csr.n, joins, partial(remaining_joins, rest, resolution, progress))
    )
    return dendrogram.cut(csr.n - len(joins.gains) if n_communities is None else n_communities)


def remaining_joins(rest: Problem, resolution: float, progress: bool | None) -> Joins:
    with Progress(progress, "dendrogram", " joins") as bar:
        return agglomerate(rest, resolution, len(rest.volumes), past_peak=True, progress=bar)[0]

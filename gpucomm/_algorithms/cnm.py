"""The greedy method of Clauset, Newman and Moore (2004)."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gpucomm._backend import integer_weights
from gpucomm._cpu.greedy import Joins, Problem, agglomerate
from gpucomm._errors import InputError, check_count, check_number
from gpucomm._graph.graph import as_graph
from gpucomm._progress import Progress
from gpucomm._results.dendrogram import Dendrogram
from gpucomm._results.partition import Partition
from gpucomm._subgraph import edge_arrays

_MAX_EDGES = (1 << 31) - 1


def cnm(
    graph: Any, *, resolution: float = 1.0, n_communities: int | None = None, progress: bool | None = None
) -> Partition:
    """Keep joining the two adjacent communities whose union gains most modularity. Runs on the CPU.

    A join of i and j gains ``2 * (e_ij - resolution * a_i * a_j)``. Of equal gains, the pair that
    is linked by the first edge wins, with edges ordered by their smaller and then their larger end.

    The result is the partition of highest modularity, or the one with ``n_communities``. Its
    ``dendrogram`` holds every join; the later ones are worked out only when they are asked for.

    References
    ----------
    Clauset, Newman and Moore, "Finding community structure in very large networks",
    Phys. Rev. E 70, 066111 (2004).
    """
    resolution = check_number("resolution", resolution)
    graph = as_graph(graph)
    csr = graph._on_host._csr
    if len(csr.indices) // 2 > _MAX_EDGES:
        raise InputError(f"cnm takes at most {_MAX_EDGES:,} edges")
    most_joins = csr.n if n_communities is None else csr.n - check_count("n_communities", n_communities, min(csr.n, 1))

    integers, volumes = integer_weights(csr)
    sources, targets, weights = edge_arrays(csr._replace(weights=integers), loops=False)
    problem = Problem(volumes, sources, targets, np.ones(len(sources)) if weights is None else weights)
    with Progress(progress, "cnm", " joins", csr.n) as bar:
        joins, rest = agglomerate(problem, resolution, most_joins, past_peak=n_communities is not None, progress=bar)
    dendrogram = Dendrogram(graph, resolution, joins, partial(_remaining_joins, rest, resolution, progress))
    return dendrogram.cut(csr.n - len(joins.gains) if n_communities is None else n_communities)


def _remaining_joins(rest: Problem, resolution: float, progress: bool | None) -> Joins:
    with Progress(progress, "dendrogram", " joins") as bar:
        return agglomerate(rest, resolution, len(rest.volumes), past_peak=True, progress=bar)[0]

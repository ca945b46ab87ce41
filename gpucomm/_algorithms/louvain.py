"""Louvain and Leiden: the public functions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.multilevel import Hierarchy, Settings, nested_levels
from gpucomm._algorithms.search import LocalSubject, search
from gpucomm._arrays import beside, namespace
from gpucomm._backend import backend_of, run_on
from gpucomm._distributed.edges import is_distributed
from gpucomm._errors import check_count, check_number, check_seed
from gpucomm._graph.graph import Graph, as_graph
from gpucomm._progress import Progress
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import Partition
from gpucomm._types import Csr


def _partition(
    graph: Graph, initial: Any, settings: Settings, seed: int, device: str, progress: Progress, *rounds: int
) -> Partition:
    labels = None if initial is None else as_labels(graph, initial)[0]

    def work(csr: Csr) -> Hierarchy:
        if not len(csr.indices):
            return Hierarchy(namespace(csr.indptr).arange(csr.n, dtype=np.int32), [])
        return search(LocalSubject(csr), labels, settings, seed, progress, *rounds)

    with progress:
        roots, groups = run_on(device, graph._csr, work)
    home = graph._csr.indptr
    roots, groups = beside(roots, home), [beside(numbers, home) for numbers in groups]
    split = partial(backend_of(home).components, graph._csr)
    return Partition(graph, roots, settings.resolution, partial(nested_levels, groups, roots, split))


def louvain(
    graph: Any,
    *,
    resolution: float = 1.0,
    seed: int = 0,
    refine: bool = True,
    initial: Any = None,
    threshold: float | None = None,
    max_level: int | None = None,
    device: str = "auto",
    client: Any = None,
    progress: bool | None = None,
) -> Partition:
    """Find communities of high modularity by the Louvain method. Every community is connected.

    Parameters
    ----------
    graph
        A ``Graph``, or anything that converts to one. For a cluster, a Dask dataframe or
        ``DistributedEdges``.
    resolution
        Above 1 favours smaller communities, and below 1 larger ones.
    seed
        The same graph and seed give the same labels on any device and number of threads.
    refine
        Climb cautiously, and repeat the local moves on the way back down. ``False`` is the paper's
        plain two-phase method.
    initial
        A partition to start from. The result's modularity is at least as high.
    threshold
        End a level when a sweep over all vertices gains less modularity than this, and stop when
        a whole level does. By default, sweeps end when they gain little beside the earlier ones.
    max_level
        The most levels to build.
    device
        ``"auto"``, ``"cpu"`` or ``"cuda"``.
    client
        A Dask client, whose workers then share the edges. The labels are the same.
    progress
        Show progress on standard error. By default, only on a terminal and for long work.

    Examples
    --------
    >>> louvain([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]).communities()
    [{0, 1, 2}, {3, 4, 5}]

    References
    ----------
    Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities in large networks",
    J. Stat. Mech. P10008 (2008).
    """
    settings = Settings(
        check_number("resolution", resolution),
        None if threshold is None else check_number("threshold", threshold),
        None if max_level is None else check_count("max_level", max_level),
        bool(refine),
    )
    seed = check_seed(seed)
    bar = Progress(progress, "louvain", " sweeps")
    if client is None and not is_distributed(graph):
        return _partition(as_graph(graph), initial, settings, seed, device, bar)
    from gpucomm._distributed.louvain import on_cluster

    return on_cluster(client, graph, initial, settings, seed, device, bar)


def leiden(
    graph: Any,
    *,
    resolution: float = 1.0,
    seed: int = 0,
    iterations: int = 2,
    restarts: int = 1,
    initial: Any = None,
    device: str = "auto",
    progress: bool | None = None,
) -> Partition:
    """Find communities by the Leiden method: slower than ``louvain``, with higher modularity.

    Each of the ``iterations`` starts from the result of the one before; -1 goes on until one gains
    nothing. ``restarts`` repeats the whole search and keeps the best. The other options are those
    of ``louvain``.

    References
    ----------
    Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities",
    Sci. Rep. 9, 5233 (2019).
    """
    settings = Settings(check_number("resolution", resolution), subdivide=True)
    if check_count("iterations", iterations, -1) == 0:
        raise ValueError("iterations must be at least 1, or -1 to go on until nothing improves")
    rounds = (int(iterations), check_count("restarts", restarts))
    seed = check_seed(seed)
    return _partition(
        as_graph(graph), initial, settings, seed, device, Progress(progress, "leiden", " sweeps"), *rounds
    )

"""Louvain and Leiden: the public functions."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, Settings, nested_levels
from gpucomm._algorithms.louvain.objective import check_objective, with_vertex_weights
from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._backends.dispatch import backend_of, gpu_or_cpu, run_on
from gpucomm._core.arrays import move_csr, namespace, on_device, to_gpu, to_host, to_memory_of
from gpucomm._core.errors import check_count, check_number, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import ties
from gpucomm._core.types import Array, Csr, VertexValues
from gpucomm._distributed.edges import DistributedEdges, is_distributed
from gpucomm._graph.graph import Graph, GraphLike, as_graph
from gpucomm._results.memberships import PartitionLike, as_labels
from gpucomm._results.partition import Partition

if TYPE_CHECKING:
    from distributed import Client


def _partition(
    data: Any, initial: Any, settings: Settings, seed: int, device: str, progress: Progress, *rounds: int
) -> Partition:
    graph = as_graph(data, device)
    labels = None if initial is None else as_labels(graph, initial)[0]
    settings = with_vertex_weights(settings, graph)

    def work(csr: Csr) -> Partition:
        roots, groups = Hierarchy(namespace(csr.indptr).arange(csr.n, dtype=np.int32), [])
        if len(csr.indices):
            roots, groups = Search(LocalGraph(csr, settings.objective), settings, progress, *rounds[:1]).best(
                labels, seed, *rounds[1:]
            )
        return Partition(graph, roots, settings.objective, partial(_levels, graph, groups, roots))._scored_on(csr)

    with progress:
        return run_on(device, graph._csr, work)


def _levels(graph: Graph, groups: list[Array], roots: Array) -> list[Array]:
    """On the kind of device that found the communities."""

    def work(csr: Csr) -> list[Array]:
        return list(
            nested_levels(
                groups, to_memory_of(roots, csr.indptr), partial(backend_of(csr.indptr).components, ties(csr))
            )
        )

    def on_cpu() -> list[Array]:
        return work(move_csr(graph._csr, to_host))

    return (
        gpu_or_cpu("auto", roots, lambda: work(move_csr(graph._csr, to_gpu)), on_cpu) if on_device(roots) else on_cpu()
    )


def louvain(
    graph: GraphLike | DistributedEdges,
    *,
    objective: str = "modularity",
    vertex_weights: VertexValues | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    refine: bool = True,
    initial: PartitionLike | None = None,
    threshold: float | None = None,
    max_level: int | None = None,
    device: str = "auto",
    client: Client | None = None,
    progress: bool | None = None,
) -> Partition:
    """Find communities of high modularity by the Louvain method.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options. For a cluster, a Dask dataframe or
        `DistributedEdges`.
    objective : {"modularity", "cpm"}, default "modularity"
        What to maximise: the modularity of the graph's kind, or the constant Potts model. For that model, the
        resolution is the least density of a community, so choose one below the usual edge weight.
    vertex_weights : dict, Series, dataframe or array, optional
        For ``"cpm"``: how much each vertex counts, by id or in the order of the vertices. By default 1.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    refine : bool, default True
        Build the first levels at a raised resolution, and repeat the local moves on the way back down.
        ``False`` is the paper's two-phase method.
    initial : Partition, labels, dataframe, dict or list of sets, optional
        Communities to start from. The result's score is at least as high.
    threshold : float, optional
        End a level when a sweep over all vertices gains less modularity than this, and stop when a whole
        level does. By default, sweeps end when they gain little beside the earlier ones.
    max_level : int, optional
        The most levels to build.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    client : distributed.Client, optional
        A Dask client, whose workers then share the edges. The labels are the same.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        Connected communities, with the hierarchy in ``levels``.

    References
    ----------
    Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities in large networks",
    J. Stat. Mech. P10008 (2008).

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.louvain(edges).communities()
    [{0, 1, 2}, {3, 4, 5}]
    """
    settings = Settings(
        check_objective(objective, resolution, vertex_weights),
        None if threshold is None else check_number("threshold", threshold),
        None if max_level is None else check_count("max_level", max_level),
        bool(refine),
    )
    seed = check_seed(seed)
    bar = Progress(progress, "louvain", " sweeps")
    if client is None and not is_distributed(graph):
        return _partition(graph, initial, settings, seed, device, bar)
    from gpucomm._algorithms.louvain.cluster import on_cluster

    return on_cluster(client, graph, initial, settings, seed, device, bar)


def leiden(
    graph: GraphLike,
    *,
    objective: str = "modularity",
    vertex_weights: VertexValues | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    iterations: int = 2,
    restarts: int = 1,
    initial: PartitionLike | None = None,
    device: str = "auto",
    progress: bool | None = None,
) -> Partition:
    """Find communities by the Leiden method: slower than `louvain`, with higher modularity.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    objective : {"modularity", "cpm"}, default "modularity"
        What to maximise: the modularity of the graph's kind, or the constant Potts model. For that model, the
        resolution is the least density of a community, so choose one below the usual edge weight.
    vertex_weights : dict, Series, dataframe or array, optional
        For ``"cpm"``: how much each vertex counts, by id or in the order of the vertices. By default 1.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    iterations : int, default 2
        Each starts from the result of the one before; -1 goes on until one gains nothing.
    restarts : int, default 1
        Repeat the whole search this many times, and keep the best.
    initial : Partition, labels, dataframe, dict or list of sets, optional
        Communities to start from. The result's score is at least as high.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        Connected communities, with the hierarchy in ``levels``.

    References
    ----------
    Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities",
    Sci. Rep. 9, 5233 (2019).

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.leiden(edges, iterations=-1).labels.tolist()
    [0, 0, 0, 1, 1, 1]
    """
    settings = Settings(check_objective(objective, resolution, vertex_weights), subdivide=True)
    if check_count("iterations", iterations, -1) == 0:
        raise ValueError("iterations must be at least 1, or -1 to go on until nothing improves")
    rounds = (int(iterations), check_count("restarts", restarts))
    seed = check_seed(seed)
    return _partition(graph, initial, settings, seed, device, Progress(progress, "leiden", " sweeps"), *rounds)

"""Louvain and Leiden: the public functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpucomm._algorithms.louvain.merging import Limits
from gpucomm._algorithms.louvain.objective import check_objective
from gpucomm._algorithms.louvain.steering import Run, Steering
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import run_on
from gpucomm._core.errors import check_count, check_number, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.types import FilePath, VertexValues
from gpucomm._distributed.edges import DistributedEdges, is_distributed
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.partition import Partition, PartitionLike

if TYPE_CHECKING:
    from distributed import Client


def _partition(
    data: Any,
    device: str,
    client: Any,
    settings: Settings,
    steering: Steering,
    seed: int,
    progress: Progress,
    *rounds: int,
) -> Partition:
    if client is not None or is_distributed(data):
        if not steering.is_plain:
            raise ValueError("previous, fixed, n_communities, min_size and max_size are not offered on a cluster")
        from gpucomm._algorithms.louvain.cluster import on_cluster

        return on_cluster(client, data, steering.initial, settings, seed, device, progress, *rounds)
    graph = as_graph(data, device)
    with progress:
        return run_on(device, graph._csr, Run(graph, settings, steering, seed, progress, *rounds).on)


@fixed_threads
def louvain(
    graph: GraphLike | DistributedEdges,
    *,
    objective: str = "modularity",
    vertex_weights: VertexValues | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    refine: bool = True,
    initial: PartitionLike | None = None,
    previous: PartitionLike | FilePath | None = None,
    fixed: PartitionLike | FilePath | None = None,
    n_communities: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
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
    objective : {"modularity", "cpm", "bipartite_cpm"}, default "modularity"
        What to maximise: the modularity of the graph's kind, or the constant Potts model. For that model, the
        resolution is the least density of a community, so choose one below the usual edge weight.
        ``"bipartite_cpm"`` counts only the pairs across the two sides of a bipartite graph.
    vertex_weights : dict, Series, dataframe or array, optional
        For a Potts model: how much each vertex counts, by id or in the order of the vertices. By default 1.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    refine : bool, default True
        Build the first levels at a raised resolution, and repeat the local moves on the way back down.
        ``False`` is the paper's two-phase method.
    initial : Partition, labels, dataframe, dict or list of sets, optional
        Communities to start from. The result's score is at least as high.
    previous : Partition, dataframe, dict or path, optional
        The result for an earlier state of the graph. Communities keep their numbers, and `Partition.changes`
        tells what became of them. With a `Partition`, only what changed is revisited.
    fixed : dict, dataframe or path, optional
        Some vertices, and the community that each must end in: a number, or a name such as a cell type.
    n_communities : int, optional
        Exactly this many communities.
    min_size, max_size : int, optional
        The fewest and the most members. A connected component below ``min_size`` stays one community.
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
    steering = Steering(initial, previous, fixed, Limits(n_communities, min_size, max_size))
    return _partition(
        graph, device, client, settings, steering, check_seed(seed), Progress(progress, "louvain", " sweeps")
    )


@fixed_threads
def leiden(
    graph: GraphLike | DistributedEdges,
    *,
    objective: str = "modularity",
    vertex_weights: VertexValues | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    iterations: int = 2,
    restarts: int = 1,
    initial: PartitionLike | None = None,
    previous: PartitionLike | FilePath | None = None,
    fixed: PartitionLike | FilePath | None = None,
    n_communities: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    device: str = "auto",
    client: Client | None = None,
    progress: bool | None = None,
) -> Partition:
    """Find communities by the Leiden method: slower than `louvain`, with higher modularity.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options. For a cluster, a Dask dataframe or
        `DistributedEdges`.
    objective : {"modularity", "cpm", "bipartite_cpm"}, default "modularity"
        What to maximise: the modularity of the graph's kind, or the constant Potts model. For that model, the
        resolution is the least density of a community, so choose one below the usual edge weight.
        ``"bipartite_cpm"`` counts only the pairs across the two sides of a bipartite graph.
    vertex_weights : dict, Series, dataframe or array, optional
        For a Potts model: how much each vertex counts, by id or in the order of the vertices. By default 1.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    iterations : int, default 2
        Each starts from the result of the one before; -1 goes on until one gains nothing.
    restarts : int, default 1
        Repeat the whole search this many times, and recombine what the results agree on into a better one.
    initial : Partition, labels, dataframe, dict or list of sets, optional
        Communities to start from. The result's score is at least as high.
    previous : Partition, dataframe, dict or path, optional
        The result for an earlier state of the graph. Communities keep their numbers, and `Partition.changes`
        tells what became of them. With a `Partition`, only what changed is revisited.
    fixed : dict, dataframe or path, optional
        Some vertices, and the community that each must end in: a number, or a name such as a cell type.
    n_communities : int, optional
        Exactly this many communities.
    min_size, max_size : int, optional
        The fewest and the most members. A connected component below ``min_size`` stays one community.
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
    steering, bar = (
        Steering(initial, previous, fixed, Limits(n_communities, min_size, max_size)),
        Progress(progress, "leiden", " sweeps"),
    )
    return _partition(graph, device, client, settings, steering, check_seed(seed), bar, *rounds)

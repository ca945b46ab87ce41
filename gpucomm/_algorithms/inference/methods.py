"""``detect`` and ``subdivide``."""

from __future__ import annotations

from gpucomm._algorithms.inference.chance import check_result
from gpucomm._algorithms.inference.search import divisions, infer, refuse_signs
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import DEVICES
from gpucomm._backends.planted import counted
from gpucomm._core.arrays import is_instance, to_host
from gpucomm._core.errors import InputError, check_choice, check_count, check_seed
from gpucomm._core.objective import MODULARITY
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.labels import roots_of
from gpucomm._results.partition import Partition


@fixed_threads
def detect(graph: GraphLike, *, seed: int = 0, device: str = "auto", progress: bool | None = None) -> Partition:
    """Find a graph's communities, with no resolution or number to choose.

    It looks for the communities that describe the edges most briefly. A graph in which they are no better than chance
    gets one community for each connected component.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        It may be weighted, directed or bipartite. The unit of the weights and self-loops do not matter.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run the searches. Their results are polished on the host.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        ``confidence`` is each vertex's chance of being in its community, and not in the next best. ``levels`` holds
        the larger groups that the communities form, coarsest first; or if there are none, their clear divisions.

    Raises
    ------
    InputError
        For a signed graph, or one that is spread over a cluster.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(60, 5).graph
    >>> gc.detect(ring).n_communities, gc.leiden(ring).n_communities < 40
    (60, True)
    """
    if is_instance(graph, "dask.dataframe", "DataFrame") or isinstance(graph, DistributedEdges):
        raise InputError("detect polishes its result vertex by vertex, so it cannot run on a cluster; use leiden there")
    graph, seed = as_graph(graph, device), check_seed(seed)
    check_choice("device", device, DEVICES)
    refuse_signs(graph._csr, "detect")
    with Progress(progress, "detect", " steps") as bar:
        found = infer(counted(graph._on_host._csr), seed, device, bar, graph._csr)
    *coarser, roots = found.levels

    def other_levels() -> list[Array]:
        if coarser or not found.is_divided:
            return coarser
        return divisions(graph._on_host._csr, roots, 1, seed, "cpu", Progress(False, "", ""), tests=False)

    result = Partition(graph, roots, MODULARITY, other_levels)
    result._confidence = found.confidence
    return result


@fixed_threads
def subdivide(
    result: Partition, *, depth: int = 3, seed: int = 0, device: str = "auto", progress: bool | None = None
) -> Partition:
    """Search inside each community with `detect`, and divide it only where that is more than noise.

    Parameters
    ----------
    result : Partition
        Of any method, on a graph that is not signed.
    depth : int, default 3
        How often a community may be divided again.
    seed : int, default 0
        The same result and seed give the same levels on any device and number of threads.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to search. ``"auto"`` uses a GPU for a large community.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        With the same labels. Its ``levels`` are the divisions, finest first, and ``subcommunities`` follows them.

    Examples
    --------
    >>> halves = gc.leiden(gc.generators.ring_of_cliques(12, 6).graph, n_communities=2)
    >>> [level.n_communities for level in gc.subdivide(halves).levels]
    [12, 2]
    """
    graph, depth, seed = check_result(result, "subdivide")._graph, check_count("depth", depth), check_seed(seed)
    check_choice("device", device, DEVICES)
    refuse_signs(graph._csr, "subdivide")
    with Progress(progress, "subdivide", " communities") as bar:
        levels = divisions(graph._on_host._csr, roots_of(to_host(result._labels)), depth, seed, device, bar, tests=True)
    divided_result = result._bare_copy()
    divided_result._other_roots, divided_result._depth_searched = levels.copy, depth
    return divided_result

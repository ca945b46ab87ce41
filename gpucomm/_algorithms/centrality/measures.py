"""The three centralities of Camby and Caporossi's paper. Each is aligned with ``Graph.vertices``."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpucomm._algorithms.centrality import eigenvector
from gpucomm._backends.cpu.centrality.betweenness import dependencies
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._core.arrays import move_csr, namespace, to_host
from gpucomm._core.errors import check_count, check_number, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import shuffled
from gpucomm._core.subgraphs import degrees, keep_entries, spread
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import GraphLike, as_graph


@fixed_threads
def eigenvector_centrality(
    graph: GraphLike,
    *,
    tol: float = 1e-13,
    max_iter: int | None = None,
    device: str = "auto",
    progress: bool | None = None,
) -> NDArray[np.float64]:
    """Compute the leading eigenvector of the weighted adjacency matrix.

    A self-loop stands once on the diagonal, as in NetworkX.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    tol : float, default 1e-13
        Iteration ends when the norm of ``A x - λ x`` is at most ``tol * λ``.
    max_iter : int, optional
        The most matrix products of the power iteration. By default, a few minutes of CPU work.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    numpy.ndarray or cupy.ndarray
        A value for each vertex, in the order of `Graph.vertices`. The norm is 1 in each connected
        component.

    Warns
    -----
    ConvergenceWarning
        If ``max_iter`` products are not enough.

    Examples
    --------
    >>> gc.eigenvector_centrality([(0, 1), (1, 2)]).round(3).tolist()
    [0.5, 0.707, 0.5]
    """
    tol = check_number("tol", tol)
    graph = as_graph(graph, device)._of_kind("eigenvector_centrality")
    csr = graph._csr
    limit = eigenvector.default_max_iter(csr) if max_iter is None else check_count("max_iter", max_iter)

    def work(placed: Csr) -> Array:
        with Progress(progress, "eigenvector", " products") as bar:
            return eigenvector.leading(placed, tol, limit, bar).vector if placed.n else np.empty(0)

    return graph._with_room_for(run_on(device, csr, work))[1][0]


@fixed_threads
def betweenness_centrality(
    graph: GraphLike,
    *,
    samples: int | None = None,
    seed: int = 0,
    normalized: bool = True,
    progress: bool | None = None,
) -> NDArray[np.float64]:
    """Compute the share of shortest paths that pass through each vertex. Runs on the CPU.

    Paths are counted in edges, since weights here are strengths and not lengths.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    samples : int, optional
        Estimate betweenness from this many random sources. By default it is exact.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    normalized : bool, default True
        Divide by the number of pairs of other vertices, as in NetworkX.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    numpy.ndarray or cupy.ndarray
        A value for each vertex, in the order of `Graph.vertices`. With ``samples`` it is an unbiased
        estimate.

    Examples
    --------
    >>> gc.betweenness_centrality([(0, 1), (1, 2)]).tolist()
    [0.0, 1.0, 0.0]
    """
    samples, seed = None if samples is None else check_count("samples", samples), check_seed(seed)
    graph = as_graph(graph)._of_kind("betweenness_centrality")
    csr = graph._csr
    values = betweenness(csr, samples, seed, progress)
    return graph._placed(values / max(1, (csr.n - 1) * (csr.n - 2) // 2) if normalized else values)


def betweenness(csr: Csr, samples: int | None, seed: int, progress: bool | None) -> Array:
    """Unnormalised, on the host."""
    sources = np.sort(shuffled(csr.n, seed)[:samples])
    return dependencies(move_csr(csr, to_host), sources, progress) * (csr.n / max(1, len(sources)) / 2)


@fixed_threads
def clustering_coefficient(graph: GraphLike, *, device: str = "auto") -> NDArray[np.float64]:
    """Compute the share of each vertex's pairs of neighbours that are adjacent.

    Weights and self-loops are ignored.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.

    Returns
    -------
    numpy.ndarray or cupy.ndarray
        A value for each vertex, in the order of `Graph.vertices`. It is 0 with fewer than two neighbours.

    Examples
    --------
    >>> gc.clustering_coefficient([(0, 1), (1, 2), (2, 0), (2, 3)]).round(2).tolist()
    [1.0, 1.0, 0.33, 0.0]
    """
    graph = as_graph(graph, device)._of_kind("clustering_coefficient")
    return graph._with_room_for(run_on(device, graph._csr, clustering))[1][0]


def clustering(csr: Csr) -> Array:
    xp, degree = namespace(csr.indptr), degrees(csr)
    rank = ranks_of(degree)
    upward = keep_entries(csr._replace(weights=None), spread(rank, csr.indptr) < rank.take(csr.indices))
    return 2 * backend_of(degree).count_triangles(upward) / xp.maximum(degree * (degree - 1), 1)


def ranks_of(values: Array) -> Array:
    """Each value's place in ascending order; equal ones go by position."""
    xp = namespace(values)
    rank = xp.empty(len(values), np.int32)
    rank[xp.argsort(values, kind="stable")] = xp.arange(len(values), dtype=np.int32)
    return rank

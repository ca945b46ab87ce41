"""The overlapping communities of Lancichinetti, Fortunato and Kertész (2009)."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from gpucomm._backends.cpu.lfk.covering import Coverer
from gpucomm._backends.cpu.runtime import threads
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.errors import check_number, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import shuffled
from gpucomm._core.types import DIRECTED
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._graph.ids import locate_one
from gpucomm._results.cover import Cover


def check_alpha(alpha: Any) -> float:
    return check_number("alpha", alpha, 0, 30, above=True)


@fixed_threads
def natural_community(graph: GraphLike, vertex: Hashable, *, alpha: float = 1.0) -> set[Any]:
    """Grow the community around one vertex. Only its surroundings are read.

    A community's fitness is ``k_in / (k_in + k_out) ** alpha``. The neighbour that raises it most is
    added; then members are expelled, the worst first, while that raises it. Ties go to the least id.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    vertex : int or str
        The id to start from. It is never expelled.
    alpha : float, default 1.0
        Larger gives smaller communities; 0.5 to 2 is the useful range.

    Returns
    -------
    set
        The ids of the members.

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.natural_community(edges, 0)
    {0, 1, 2}
    """
    alpha = check_alpha(alpha)
    host = as_graph(graph)._of_kind("natural_community", DIRECTED)._on_host
    found = Coverer(host._csr, alpha).cover(np.array([locate_one(host._ids, vertex)], np.int32))
    assert found is not None
    return set(host._ids[found.members].tolist())


@fixed_threads
def lfk(graph: GraphLike, *, alpha: float = 1.0, seed: int = 0, progress: bool | None = None) -> Cover:
    """Cover a graph with natural communities, grown from random vertices that none holds yet.

    Runs on the CPU.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    alpha : float, default 1.0
        Larger gives smaller communities; 0.5 to 2 is the useful range.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Cover
        Communities that may overlap, and that together hold every vertex.

    References
    ----------
    Lancichinetti, Fortunato and Kertész, "Detecting the overlapping and hierarchical community
    structure in complex networks", New J. Phys. 11, 033015 (2009).

    Examples
    --------
    >>> bow_tie = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
    >>> gc.lfk(bow_tie, alpha=1.5).communities()
    [{0, 1, 2}, {2, 3, 4}]
    """
    alpha, seed = check_alpha(alpha), check_seed(seed)
    graph = as_graph(graph)._of_kind("lfk", DIRECTED)
    csr = graph._on_host._csr
    with Progress(progress, "lfk", " vertices", csr.n) as bar:
        found = Coverer(csr, alpha, threads.available()).cover(shuffled(csr.n, seed), watch=bar.reach)
        bar.reach(csr.n)
    assert found is not None
    return Cover(graph, found, alpha)

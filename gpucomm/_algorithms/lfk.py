"""The overlapping communities of Lancichinetti, Fortunato and Kertész (2009)."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._cpu import natural
from gpucomm._errors import check_number, check_seed
from gpucomm._graph.graph import as_graph
from gpucomm._graph.ids import locate_one
from gpucomm._progress import Progress
from gpucomm._results.cover import Cover
from gpucomm._schedule import shuffled


def check_alpha(alpha: Any) -> float:
    return check_number("alpha", alpha, 0, 30, above=True)


def natural_community(graph: Any, vertex: Any, *, alpha: float = 1.0) -> set[Any]:
    """The ids of the community that grows from one vertex. Only its surroundings are read.

    A community's fitness is ``k_in / (k_in + k_out) ** alpha``. The neighbour that raises it most is
    added; then members are expelled, the worst first, while that raises it. Ties go to the least id.
    The given vertex is never expelled.
    """
    alpha = check_alpha(alpha)
    host = as_graph(graph)._on_host
    found = natural.cover(natural.adjacency_of(host._csr), np.array([locate_one(host._ids, vertex)], np.int32), alpha)
    assert found is not None
    return set(host._ids[found.members].tolist())


def lfk(graph: Any, *, alpha: float = 1.0, seed: int = 0, progress: bool | None = None) -> Cover:
    """Cover a graph with natural communities, grown from random vertices that none holds yet.

    Larger ``alpha`` gives smaller communities; 0.5 to 2 is the useful range. Runs on the CPU. The
    same seed gives the same cover on any number of threads.

    References
    ----------
    Lancichinetti, Fortunato and Kertész, "Detecting the overlapping and hierarchical community
    structure in complex networks", New J. Phys. 11, 033015 (2009).
    """
    alpha, seed = check_alpha(alpha), check_seed(seed)
    graph = as_graph(graph)
    csr = graph._on_host._csr
    with Progress(progress, "lfk", " vertices", csr.n) as bar:
        found = natural.cover(natural.adjacency_of(csr), shuffled(csr.n, seed), alpha, watch=bar.reach)
        bar.reach(csr.n)
    assert found is not None
    return Cover(graph, found, alpha)

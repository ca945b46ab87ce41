"""The three centralities of Camby and Caporossi's paper. Each is aligned with ``Graph.vertices``."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._algorithms import eigenvector
from gpucomm._arrays import beside, move_csr, namespace, to_host
from gpucomm._backend import backend_of, run_on
from gpucomm._cpu.betweenness import dependencies
from gpucomm._errors import check_count, check_number, check_seed
from gpucomm._graph.graph import as_graph
from gpucomm._progress import Progress
from gpucomm._schedule import shuffled
from gpucomm._subgraph import degrees, keep_entries, spread
from gpucomm._types import Array, Csr


def eigenvector_centrality(
    graph: Any, *, tol: float = 1e-13, max_iter: int | None = None, device: str = "auto", progress: bool | None = None
) -> Array:
    """The leading eigenvector of the weighted adjacency matrix, with norm 1 in each component.

    Iteration ends when ``|A x - λ x| <= tol * λ``. If ``max_iter`` products are not enough, a
    ``ConvergenceWarning`` says so. A self-loop stands once on the diagonal, as in NetworkX.
    """
    tol = check_number("tol", tol)
    csr = as_graph(graph)._csr
    limit = eigenvector.default_max_iter(csr) if max_iter is None else check_count("max_iter", max_iter)

    def work(placed: Csr) -> Array:
        with Progress(progress, "eigenvector", " products") as bar:
            return eigenvector.leading(placed, tol, limit, bar).vector if placed.n else np.empty(0)

    return beside(run_on(device, csr, work), csr.indptr)


def betweenness_centrality(
    graph: Any, *, samples: int | None = None, seed: int = 0, normalized: bool = True, progress: bool | None = None
) -> Array:
    """The share of shortest paths that pass through each vertex, computed on the CPU.

    Paths are counted in edges, since weights here are strengths and not lengths. With ``samples``,
    only that many seeded sources are searched, and the result is an unbiased estimate.
    ``normalized`` divides by the number of pairs of other vertices, as in NetworkX.
    """
    samples, seed = None if samples is None else check_count("samples", samples), check_seed(seed)
    csr = as_graph(graph)._csr
    values = betweenness(csr, samples, seed, progress)
    return beside(values / max(1, (csr.n - 1) * (csr.n - 2) // 2) if normalized else values, csr.indptr)


def betweenness(csr: Csr, samples: int | None, seed: int, progress: bool | None) -> Array:
    """Unnormalised, on the host."""
    sources = np.sort(shuffled(csr.n, seed)[:samples])
    return dependencies(move_csr(csr, to_host), sources, progress) * (csr.n / max(1, len(sources)) / 2)


def clustering_coefficient(graph: Any, *, device: str = "auto") -> Array:
    """The share of each vertex's pairs of neighbours that are adjacent; 0 with fewer than two.

    Weights and self-loops are ignored.
    """
    csr = as_graph(graph)._csr
    return beside(run_on(device, csr, clustering), csr.indptr)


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

"""Algorithm 1 of Camby and Caporossi (2016): remove the central vertices, and see what remains."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpucomm._algorithms.centrality import eigenvector
from gpucomm._algorithms.centrality.measures import betweenness, clustering, ranks_of
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._backends.weights import integer_weights
from gpucomm._core.arrays import any_of, first_of, is_instance, namespace, to_host, to_memory_of
from gpucomm._core.errors import InputError, check_choice, check_count, check_number, check_seed
from gpucomm._core.fixed_point import report_scale
from gpucomm._core.objective import MODULARITY
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import degrees, keep_entries, spread
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import Graph, GraphLike, as_graph
from gpucomm._io.tables import devices, frames
from gpucomm._io.tables.rows import row_number
from gpucomm._results import memberships
from gpucomm._results.labels import rank_by_size
from gpucomm._results.partition import Partition

CENTRALITIES = ("eigenvector", "betweenness", "clustering")
_ALIASES = {"clustering_coefficient": "clustering"}
_MARGIN = 1e-9  # a centrality this close to its threshold is not above it
_EIGENVALUE_MARGIN = 1e-12  # in a regular graph every degree equals the eigenvalue, up to rounding
_UNDERFLOW = 1e-280  # smaller differences have lost their digits
_TOLERANCE, _MIXED_TOLERANCE = 1e-10, 1e-13  # a threshold other than the mean compares the entries themselves

Measure = Callable[[Csr], tuple[Array, Array]]  # values to order by, and which vertices are central


@fixed_threads
def centrality_clustering(
    graph: GraphLike,
    *,
    centrality: str | Mapping[Any, float] | Iterable[float] = "eigenvector",
    mean_weight: float = 1.0,
    recursive: bool = False,
    samples: int | None = None,
    seed: int = 0,
    max_iter: int | None = None,
    device: str = "auto",
    progress: bool | None = None,
) -> Partition:
    """Find the communities that central vertices hold together. Modularity is not optimised.

    A vertex is central if its centrality exceeds a threshold from its neighbours'. The components
    that remain without them are the kernels. Central vertices, least central first, and then lone
    ones, join the community that they have most weight to.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    centrality : str, array, dict or Series, default "eigenvector"
        ``"eigenvector"``, ``"betweenness"``, ``"clustering"`` (1 less the clustering coefficient), or
        your own values: by id, or in the order of the vertices.
    mean_weight : float, default 1.0
        The threshold is this times the neighbours' mean, plus the rest times their maximum.
    recursive : bool, default False
        Divide each community again until none divides. ``levels`` then holds each depth, the first
        division first.
    samples : int, optional
        Estimate betweenness from this many random sources. By default it is exact.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    max_iter : int, optional
        The most matrix products of the power iteration. By default, a few minutes of CPU work.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        Its ``central`` marks the central vertices.

    Notes
    -----
    Equal centralities go in order of id. Of equally good communities, a vertex joins the one with
    the larger kernel, and then the one whose kernel has the smallest member. Self-loops are ignored.

    References
    ----------
    Camby and Caporossi, "A new centrality-based approach for fast community detection in graphs",
    Les Cahiers du GERAD G-2016-33 (2016).

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> result = gc.centrality_clustering(edges)
    >>> result.communities(), result.vertices[result.central].tolist()
    ([{0, 1, 2}, {3, 4, 5}], [2, 3])
    """
    mean_weight = check_number("mean_weight", mean_weight, 0, 1)
    graph = as_graph(graph, device)._of_kind("centrality_clustering")
    if isinstance(centrality, str):
        centrality = check_choice("centrality", _ALIASES.get(centrality, centrality), CENTRALITIES)
    else:
        centrality = _own_values(graph, devices.downloaded(centrality))
    measure = _Measure(
        centrality,
        mean_weight,
        None if samples is None else check_count("samples", samples),
        check_seed(seed),
        eigenvector.default_max_iter(graph._csr) if max_iter is None else check_count("max_iter", max_iter),
        progress,
    )

    def work(csr: Csr) -> Partition:
        depths, central = _divide_all(csr._replace(loops=None), measure, recursive)
        return Partition(graph, depths[-1], MODULARITY, depths[:-1].copy, _central=central)._scored_on(csr)

    return run_on(device, graph._csr, work)


def _own_values(graph: Graph, given: Any) -> Array:
    keys = None
    if isinstance(given, Mapping):
        keys, given = memberships.read(dict.fromkeys(given, 0)), list(given.values())
    elif is_instance(given, "pandas", "Series"):
        keys = memberships.read(given.notna().astype(int))
    elif not hasattr(given, "__len__"):
        raise TypeError(f"centrality must be one of {CENTRALITIES} or a value for each vertex, not {given!r}")
    values = frames.weight_column(given, row_number, "centrality")
    if keys is not None:
        values = values[memberships.align(keys._replace(communities=np.arange(len(values))), to_host(graph._ids))]
    if values.shape != (graph.n_vertices,):
        raise InputError(f"centrality has the shape {values.shape}, but the graph has {graph.n_vertices:,} vertices")
    if keys is None:
        graph._doubt_order("centralities", given)
    wrong = ~(np.abs(values) < np.inf)
    if any_of(wrong):
        raise InputError(
            f"the centrality of vertex {to_host(graph._ids).item(first_of(wrong))!r} is not a finite number"
        )
    largest = float(np.abs(values).max()) if len(values) else 1.0
    return values / 2.0 ** (math.frexp(largest)[1] - 1)  # exact, and no sum can overflow


@dataclass(frozen=True)
class _Measure:
    centrality: Any
    mean_weight: float
    samples: int | None
    seed: int
    max_iter: int
    progress: bool | None

    def __call__(self, csr: Csr) -> tuple[Array, Array]:
        xp = namespace(csr.indptr)
        if not isinstance(self.centrality, str):
            order = values = to_memory_of(self.centrality, csr.indptr)
        elif self.centrality == "clustering":
            order = values = xp.where(degrees(csr) > 1, 1 - clustering(csr), 0.0)  # a leaf links nothing
        elif self.centrality == "betweenness":
            values = to_memory_of(betweenness(csr, self.samples, self.seed, self.progress), csr.indptr)
            order = _rounded(values)
        else:
            return self._by_eigenvector(csr)
        return order, _above_threshold(csr, values, self.mean_weight)

    def _by_eigenvector(self, csr: Csr) -> tuple[Array, Array]:
        mixed = self.mean_weight < 1
        with Progress(self.progress, "eigenvector", " products") as bar:
            found = eigenvector.leading(
                csr, _MIXED_TOLERANCE if mixed else _TOLERANCE, self.max_iter, bar, every_entry=mixed
            )
        # The neighbours of v sum to λ c(v), so v exceeds their mean just when its degree exceeds λ.
        # That holds also far from the hubs, where the entries themselves are rounding noise.
        central = found.strength > found.eigenvalue * (1 + _EIGENVALUE_MARGIN)
        if mixed:
            return _rounded(found.vector), central & _above_threshold(csr, found.vector, self.mean_weight)
        return _rounded(found.vector * (found.vector > eigenvector.NOISE)), central


def _rounded(values: Array) -> Array:
    """Keys that order like values to nine digits, so that rounding does not break a tie."""
    return (values.view(np.int64) + (1 << 22)) >> 23


def _above_threshold(csr: Csr, values: Array, mean_weight: float) -> Array:
    """Equation 7, with the mean weighted by the edges."""
    xp = namespace(values)
    matrix = eigenvector.Matrix(csr.indptr, csr.indices, csr.weights, report_scale(csr).base)
    strength = matrix @ xp.ones(csr.n)
    threshold = (matrix @ values) / xp.where(strength > 0, strength, 1.0)
    if mean_weight < 1:
        highest = xp.sort(values).take(backend_of(values).highest_neighbour(csr, ranks_of(values)))
        threshold = mean_weight * threshold + (1 - mean_weight) * highest
    return (values - threshold > _MARGIN * xp.abs(values) + _UNDERFLOW) & (strength > 0)


def _divide(csr: Csr, measure: Measure) -> tuple[Array, Array]:
    """Algorithm 1 on every component. Returns each vertex's root, and the central ones."""
    xp, backend = namespace(csr.indptr), backend_of(csr.indptr)
    values, central = measure(csr)
    apart = xp.where(central, xp.arange(1, csr.n + 1, dtype=np.int32), 0).astype(np.int32)
    kernels, sizes = rank_by_size(backend.components(csr, apart))
    labels = xp.where(central, -1, kernels).astype(np.int32)

    weights = integer_weights(csr)[0]
    waiting = xp.flatnonzero(central).astype(np.int32)
    waiting = waiting[xp.argsort(values[waiting], kind="stable")]
    while len(waiting):  # a second round only where noise hid the true order
        backend.attach(csr, weights, waiting, labels)
        count, waiting = len(waiting), waiting[labels[waiting] < 0]
        if len(waiting) == count:  # weights so uneven that rounding made a whole component central
            labels[waiting] = len(sizes) - 1
            break

    alone = xp.flatnonzero((backend.count_labels(labels, len(sizes)).take(labels) == 1) & (degrees(csr) > 0))
    backend.attach(csr, weights, alone.astype(np.int32), labels)
    return backend.components(csr, labels), central


def _divide_all(csr: Csr, measure: Measure, recursive: bool) -> tuple[list[Array], Array]:
    """The communities at each depth, and the vertices that were central in any division."""
    xp = namespace(csr.indptr)
    if not len(csr.indices):
        return [xp.arange(csr.n, dtype=np.int32)], xp.zeros(csr.n, bool)
    roots, central = _divide(csr, measure)
    depths = [roots]
    if not recursive:
        return depths, central
    divided = _in_divided(backend_of(roots).components(csr, xp.zeros(csr.n, np.int32)), roots)
    while any_of(divided):
        # Without the edges between them, all communities are divided at once, as components.
        csr = keep_entries(csr, spread(xp.where(divided, roots, -1), csr.indptr) == roots.take(csr.indices))
        finer, also_central = _divide(csr, measure)
        finer = xp.where(divided, finer, roots)
        divided, roots = _in_divided(roots, finer), finer
        if any_of(divided):
            depths.append(roots)
            central |= also_central & divided
    return depths, central


def _in_divided(coarse: Array, fine: Array) -> Array:
    """Which vertices lie in a coarse community that the fine ones split."""
    split = namespace(coarse).zeros(len(coarse), bool)
    split[coarse[coarse != fine]] = True
    return split.take(coarse)

"""graspologic's ``leiden`` and ``hierarchical_leiden``."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, cast

import numpy as np

from gpucomm._algorithms.louvain import methods
from gpucomm._algorithms.louvain.divisive import divide
from gpucomm._algorithms.louvain.objective import check_objective
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import is_instance
from gpucomm._core.errors import check_count, warn_caller
from gpucomm._core.garbage import without_collecting
from gpucomm._core.objective import Objective
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import degrees, induced
from gpucomm._core.types import UNDIRECTED, Array, Csr
from gpucomm._graph.build import apply_rules
from gpucomm._graph.graph import Graph, GraphLike, as_graph
from gpucomm._graph.ids import number_ids
from gpucomm._io.tables.frames import id_column
from gpucomm._io.tables.rows import EdgeRows, row_number
from gpucomm._io.tables.sparse import is_sparse
from gpucomm._results.partition import Partition

__all__ = ["HierarchicalCluster", "HierarchicalClusters", "hierarchical_leiden", "leiden"]

_DEFAULT_RANDOMNESS = 0.001


class HierarchicalCluster(NamedTuple):
    """One vertex's cluster at one level. Level 0 is the coarsest, and has no ``parent_cluster``.

    Examples
    --------
    >>> gc.compat.graspologic.hierarchical_leiden([("ann", "bo", 1.0)])[0]
    HierarchicalCluster(node='ann', cluster=0, parent_cluster=None, level=0, is_final_cluster=True)
    """

    node: Any
    cluster: int
    parent_cluster: int | None
    level: int
    is_final_cluster: bool


class HierarchicalClusters(list[HierarchicalCluster]):
    """The records, by level and then by cluster.

    Examples
    --------
    >>> len(gc.compat.graspologic.hierarchical_leiden([("ann", "bo", 1.0)]))
    2
    """

    def first_level_hierarchical_clustering(self) -> dict[Any, int]:
        """Give the coarsest clusters.

        Returns
        -------
        dict
            Each vertex's cluster at level 0.

        Examples
        --------
        >>> gc.compat.graspologic.hierarchical_leiden([("ann", "bo", 1.0)]).first_level_hierarchical_clustering()
        {'ann': 0, 'bo': 0}
        """
        return {record.node: record.cluster for record in self if record.level == 0}

    def final_level_hierarchical_clustering(self) -> dict[Any, int]:
        """Give the finest clusters.

        Returns
        -------
        dict
            Each vertex's cluster that was not divided.

        Examples
        --------
        >>> gc.compat.graspologic.hierarchical_leiden([("ann", "bo", 1.0)]).final_level_hierarchical_clustering()
        {'ann': 0, 'bo': 0}
        """
        return {record.node: record.cluster for record in self if record.is_final_cluster}


@fixed_threads
def hierarchical_leiden(
    graph: GraphLike | None = None,
    max_cluster_size: int = 1000,
    starting_communities: Mapping[Any, int] | None = None,
    extra_forced_iterations: int = 0,
    resolution: float = 1.0,
    randomness: float = _DEFAULT_RANDOMNESS,
    use_modularity: bool = True,
    random_seed: int | None = None,
    weight_attribute: str = "weight",
    is_weighted: bool | None = None,
    weight_default: float = 1.0,
    check_directed: bool = True,
    *,
    edges: GraphLike | None = None,
    iterations: int | None = None,
    seed: int | None = None,
) -> HierarchicalClusters:
    """Cluster a graph, and each large cluster again as a graph of its own.

    A large cluster that Leiden does not divide stays whole, as in graspologic. For a strict limit, use
    `gpucomm.leiden` with ``max_size``. Vertices without edges get no record.

    Parameters
    ----------
    graph : NetworkX graph, list of (source, target, weight), matrix, dataframe or Graph
        Undirected. Of a pair that a list repeats, the first weight counts, as in graspologic-native.
    max_cluster_size : int, default 1000
        A cluster of at least this many vertices is divided.
    starting_communities : dict, optional
        Clusters to start from, for some or all vertices.
    extra_forced_iterations : int, default 0
        Further iterations of Leiden.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    randomness : float, default 0.001
        Any other value is refused, since gpucomm's refinement is not random.
    use_modularity : bool, default True
        ``False`` uses the constant Potts model.
    random_seed : int, optional
        The seed. By default 0, so that a run repeats.
    weight_attribute : str, default "weight"
        The edge attribute of a NetworkX graph that holds weights.
    is_weighted : bool, optional
        ``False`` gives each edge of a matrix the default weight.
    weight_default : float, default 1.0
        For edges without a weight.
    check_directed : bool, default True
        Refuse an asymmetric matrix. Otherwise its upper triangle is used.
    edges, iterations, seed : as above, optional
        graspologic-native's names for the graph, the number of iterations and the seed.

    Returns
    -------
    HierarchicalClusters
        A record for each vertex at each level that it reaches.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(30, 5).graph
    >>> records = gc.compat.graspologic.hierarchical_leiden(ring, max_cluster_size=6)
    >>> len(set(records.final_level_hierarchical_clustering().values()))
    30
    """
    if (
        (graph is None) == (edges is None)
        or None not in (seed, random_seed)
        or (iterations and extra_forced_iterations)
    ):
        raise TypeError(
            "give the graph, the seed and the iterations once each, by graspologic's name or by the native one"
        )
    most, seed = check_count("max_cluster_size", max_cluster_size), seed or random_seed or 0
    rounds = (
        1 + check_count("extra_forced_iterations", extra_forced_iterations, 0) if iterations is None else iterations
    )
    built = _graph(edges if graph is None else graph, weight_attribute, is_weighted, weight_default, check_directed)
    top = _clustered(built, starting_communities, rounds, resolution, randomness, use_modularity, seed)
    objective = check_objective("modularity" if use_modularity else "cpm", resolution, None)
    return _records(built, _levels(built._csr, objective, top.labels.astype(np.int64), most, seed, rounds))


@fixed_threads
def leiden(
    graph: GraphLike,
    starting_communities: Mapping[Any, int] | None = None,
    extra_forced_iterations: int = 0,
    resolution: float = 1.0,
    randomness: float = _DEFAULT_RANDOMNESS,
    use_modularity: bool = True,
    random_seed: int | None = None,
    weight_attribute: str = "weight",
    is_weighted: bool | None = None,
    weight_default: float = 1.0,
    check_directed: bool = True,
    trials: int = 1,
) -> dict[Any, int]:
    """Stand in for ``graspologic.partition.leiden``.

    Parameters
    ----------
    graph : NetworkX graph, list of (source, target, weight), matrix, dataframe or Graph
        Undirected.
    starting_communities, extra_forced_iterations, resolution, randomness, use_modularity, random_seed : optional
        As in `hierarchical_leiden`.
    weight_attribute, is_weighted, weight_default, check_directed : optional
        As in `hierarchical_leiden`.
    trials : int, default 1
        How many runs to take the best of.

    Returns
    -------
    dict
        Each vertex's cluster. Vertices without edges are left out, with a warning.

    Examples
    --------
    >>> gc.compat.graspologic.leiden([("ann", "bo", 1.0), ("cy", "di", 1.0)])
    {'ann': 0, 'bo': 0, 'cy': 1, 'di': 1}
    """
    built = _graph(graph, weight_attribute, is_weighted, weight_default, check_directed)
    rounds = 1 + check_count("extra_forced_iterations", extra_forced_iterations, 0)
    found = _clustered(built, starting_communities, rounds, resolution, randomness, use_modularity, random_seed, trials)
    if (is_instance(graph, "networkx", "Graph") or is_sparse(graph) or isinstance(graph, np.ndarray)) and (
        built.n_vertices < (getattr(graph, "shape", None) or [len(cast(Any, graph))])[0]
    ):
        warn_caller("the clusters leave out the vertices that have no edges", UserWarning)
    return _as_dict(found)


def _as_dict(found: Partition) -> dict[Any, int]:
    return dict(zip(found._graph._keys.tolist(), found.labels.tolist(), strict=True))


def _clustered(
    graph: Graph,
    starts: Mapping[Any, int] | None,
    iterations: int,
    resolution: float,
    randomness: float,
    use_modularity: bool,
    seed: int | None,
    trials: int = 1,
) -> Partition:
    if randomness != _DEFAULT_RANDOMNESS:
        raise ValueError("randomness cannot be honoured: gpucomm's refinement is not random; leave it out")
    initial = None
    if starts is not None:
        vertices = enumerate(graph.vertices.tolist())
        initial = {vertex: (0, starts[vertex]) if vertex in starts else (1, place) for place, vertex in vertices}
    objective = "modularity" if use_modularity else "cpm"
    search = partial(methods.leiden, graph, objective=objective, resolution=resolution, iterations=iterations)
    seeds = range(seed or 0, (seed or 0) + check_count("trials", trials))
    return max((search(seed=seed, initial=initial, progress=False) for seed in seeds), key=attrgetter("score"))


def _graph(given: Any, weight: str, is_weighted: bool | None, default: float, check_directed: bool) -> Graph:
    """On the host, without its isolated vertices."""
    if is_instance(given, "networkx", "Graph"):
        if given.is_directed() or given.is_multigraph():
            raise ValueError("graspologic's Leiden takes an undirected graph without parallel edges")
        given = list(given.edges(data=weight, default=default))
    if isinstance(given, list):
        built = _from_list(given)
    elif is_sparse(given) or isinstance(given, np.ndarray):
        from scipy import sparse

        matrix = sparse.csr_array(given)
        if check_directed and (matrix.shape[0] != matrix.shape[1] or not np.allclose((matrix - matrix.T).data, 0)):
            raise ValueError("the matrix is not symmetric, and graspologic's Leiden takes an undirected graph")
        built = Graph.from_adjacency(sparse.triu((matrix != 0) * default if is_weighted is False else matrix))
    else:
        built = as_graph(given)._of_kind("hierarchical_leiden")._on_host
    csr = built._csr
    linked = np.flatnonzero((degrees(csr) > 0) | (csr.loops is not None and csr.loops > 0))
    return built if len(linked) == csr.n else Graph(induced(csr, linked), built._ids[linked])


def _from_list(rows: list[Any]) -> Graph:
    if set(map(len, rows)) - {3}:
        raise ValueError("each edge must be a tuple of source, target and weight")
    sources, targets, weights = (list(map(itemgetter(i), rows)) for i in range(3))
    ids, ends = number_ids([id_column(end, row_number, "the edges") for end in (sources, targets)])
    first = np.unique(backend_of(ends[0]).pack(*ends) >> 1, return_index=True)[1]
    kept = EdgeRows([end[first] for end in ends], np.array(weights, float)[first], np.arange(len(ids)), numbered=True)
    kept.place = lambda row: row_number(int(first[row]))
    return Graph(apply_rules(kept, "sum", UNDIRECTED).csr, ids)


def _levels(
    csr: Csr, objective: Objective, labels: Array, most: int, seed: int, iterations: int
) -> list[tuple[Array, Array, Array]]:
    """For each level: its vertices, their clusters, and those clusters' parents."""
    levels, count = [(np.arange(csr.n), labels.copy(), labels[:0])], int(labels.max(initial=-1)) + 1
    while True:
        large = np.bincount(levels[-1][1], minlength=count) >= max(most, 2)
        if not large.any():
            return levels
        members, roots = divide(csr, objective, labels, large, derive(seed, len(levels)), iterations)
        is_divided = np.bincount(labels[members[np.unique(roots)]], minlength=count)[labels[members]] > 1
        members, roots, parents = members[is_divided], roots[is_divided], labels[members[is_divided]]
        distinct, clusters = np.unique(parents << 32 | roots, return_inverse=True)
        labels[members], count = count + clusters, count + len(distinct)
        levels.append((members, labels[members], parents))


def _records(graph: Graph, levels: list[tuple[Array, Array, Array]]) -> HierarchicalClusters:
    records, divided = HierarchicalClusters(), np.concatenate([parents for _, _, parents in levels])
    with without_collecting():
        for level, (members, clusters, parents) in enumerate(levels):
            order = np.argsort(clusters, kind="stable")
            above = parents[order].tolist() if level else itertools.repeat(None)
            is_final = ~np.isin(clusters[order], divided)
            fields = zip(
                graph._ids[members[order]].tolist(),
                clusters[order].tolist(),
                above,
                itertools.repeat(level),
                is_final.tolist(),
                strict=False,
            )
            records += map(partial(tuple.__new__, HierarchicalCluster), fields)
    return records

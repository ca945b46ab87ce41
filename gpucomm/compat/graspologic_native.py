"""graspologic-native's functions, which GraphRAG calls."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._metrics.modularity import modularity as _modularity
from gpucomm.compat import graspologic
from gpucomm.compat.graspologic import _DEFAULT_RANDOMNESS, HierarchicalCluster, _as_dict, _clustered, _from_list

__all__ = ["HierarchicalCluster", "hierarchical_leiden", "leiden", "modularity"]


def _refuse_limit(sweeps: int | None) -> None:
    if sweeps is not None:
        raise ValueError("max_local_moving_iterations cannot be honoured: gpucomm ends its sweeps itself; leave it out")


@fixed_threads
def leiden(
    edges: list[tuple[str, str, float]],
    starting_communities: Mapping[str, int] | None = None,
    resolution: float = 1.0,
    randomness: float = _DEFAULT_RANDOMNESS,
    iterations: int = 1,
    use_modularity: bool = True,
    seed: int | None = None,
    trials: int = 1,
    max_local_moving_iterations: None = None,
) -> tuple[float, dict[Any, int]]:
    """Stand in for ``graspologic_native.leiden``.

    Parameters
    ----------
    edges : list of (source, target, weight)
        Undirected. Of a pair that is repeated, the first weight counts.
    starting_communities : dict, optional
        Clusters to start from, for some or all vertices.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    randomness : float, default 0.001
        Any other value is refused, since gpucomm's refinement is not random.
    iterations : int, default 1
        Of Leiden.
    use_modularity : bool, default True
        ``False`` uses the constant Potts model.
    seed : int, optional
        By default 0, so that a run repeats.
    trials : int, default 1
        How many runs to take the best of.
    max_local_moving_iterations : None
        Any value is refused.

    Returns
    -------
    tuple of float and dict
        The quality, and each vertex's cluster.

    Examples
    --------
    >>> gc.compat.graspologic_native.leiden([("ann", "bo", 1.0), ("cy", "di", 1.0)])
    (0.5, {'ann': 0, 'bo': 0, 'cy': 1, 'di': 1})
    """
    _refuse_limit(max_local_moving_iterations)
    graph = _from_list(list(edges))
    found = _clustered(graph, starting_communities, iterations, resolution, randomness, use_modularity, seed, trials)
    if use_modularity:
        return found.score, _as_dict(found)
    # Its Potts model also pairs each vertex with itself, and is a share of the weight.
    total = float(graph.to_scipy().sum()) / 2
    return (found.score - resolution * graph.n_vertices / 2) / total, _as_dict(found)


@fixed_threads
def hierarchical_leiden(
    edges: list[tuple[str, str, float]],
    starting_communities: Mapping[str, int] | None = None,
    resolution: float = 1.0,
    randomness: float = _DEFAULT_RANDOMNESS,
    iterations: int = 1,
    use_modularity: bool = True,
    max_cluster_size: int = 1000,
    seed: int | None = None,
    max_local_moving_iterations: None = None,
) -> list[HierarchicalCluster]:
    """Stand in for ``graspologic_native.hierarchical_leiden``.

    Parameters
    ----------
    edges, starting_communities, resolution, randomness, iterations, use_modularity : as in `leiden`
        They hold at every level.
    max_cluster_size : int, default 1000
        A cluster of at least this many vertices is clustered again, as a graph of its own.
    seed, max_local_moving_iterations : as in `leiden`
        The seed is 0 by default.

    Returns
    -------
    list of HierarchicalCluster
        A record for each vertex at each level that it reaches.

    Examples
    --------
    >>> [record.node for record in gc.compat.graspologic_native.hierarchical_leiden([("ann", "bo", 1.0)])]
    ['ann', 'bo']
    """
    _refuse_limit(max_local_moving_iterations)
    return graspologic.hierarchical_leiden(
        list(edges),
        max_cluster_size,
        starting_communities,
        resolution=resolution,
        randomness=randomness,
        use_modularity=use_modularity,
        iterations=iterations,
        seed=seed,
    )


@fixed_threads
def modularity(edges: list[tuple[str, str, float]], communities: Mapping[str, int], resolution: float = 1.0) -> float:
    """Stand in for ``graspologic_native.modularity``.

    Parameters
    ----------
    edges : list of (source, target, weight)
        As in `leiden`.
    communities : dict
        Each vertex's cluster.
    resolution : float, default 1.0
        The weight of the expected edges.

    Returns
    -------
    float
        The modularity.

    Examples
    --------
    >>> gc.compat.graspologic_native.modularity([("ann", "bo", 1.0)], {"ann": 0, "bo": 1})
    -0.5
    """
    return _modularity(_from_list(list(edges)), communities, resolution=resolution)

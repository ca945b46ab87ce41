"""The NetworkX backend. Where NetworkX would answer differently, it declines, and NetworkX runs."""

from __future__ import annotations

import numbers
import random
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from gpucomm._algorithms.cnm import cnm
from gpucomm._algorithms.louvain.methods import leiden, louvain
from gpucomm._core.errors import InputError
from gpucomm._core.objective import OBJECTIVES
from gpucomm._graph.graph import Graph
from gpucomm._metrics.modularity import modularity
from gpucomm._results.partition import Partition

_DEFAULT_THRESHOLD, _DEFAULT_THETA = 1e-7, 0.01
# NetworkX passes on only what its caller gave, and from 3.7 its Leiden has a metric, which is not modularity.
_DEFAULT_METRIC = "cpm" if hasattr(nx.community, "constant_potts_model") else "modularity"


class _Converted:
    """A NetworkX graph, which is converted once the weight is known."""

    __networkx_backend__ = "gpucomm"

    def __init__(self, original: Any) -> None:
        self.original = original

    def is_directed(self) -> bool:
        return self.original.is_directed()

    def is_multigraph(self) -> bool:
        return self.original.is_multigraph()

    def graph(self, weight: Any, resolution: Any) -> Graph:
        if callable(weight) or not (isinstance(resolution, numbers.Real) and 0 <= float(resolution) < np.inf):
            raise NotImplementedError("gpucomm takes an attribute name as weight, and a resolution of at least 0")
        # To NetworkX an attribute that no edge has weighs 1, and parallel edges add up.
        held = (values for _, row in self.original.adjacency() for values in row.values())
        held = (values for keys in held for values in keys.values()) if self.is_multigraph() else held
        present = weight is not None and any(weight in values for values in held)
        try:
            return Graph.from_object(
                self.original, weight=weight if present else None, duplicates="sum", directed=self.is_directed()
            )
        except InputError as error:
            raise NotImplementedError(str(error)) from error


def _seed(seed: Any) -> int:
    generator = seed if isinstance(seed, random.Random) else nx.utils.create_py_random_state(seed)
    return generator.randrange(1 << 31)


def _leiden(given: _Converted, weight: Any, resolution: float, seed: Any, metric: str, theta: float) -> Partition:
    if metric not in OBJECTIVES:
        raise nx.NetworkXError(f'leiden only supports metrics "cpm" and "modularity". Got: {metric}')
    if theta != _DEFAULT_THETA:
        raise NotImplementedError("gpucomm's refinement is not random, so it takes no theta")
    return leiden(
        given.graph(weight, resolution), objective=metric, resolution=resolution, seed=_seed(seed), progress=False
    )


def _up_to(max_level: int | None, find: Callable[[], Partition]) -> list[set[Any]]:
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    return (find() if max_level is None else find().levels[:max_level][-1]).communities()


def _louvain(given: _Converted, weight: Any, resolution: float, threshold: float, seed: Any) -> Partition:
    graph = given.graph(weight, resolution)
    # NetworkX's default means "until it stops paying", and so does ours.
    stop = None if threshold == _DEFAULT_THRESHOLD else max(0.0, threshold)
    return louvain(graph, resolution=resolution, seed=_seed(seed), threshold=stop, progress=False)


class Backend:
    """The functions have NetworkX's signatures."""

    @staticmethod
    def convert_from_nx(graph: Any, *_: Any, **__: Any) -> _Converted:
        # NetworkX's cache does not see a weight that is changed in place, and warns of that whenever it is used.
        # It has just made our part of it, and stores the result there, so we take that part away.
        (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("gpucomm", None)
        return _Converted(graph)

    @staticmethod
    def convert_to_nx(result: Any, **_: Any) -> Any:
        return result.original if isinstance(result, _Converted) else result

    @staticmethod
    def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        refused = name == "greedy_modularity_communities" and (args[0] if args else kwargs["G"]).is_directed()
        return "gpucomm's greedy method is for undirected graphs" if refused else True

    @staticmethod
    def louvain_partitions(
        G: _Converted,
        weight: Any = "weight",
        resolution: float = 1,
        threshold: float = _DEFAULT_THRESHOLD,
        seed: Any = None,
    ) -> Iterator[list[set[Any]]]:
        return map(Partition.communities, _louvain(G, weight, resolution, threshold, seed).levels)

    @staticmethod
    def louvain_communities(
        G: _Converted,
        weight: Any = "weight",
        resolution: float = 1,
        threshold: float = _DEFAULT_THRESHOLD,
        max_level: int | None = None,
        seed: Any = None,
    ) -> list[set[Any]]:
        return _up_to(max_level, lambda: _louvain(G, weight, resolution, threshold, seed))

    # Up to 3.6 these options may be positional, and from 3.7 there are two more.

    @staticmethod
    def leiden_partitions(
        G: _Converted,
        weight: Any = "weight",
        resolution: float = 1,
        seed: Any = None,
        *,
        metric: str = _DEFAULT_METRIC,
        theta: float = _DEFAULT_THETA,
    ) -> Iterator[list[set[Any]]]:
        return map(Partition.communities, _leiden(G, weight, resolution, seed, metric, theta).levels)

    @staticmethod
    def leiden_communities(
        G: _Converted,
        weight: Any = "weight",
        resolution: float = 1,
        max_level: int | None = None,
        seed: Any = None,
        *,
        metric: str = _DEFAULT_METRIC,
        theta: float = _DEFAULT_THETA,
    ) -> list[set[Any]]:
        return _up_to(max_level, lambda: _leiden(G, weight, resolution, seed, metric, theta))

    @staticmethod
    def greedy_modularity_communities(
        G: _Converted, weight: Any = None, resolution: float = 1, cutoff: int = 1, best_n: int | None = None
    ) -> list[Any]:
        if G.is_directed():
            raise NotImplementedError("gpucomm's greedy method is for undirected graphs")
        graph, n = G.graph(weight, resolution), len(G.original)
        most = n if best_n is None else best_n
        has_zeros = weight is not None and any(value == 0 for _, _, value in G.original.edges(data=weight))
        if has_zeros:
            raise NotImplementedError("NetworkX joins communities across edges of weight 0")
        if not graph.n_edges:
            return [{vertex} for vertex in G.original]
        if not 1 <= cutoff <= n:
            raise ValueError(f"cutoff must be between 1 and {n}. Got {cutoff}.")
        if not 1 <= most <= n:
            raise ValueError(f"best_n must be between 1 and {n}. Got {best_n}.")
        if most < cutoff:
            raise ValueError(f"Must have best_n >= cutoff. Got {best_n} < {cutoff}")
        if best_n == 1:
            return [set(G.original)]

        tree = cnm(graph, resolution=resolution, progress=False).dendrogram
        assert tree is not None
        # NetworkX also makes the joins that gain exactly nothing.
        natural = n - int(np.append(tree._tree.all.gains < 0, True).argmax())
        components = n - len(tree)
        found = list(map(frozenset, tree.cut(max(min(natural, most), cutoff, components)).communities()))
        surplus = len(found) - most  # then the largest components are joined
        return [frozenset().union(*found[: surplus + 1]), *found[surplus + 1 :]] if surplus > 0 else found

    @staticmethod
    def modularity(G: _Converted, communities: Any, weight: Any = "weight", resolution: float = 1) -> float:
        graph = G.graph(weight, resolution)
        if not graph.n_edges:
            raise NotImplementedError("NetworkX has no modularity for a graph without edges")
        groups = list(communities)
        members = [[vertex for vertex in group if vertex in G.original] for group in groups]
        if not len(G.original) == sum(map(len, members)) == len(set().union(*members)):
            raise nx.algorithms.community.quality.NotAPartition(G.original, groups)
        if sum(map(len, groups)) != len(G.original):
            raise NotImplementedError("the communities hold vertices that the graph lacks")
        return modularity(graph, members, resolution=resolution)

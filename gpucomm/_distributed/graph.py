"""A graph whose edges lie on the workers, and what the client knows of it."""

from __future__ import annotations

from functools import reduce

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.cpu.louvain.level import renumber
from gpucomm._backends.protocol import Level
from gpucomm._backends.weights import from_sums
from gpucomm._core.objective import Objective, masses_of
from gpucomm._core.subgraphs import edge_arrays
from gpucomm._core.types import DIRECTED, SIGNED, Array, Csr
from gpucomm._distributed.actors import ShardActors
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._distributed.level import ClusterLevel
from gpucomm._distributed.loading import Loaded
from gpucomm._distributed.shard import Shard
from gpucomm._graph.graph import Graph


class ShardedGraph:
    """What the Louvain search needs of a graph, answered by the shards."""

    def __init__(self, actors: ShardActors, loaded: Loaded, objective: Objective) -> None:
        self.actors, self.scale, self.kind = actors, loaded.scales[1], loaded.kind
        masses = masses_of(objective, loaded.kind, loaded.degrees, loaded.scales[0])
        actors.all(Shard.open_first_level, masses)
        self.level: Level = ClusterLevel(actors, actors.size, 0, masses, loaded.entries)

    def components(self, labels: Array) -> Array:
        return reduce(_unite, self.actors.all(Shard.components, labels))

    def score(self, roots: Array, objective: Objective) -> float:
        labels, count = renumber(roots)
        sums = sum(self.actors.all(Shard.weigh, labels, count, objective._replace(vertex_weights=None)))
        return from_sums(sums, self.scale, self.kind).score(objective, labels)


def _unite(roots: Array, other_roots: Array) -> Array:
    """The components of a graph that links each vertex to its root in two forests."""
    n = len(roots)
    forests = Csr(np.arange(0, 2 * n + 1, 2), np.column_stack([roots, other_roots]).ravel(), None, None)
    return cpu.components(forests, np.zeros(n, np.int32))


def spread_out(graph: Graph, parts: int) -> DistributedEdges:
    """A graph in this process as edges between positions."""
    arrays = zip(("source", "target", "weight"), edge_arrays(graph._on_host._csr), strict=True)
    frame = pd.DataFrame({name: array for name, array in arrays if array is not None})
    kind = {"directed": graph.is_directed, "bipartite": graph.is_bipartite, "signed": graph.is_signed}
    return DistributedEdges(
        dd.from_pandas(frame, parts), vertices=np.arange(graph.n_vertices), duplicates="max", **kind
    )


def without_edges(loaded: Loaded) -> Graph:
    """What the client knows of a graph: its ids and counts."""
    no_edges = Csr(np.zeros(len(loaded.ids) + 1, np.int64), np.empty(0, np.int32), None, None)
    no_edges = no_edges._replace(
        outgoing=np.empty(0) if loaded.kind == DIRECTED else None, sides=loaded.sides, signed=loaded.kind == SIGNED
    )
    return Graph(no_edges, loaded.ids, loaded.notes, (loaded.edges, loaded.self_loops))

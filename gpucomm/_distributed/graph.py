"""A graph whose edges lie on the workers: as each worker sees it, and as the client does."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gpucomm._backends.cpu import primitives as cpu
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import from_sums, integer_degrees, integer_sums
from gpucomm._core.arrays import to_host, to_memory_of
from gpucomm._core.errors import InputError, InputWarning
from gpucomm._core.fixed_point import report_scale
from gpucomm._core.objective import Degrees, Objective, masses_of, scale_for
from gpucomm._core.subgraphs import edge_arrays, ties, without_loops
from gpucomm._core.types import DIRECTED, SIGNED, Array, Csr
from gpucomm._distributed.edges import DistributedEdges
from gpucomm._distributed.level import ShardedLevel, whole_level
from gpucomm._distributed.loading import Loaded, load
from gpucomm._distributed.peers import Peers, writable
from gpucomm._distributed.shard import Counts, Shard, on_all
from gpucomm._distributed.workers import Workers
from gpucomm._graph.graph import Graph


class ShardedGraph:
    """On a worker: what the search needs of a graph, answered by all shards together."""

    def __init__(self, shard: Shard, objective: Objective, small_entries: int) -> None:
        self.csr, self.ties, self.peers = shard.csr, ties(shard.csr), shard.peers
        self.counted = without_loops(shard.csr, self.peers.share) if objective.is_potts else shard.csr
        scale = scale_for(objective, self.counted)
        weights, own = integer_degrees(self.counted, scale)
        degrees = Degrees._make(None if values is None else self._joined(values, shard.owned) for values in own)
        masses = masses_of(objective, self.counted, degrees, scale)
        csr, (first, last) = self.csr, shard.owned
        if csr.all_entries <= small_entries:
            values = np.ones(len(csr.indices), np.int64) if weights is None else to_host(weights)
            self.level = whole_level(
                self.peers, (to_host(csr.indptr[first : last + 1]), to_host(csr.indices), values), masses
            )
        else:
            own_rows = backend_of(csr.indptr).make_level(csr.indptr, csr.indices, weights, masses, shard.owned)
            self.level = ShardedLevel(own_rows, csr.all_entries, self.peers, small_entries)

    def _joined(self, values: Array, owned: tuple[int, int]) -> Array:
        return to_memory_of(np.concatenate(self.peers.share(to_host(values[slice(*owned)]))), values)

    def components(self, labels: Array) -> Array:
        return to_memory_of(united(self.peers, to_host(backend_of(labels).components(self.ties, labels))), labels)

    def score(self, roots: Array, objective: Objective) -> float:
        labels, count = self.level.renumber(roots)
        sums = self.peers.total(integer_sums(self.counted, labels, count))
        return from_sums(sums, report_scale(self.counted), self.csr.kind).score(objective, labels, self.csr.sides)


def united(peers: Peers, roots: Array) -> Array:
    """The components of the whole graph, from those that each shard's edges make."""
    return writable(reduce(_unite, peers.share(roots)))


def _unite(roots: Array, other_roots: Array) -> Array:
    """The components of a graph that links each vertex to its root in two forests."""
    n = len(roots)
    forests = Csr(np.arange(0, 2 * n + 1, 2), np.column_stack([roots, other_roots]).ravel(), None, None)
    return cpu.components(forests, np.zeros(n, np.int32), is_lower_half=True)


class RemoteEdges:
    """On the client. The workers forget a graph after each call, so a summary has them read it again."""

    def __init__(self, client: Any, edges: DistributedEdges, counts: Counts) -> None:
        self.client, self.edges, self.counts = client, edges, counts
        self._workers: Workers | None = None

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Workers]:
        if self._workers is not None:
            yield self._workers
            return
        if self.client.status != "running":
            raise InputError("this needs the edges, which stayed on the cluster, and its client is closed")
        workers = Workers(self.client)
        with workers.holding(Shard):
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given the first time
                if load(workers, self.edges, "cpu").counts != self.counts:
                    raise InputError("the edges have changed since they were clustered")
            self._workers = workers
            try:
                yield workers
            finally:
                self._workers = None

    def summed(self, function: Callable[..., Any], *args: Any) -> Any:
        with self.loaded() as workers:
            return writable(on_all(workers, Shard.summed, function, *args))


def spread_out(graph: Graph, parts: int) -> DistributedEdges:
    """A graph in this process as edges between positions."""
    arrays = zip(("source", "target", "weight"), edge_arrays(graph._on_host._csr), strict=True)
    frame = dd.from_pandas(pd.DataFrame({name: array for name, array in arrays if array is not None}), parts)
    kind = {"directed": graph.is_directed, "bipartite": graph.is_bipartite, "signed": graph.is_signed}
    return DistributedEdges(
        frame, source="source", target="target", vertices=np.arange(graph.n_vertices), duplicates="max", **kind
    )


def without_edges(loaded: Loaded, edges: RemoteEdges) -> Graph:
    """What the client knows of a graph: its ids and counts."""
    no_edges = Csr(np.zeros(len(loaded.ids) + 1, np.int64), np.empty(0, np.int32), None, None)
    no_edges = no_edges._replace(
        outgoing=np.empty(0) if loaded.kind == DIRECTED else None, sides=loaded.sides, signed=loaded.kind == SIGNED
    )
    graph = Graph(no_edges, loaded.ids, loaded.notes, (loaded.counts.edges, loaded.counts.self_loops))
    graph._shards = edges
    return graph

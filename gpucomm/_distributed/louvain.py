"""Louvain on a cluster: the same search as on one machine, over levels that the workers hold."""

from __future__ import annotations

import warnings
from functools import partial, reduce
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gpucomm._algorithms.multilevel import Hierarchy, Settings, nested_levels
from gpucomm._algorithms.search import search
from gpucomm._arrays import to_host
from gpucomm._backend import DEVICES, Level
from gpucomm._cpu import backend as cpu
from gpucomm._distributed.crew import Crew, GpuFullError, assembled
from gpucomm._distributed.edges import DistributedEdges, is_distributed
from gpucomm._distributed.loading import Loaded, load
from gpucomm._distributed.shard import Shard
from gpucomm._distributed.workers import Workers
from gpucomm._errors import DeviceError, InputError, check_choice
from gpucomm._graph.graph import Graph, as_graph
from gpucomm._progress import Progress
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import Partition
from gpucomm._subgraph import edge_arrays
from gpucomm._types import Array, Csr
from gpucomm._weighing import from_sums


class _Vertices(Graph):
    """What the client knows of a graph: its ids and counts."""

    def __init__(self, loaded: Loaded) -> None:
        no_edges = Csr(np.zeros(len(loaded.ids) + 1, np.int64), np.empty(0, np.int32), None, None)
        super().__init__(no_edges, loaded.ids, loaded.notes)
        self._pairs, self._loops = loaded.level.entries // 2, loaded.self_loops

    @property
    def n_edges(self) -> int:
        return self._pairs + self._loops

    @property
    def n_self_loops(self) -> int:
        return self._loops

    def _require_edges(self) -> None:
        raise InputError("this needs the edges, which stayed on the cluster; join to_frame() to them there")


class _ClusterSubject:
    def __init__(self, crew: Crew, loaded: Loaded) -> None:
        self.crew, self.scale = crew, loaded.scale
        self.level: Level = loaded.level

    def split(self, labels: Array) -> Array:
        return reduce(_unite, self.crew.all(Shard.components, labels))

    def modularity(self, roots: Array, resolution: float) -> float:
        sums = sum(self.crew.all(Shard.weigh, *cpu.renumber(roots)))
        return from_sums(sums, self.scale).modularity(resolution)


def _unite(roots: Array, other_roots: Array) -> Array:
    """The components of a graph that links each vertex to its root in two forests."""
    n = len(roots)
    forests = Csr(np.arange(0, 2 * n + 1, 2), np.column_stack([roots, other_roots]).ravel(), None, None)
    return cpu.components(forests, np.zeros(n, np.int32))


def _spread_out(graph: Graph, parts: int) -> DistributedEdges:
    """A graph in this process as edges between positions."""
    arrays = zip(("source", "target", "weight"), edge_arrays(graph._on_host._csr), strict=True)
    frame = pd.DataFrame({name: array for name, array in arrays if array is not None})
    return DistributedEdges(dd.from_pandas(frame, parts), vertices=np.arange(graph.n_vertices), duplicates="max")


def on_cluster(
    client: Any, data: Any, initial: Any, settings: Settings, seed: int, device: str, progress: Progress
) -> Partition:
    check_choice("device", device, DEVICES)
    workers = Workers(client)
    local = None if is_distributed(data) else as_graph(data)
    if local is not None:
        edges = _spread_out(local, len(workers))
    else:
        edges = data if isinstance(data, DistributedEdges) else DistributedEdges(data)

    def run(where: str) -> Partition:
        with assembled(workers) as crew, progress:
            loaded = load(crew, edges, where)
            graph, subject = local or _Vertices(loaded), _ClusterSubject(crew, loaded)
            labels = None if initial is None else to_host(as_labels(graph, initial)[0])
            roots, groups = Hierarchy(np.arange(graph.n_vertices, dtype=np.int32), [])
            if loaded.level.entries:
                roots, groups = search(subject, labels, settings, seed, progress)
            # Nothing can be left for later, since the workers are about to forget the graph.
            result = Partition(graph, roots, settings.resolution, partial(nested_levels, groups, roots, subject.split))
            for level in result.levels:
                level.modularity = subject.modularity(to_host(level._labels), settings.resolution)
            return result

    try:
        return run(device)
    except GpuFullError as error:
        cause = str(error)
        if device == "cuda":
            raise DeviceError(f"{cause}; add workers, or use device='auto' or 'cpu'") from error
    warnings.warn(f"{cause}; starting again on the CPUs", RuntimeWarning, stacklevel=3)
    return run("cpu")

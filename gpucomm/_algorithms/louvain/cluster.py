"""Louvain on a cluster: the same search as on one machine, over levels that the workers hold."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, Settings, nested_levels
from gpucomm._algorithms.louvain.objective import with_vertex_weights
from gpucomm._algorithms.louvain.search import Search
from gpucomm._backends.cuda.runtime.gpu import GpuFullError
from gpucomm._backends.dispatch import DEVICES
from gpucomm._core.arrays import to_host
from gpucomm._core.errors import check_choice
from gpucomm._core.progress import Progress
from gpucomm._distributed.actors import start_actors
from gpucomm._distributed.edges import DistributedEdges, is_distributed
from gpucomm._distributed.graph import ShardedGraph, spread_out, without_edges
from gpucomm._distributed.loading import load
from gpucomm._distributed.workers import Workers
from gpucomm._graph.graph import as_graph
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import Partition


def on_cluster(
    client: Any,
    data: Any,
    initial: Any,
    settings: Settings,
    seed: int,
    device: str,
    progress: Progress,
    iterations: int = 1,
    restarts: int = 1,
) -> Partition:
    check_choice("device", device, DEVICES)
    workers = Workers(client)
    local = None if is_distributed(data) else as_graph(data)
    if local is not None:
        edges = spread_out(local, len(workers))
    else:
        edges = data if isinstance(data, DistributedEdges) else DistributedEdges(data)

    def run(where: str) -> Partition:
        with start_actors(workers) as actors, progress:
            loaded = load(actors, edges, where)
            graph = local or without_edges(loaded)
            chosen = with_vertex_weights(settings, graph)
            sharded = ShardedGraph(actors, loaded, chosen.objective)
            labels = None if initial is None else to_host(as_labels(graph, initial)[0])
            roots, groups = Hierarchy(np.arange(graph.n_vertices, dtype=np.int32), [])
            if loaded.entries:
                roots, groups = Search(sharded, chosen, progress, iterations).best(labels, seed, restarts)
            # Nothing can be left for later, since the workers are about to forget the graph.
            result = Partition(
                graph, roots, chosen.objective, partial(nested_levels, groups, roots, sharded.components)
            )
            for level in result.levels:
                level._keep_scores(partial(sharded.score, to_host(level._labels)))
            return result

    try:
        return run(device)
    except GpuFullError as error:
        cause = str(error)
        if device == "cuda":
            raise GpuFullError(f"{cause}; add workers, or use device='auto' or 'cpu'") from error
    warnings.warn(f"{cause}; starting again on the CPUs", RuntimeWarning, stacklevel=3)
    return run("cpu")

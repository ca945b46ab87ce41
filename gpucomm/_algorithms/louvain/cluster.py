"""Louvain and Leiden on a cluster: every worker runs the same search as one machine does, on its own rows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gpucomm._algorithms.louvain.multilevel import Hierarchy, intersect, nested_levels
from gpucomm._algorithms.louvain.objective import fitted
from gpucomm._algorithms.louvain.search import Search
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cpu.graph.labels import relabel
from gpucomm._backends.dispatch import DEVICES, cause_of
from gpucomm._core.arrays import namespace, to_host
from gpucomm._core.errors import DeviceError, check_choice, warn_caller, warn_of_input
from gpucomm._core.objective import Objective, doubt_about_range
from gpucomm._core.progress import Progress
from gpucomm._core.subgraphs import lift
from gpucomm._core.types import Array
from gpucomm._distributed import level
from gpucomm._distributed.edges import DistributedEdges, is_distributed
from gpucomm._distributed.graph import RemoteEdges, ShardedGraph, spread_out, without_edges
from gpucomm._distributed.loading import load
from gpucomm._distributed.quotient import Quotient
from gpucomm._distributed.shard import Shard, on_all
from gpucomm._distributed.workers import Workers, kept
from gpucomm._graph.graph import Graph, as_graph
from gpucomm._results.labels import roots_of
from gpucomm._results.memberships import as_labels
from gpucomm._results.partition import Partition


class _Found(NamedTuple):
    """All that the client gets. The levels nest, so each is a map from the one below."""

    maps: list[Array]  # from the vertices to the finest level's labels, and so on
    scores: list[list[float]]  # of each level: the modularity, and last the objective
    doubt: str | None = None


class _Counting(Progress):
    def __init__(self, shard: Shard) -> None:
        super().__init__(False, "", "")
        self.shard = shard

    def reach(self, done: int, note: str = "") -> None:
        self.shard.sweeps = done


def _search(
    shard: Shard,
    initial: Array | None,
    settings: Settings,
    seed: int,
    small_entries: int,
    iterations: int,
    restarts: int,
) -> _Found | None:
    objective, csr = settings.objective, shard.csr
    if not csr.n:
        return _Found([np.empty(0, np.int32)], [[0.0, 0.0]])
    graph = ShardedGraph(shard, objective, small_entries)
    roots, groups = Hierarchy(namespace(csr.indptr).arange(csr.n, dtype=np.int32), [])
    if csr.all_entries:
        roots, groups = Search(graph, settings, _Counting(shard), iterations).best(initial, seed, restarts)
    finest = next(nested_levels(groups, roots, graph.components), roots)
    objectives = [objective.modularity] + [objective] * (objective.name != "modularity")
    quotient = Quotient(graph, finest, roots, objectives)
    found, below = _Found([], [], doubt_about_range(objective, graph.counted)), None
    del graph, finest
    for numbers in _climb(quotient, groups):
        labels = np.empty(quotient.n, np.int32)
        labels[np.argsort(-quotient.sizes, kind="stable")] = np.arange(quotient.n)
        found.maps.append(labels.take(numbers) if below is None else lift(labels.take(numbers), below, len(below)))
        found.scores.append(quotient.scores())
        below = labels
    return None if shard.peers.rank else found


def _climb(quotient: Quotient, groups: list[Array]) -> Iterator[Array]:
    """Take the quotient through ``nested_levels`` to the result. Gives each level's numbers for the level below."""
    yield quotient.parts
    if groups:
        members = lift(to_host(groups[0]), quotient.parts, quotient.n)
        for above in groups[1:]:
            members = to_host(above).take(members)
            numbers = quotient.contract(quotient.components(intersect(members, quotient.roots)))
            members = lift(members, numbers, quotient.n)
            yield numbers
        yield quotient.contract(roots_of(quotient.roots))


def _partition(graph: Graph, objective: Objective, found: _Found, depth: int) -> Partition:
    labels = reduce(relabel, found.maps[depth::-1])
    result = Partition._ranked(graph, labels, objective)
    result.modularity, result.score = found.scores[depth][0], found.scores[depth][-1]
    result._other_roots = lambda: (_partition(graph, objective, found, finer) for finer in range(depth))
    return result


def _sweeps(name: str, dask_worker: Any) -> int:
    return getattr(kept.get((name, dask_worker.address)), "sweeps", 0)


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
    local = None if is_distributed(data) else as_graph(data)

    def run(where: str) -> Partition:
        workers = Workers(client)

        def watch(_done: int) -> None:
            first = workers.addresses[0]
            progress.reach(
                workers.client.run(_sweeps, workers.name, workers=[first])[first] if progress.is_shown else 0
            )

        if local is not None:
            edges = spread_out(local, len(workers))
        else:
            edges = data if isinstance(data, DistributedEdges) else DistributedEdges(data)
        with workers.holding(Shard), progress:
            loaded = load(workers, edges, where)
            graph = local or without_edges(loaded, RemoteEdges(workers.client, edges, loaded.counts))
            chosen = fitted(settings, graph)
            labels = None if initial is None else to_host(as_labels(graph, initial)[0])
            # The levels cannot be left for later: a result must stay whole after its cluster is closed.
            found = on_all(
                workers, _search, labels, chosen, seed, level.SMALL_ENTRIES, iterations, restarts, watch=watch
            )
        if found.doubt:
            warn_of_input(found.doubt)
        return _partition(graph, chosen.objective, found, len(found.maps) - 1)

    try:
        return run(device)
    except DeviceError as error:
        cause = cause_of(error)
        if device == "cuda":
            cure = "add workers, or use" if isinstance(error, MemoryError) else "use"
            raise type(error)(f"{cause}; {cure} device='auto' or 'cpu'") from error
    warn_caller(f"{cause}; starting again on the CPUs", RuntimeWarning)
    return run("cpu")

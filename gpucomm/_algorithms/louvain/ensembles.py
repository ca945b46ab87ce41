"""Many runs on one graph: to choose a resolution, or to find what the runs agree on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpucomm._algorithms.louvain.multilevel import coarsen_and_refine
from gpucomm._algorithms.louvain.objective import check_objective
from gpucomm._algorithms.louvain.steering import Run, Steering
from gpucomm._algorithms.louvain.steps import Start
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._backends.weights import first_level
from gpucomm._core.arrays import namespace, to_host, to_memory_of
from gpucomm._core.errors import check_count, check_number, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive
from gpucomm._core.subgraphs import degrees, spread
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._metrics.information import nmi
from gpucomm._results.partition import Partition
from gpucomm._results.resolution_scan import ResolutionScan

_VOTE_BITS = 20  # of a vertex's share of one edge, so that its sums are of integers


@fixed_threads
def resolution_scan(
    graph: GraphLike,
    resolutions: Iterable[float] | None = None,
    *,
    objective: str = "modularity",
    runs: int = 4,
    seed: int = 0,
    device: str = "auto",
    progress: bool | None = None,
) -> ResolutionScan:
    """Run `leiden` at several resolutions, with several seeds each.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    resolutions : iterable of float, optional
        By default, 13 values from 1/8 to 8. For a Potts model, from 1/8192 to 1/2 of the mean edge weight.
    objective : {"modularity", "cpm", "bipartite_cpm"}, default "modularity"
        What to maximise, as in `leiden`.
    runs : int, default 4
        How many seeds to try at each resolution; at least 2.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    ResolutionScan
        Draw it with `plot.resolution_scan`.

    Examples
    --------
    >>> gc.resolution_scan(gc.generators.ring_of_cliques(6, 5).graph, [0.01, 1]).to_frame()["n_communities"].tolist()
    [1, 6]
    """
    graph, runs, seed = as_graph(graph, device), check_count("runs", runs, 2), check_seed(seed)
    if resolutions is None:
        resolutions = 2 ** np.linspace(-3, 3, 13)
        if objective != "modularity":
            weights = to_host(graph._csr.weights)
            resolutions = 2.0 ** np.arange(-13, 0) * (1 if weights is None or not len(weights) else abs(weights).mean())
    objectives = sorted({check_objective(objective, resolution, None) for resolution in resolutions})
    if not objectives:
        raise ValueError("resolutions is empty")

    def scan(csr: Csr) -> ResolutionScan:
        best, stability = [], []
        for done, chosen in enumerate(objectives, 1):
            settings = Settings(chosen, subdivide=True)
            found = [Run(graph, settings, Steering(), seed + run, _silent(), 2).on(csr) for run in range(runs)]
            best.append(max(found, key=lambda result: result.score))
            stability.append(
                np.mean([nmi(*(to_host(side._labels) for side in pair)) for pair in itertools.combinations(found, 2)])
            )
            bar.reach(done)
        return ResolutionScan(best, np.array(stability))

    with Progress(progress, "resolution scan", " resolutions", len(objectives)) as bar:
        return run_on(device, graph._csr, scan)


@fixed_threads
def consensus(
    graph: GraphLike,
    *,
    runs: int = 16,
    resolution: float = 1.0,
    min_weight: float = 0.4,
    seed: int = 0,
    device: str = "auto",
    progress: bool | None = None,
) -> Partition:
    """Find the communities that many quick runs agree on, by ensemble clustering (ECG).

    Each run is Louvain's first level, and votes for the edges inside its communities. `leiden` then clusters the
    graph with each edge weighted by its votes.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    runs : int, default 16
        How many runs vote.
    resolution : float, default 1.0
        Above 1 favours smaller communities, and below 1 larger ones.
    min_weight : float, default 0.4
        The share of its weight that an edge without a vote keeps. The paper's 0.05 finds planted groups less well.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` uses a GPU if the graph is there, or is large.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Partition
        With ``confidence``: the share of each vertex's votes that lie inside its community. Its modularity is
        that of the original graph.

    References
    ----------
    Poulin and Théberge, "Ensemble clustering for graphs: comparisons and applications", Appl. Netw. Sci. 4, 51 (2019).

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> result = gc.consensus(edges)
    >>> result.labels.tolist(), float(result.confidence[0])
    ([0, 0, 0, 1, 1, 1], 1.0)
    """
    settings = Settings(check_objective("modularity", resolution, None), subdivide=True)
    return by_votes(graph, settings, runs, min_weight, seed, device, progress)


def by_votes(
    data: Any, settings: Settings, runs: int, min_weight: float, seed: int, device: str, progress: bool | None
) -> Partition:
    graph, runs, seed = as_graph(data, device), check_count("runs", runs), check_seed(seed)
    min_weight = check_number("min_weight", min_weight, 0, 1, above=True)

    def cluster(csr: Csr) -> Partition:
        xp = namespace(csr.indptr)
        rows, votes = spread(xp.arange(csr.n, dtype=np.int32), csr.indptr), xp.zeros(len(csr.indices), np.int32)
        level, first = first_level(csr), replace(settings, max_level=1, refine=False, subdivide=False)
        for run in range(runs if len(votes) else 0):
            labels = coarsen_and_refine(level, Start(), first, derive(seed, run), _silent()).labels
            votes += labels.take(rows) == labels.take(csr.indices)
            bar.reach(run + 1)
        shares = min_weight + (1 - min_weight) / runs * votes
        found = Run(graph, settings, Steering(), seed, _silent(), 2).on(
            _reweighted(csr, shares, min_weight), scored=False
        )
        found._confidence = _confidence(csr, rows, votes, to_memory_of(found._labels, rows))
        return found._scored_on(csr)

    with Progress(progress, "consensus", " runs", runs) as bar:
        return run_on(device, graph._csr, cluster)


def _silent() -> Progress:
    return Progress(False, "", "")


def _reweighted(csr: Csr, shares: Array, least: float) -> Csr:
    """Votes are for ties, so a negative edge keeps its weight."""
    weights = (
        shares if csr.weights is None else namespace(shares).where(csr.weights > 0, csr.weights * shares, csr.weights)
    )
    outgoing = None if csr.outgoing is None else csr.outgoing * shares
    return csr._replace(weights=weights, outgoing=outgoing, lightest=csr.lightest * least)


def _confidence(csr: Csr, rows: Array, votes: Array, labels: Array) -> Array:
    weights = (
        votes.astype(np.float64)
        if csr.weights is None
        else votes * namespace(votes).maximum(csr.weights / csr.heaviest, 0.0)
    )
    counted, add = (weights * 2.0**_VOTE_BITS).astype(np.int64) + (weights > 0), backend_of(rows).sum_by_label
    inside = counted * (labels.take(rows) == labels.take(csr.indices))
    inside, total = (to_host(add(rows, values, csr.n)) for values in (inside, counted))
    return np.where(total > 0, inside / total.clip(min=1), to_host(degrees(csr)) == 0)

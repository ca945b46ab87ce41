"""A score beside those of rewired copies of its graph, which keep the degrees, directions, sides and signs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpucomm._algorithms.louvain.merging import Limits
from gpucomm._algorithms.louvain.search import LocalGraph, Search
from gpucomm._algorithms.louvain.steering import Run, Steering
from gpucomm._algorithms.louvain.tuning import Settings
from gpucomm._backends.cpu.inference.rewiring import rewired
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.threads import available, fixed_threads
from gpucomm._backends.dispatch import backend_of, run_on
from gpucomm._core.arrays import move_csr, namespace, to_host
from gpucomm._core.errors import check_count, check_seed
from gpucomm._core.objective import MODULARITY, Objective
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive, shuffled
from gpucomm._core.subgraphs import edge_arrays, ties
from gpucomm._core.types import BIPARTITE, DIRECTED, Array, Csr
from gpucomm._graph.build import apply_rules
from gpucomm._graph.graph import Graph
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._results.partition import Partition
from gpucomm._results.significance import Significance, judged

_MOST_COPIES, _COPIED_EDGES = 16, 100_000  # the copies of a large graph hardly differ, so a few will do
_EDGES_AT_ONCE = 4_000_000  # of copies that threads make side by side


def _built(like: Csr, ends: list[Array], weights: Array | None) -> Csr:
    """Other edges among the same vertices, on the host."""
    rows = EdgeRows(ends, weights, np.arange(like.n), numbered=True, sides=to_host(like.sides))
    return apply_rules(rows, "auto" if weights is None else "sum", like.kind).csr


def copies(csr: Csr, seed: int, count: int) -> Iterator[Csr]:
    """Weights are shuffled too: in a nearly complete graph they are all the structure that there is."""
    sources, targets, weights = map(to_host, edge_arrays(csr))
    m = int(np.count_nonzero(sources != targets))  # the self-loops come last, and stay
    is_negative = np.zeros(m, bool) if weights is None else weights[:m] < 0

    def copy(_team: Array, number: int) -> tuple[list[Array], Array | None]:
        salt, moved = derive(seed, number), None if weights is None else weights.copy()
        ends = rewired(sources[:m], targets[:m], is_negative, salt, is_ordered=csr.kind in (DIRECTED, BIPARTITE))
        if moved is not None:
            for places in map(np.flatnonzero, (is_negative, ~is_negative)):
                moved[places] = moved[places[shuffled(len(places), salt)]]
        return [np.append(end, sources[m:]) for end in ends], moved

    step = max(1, min(available(), _EDGES_AT_ONCE // (m + 1)))
    for first in range(0, count, step):
        for ends, moved in pool.map_tasks(copy, range(first, min(count, first + step))):
            yield _built(csr, ends, moved)


def best_found(csr: Csr, objective: Objective, seed: int) -> tuple[float, Array]:
    """The score of what `leiden` finds, and its roots on the host."""
    graph, roots = LocalGraph(csr, objective), namespace(csr.indptr).arange(csr.n, dtype=np.int32)
    if len(csr.indices):
        roots = Search(graph, Settings(objective, subdivide=True), Progress(False, "", ""), 2).best(None, seed).labels
    return graph.score(roots, objective), to_host(roots)


def against_chance(csr: Csr, seed: int, device: str, *, is_hasty: bool = False) -> Significance:
    """For the graph's own best modularity. ``is_hasty`` stops at the first copy that is as good."""
    search = partial(best_found, objective=MODULARITY, seed=seed)
    score, null = run_on(device, csr, search)[0], []
    count = min(_MOST_COPIES, 3 + _COPIED_EDGES // (1 + len(csr.indices) // 2))
    for copy in copies(csr, seed, count):
        null.append(run_on(device, copy, search)[0])
        if is_hasty and null[-1] >= score:
            break
    return judged(score, null)


def check_result(result: object, method: str) -> Partition:
    if not isinstance(result, Partition):
        raise TypeError(f"{method} takes a Partition, as detect or leiden returns it, not a {type(result).__name__}")
    result._graph._require_edges()
    return result


@fixed_threads
def significance(
    result: Partition, *, samples: int = 16, seed: int = 0, device: str = "auto", progress: bool | None = None
) -> Significance:
    """Tell whether communities score better than those that `leiden` finds in rewired copies of their graph.

    The copies keep each vertex's degree, and the directions, sides and signs of the edges. Weights are shuffled.
    To beat them shows that the graph is not random, and no more: a road network or a graph of nearest neighbours
    beats them without having groups.

    Parameters
    ----------
    result : Partition
        Of any method. It is judged by its own objective and resolution. If it has under half as many communities as
        a copy's best, the copy is held to as many.
    samples : int, default 16
        How many copies to make; at least 2.
    seed : int, default 0
        The same result and seed give the same figures on any device and number of threads.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to search the copies. They are made on the host.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Significance
        The score, the copies' scores, and the verdict.

    Examples
    --------
    >>> gc.significance(gc.leiden(gc.generators.ring_of_cliques(6, 5).graph)).is_significant
    True
    """
    graph, samples, seed = (
        check_result(result, "significance")._graph,
        check_count("samples", samples, 2),
        check_seed(seed),
    )
    csr, null, is_limited = graph._on_host._csr, list[float](), False
    divisions = result.n_communities - _count_components(csr)

    def search(copy: Csr) -> float:
        """A result with few communities is compared with as few."""
        nonlocal is_limited
        (score, roots), least = best_found(copy, result._objective, seed), _count_components(copy)
        if not 0 < 2 * divisions <= len(np.unique(roots)) - least:
            return score
        settings, steering = Settings(result._objective, subdivide=True), Steering(limits=Limits(least + divisions))
        ordered, is_limited = Graph(move_csr(copy, to_host), np.arange(copy.n)), True
        return Run(ordered, settings, steering, seed, Progress(False, "", ""), 2).on(copy).score

    with Progress(progress, "significance", " copies", samples) as bar:
        for copy in copies(csr, seed, samples):
            null.append(run_on(device, copy, search))
            bar.reach(len(null))
    return judged(result.score, null, is_limited=is_limited)


def _count_components(csr: Csr) -> int:
    zeros = namespace(csr.indptr).zeros(csr.n, np.int32)
    return len(np.unique(to_host(backend_of(zeros).components(ties(csr), zeros)))) if csr.n else 0

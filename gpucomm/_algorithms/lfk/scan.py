"""LFK over many α: a cover that keeps coming back is a level of the graph's hierarchy."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpucomm._algorithms.lfk.cover import check_alpha
from gpucomm._algorithms.lfk.noise import structure
from gpucomm._algorithms.lfk.stability import Run, Tally, is_giant
from gpucomm._backends.cpu.lfk.covering import UNLIMITED, CoverArrays, Coverer
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.threads import available, fixed_threads
from gpucomm._core.errors import check_count, check_seed
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import derive, shuffled
from gpucomm._core.types import DIRECTED, Array, Csr
from gpucomm._graph.graph import GraphLike, as_graph
from gpucomm._results.scan import Scan

if TYPE_CHECKING:
    from distributed import Client


_EXTRA_PEAKS = 5  # whose α are run again, as in the paper's Appendix A
_SMALL_ENTRIES = 20_000  # up to here the fine scan takes about a second
_FINE_SCAN, _COARSE_SCAN = (2, 10), (5, 3)  # the step of α in hundredths, and the runs at each
# A default run is given up after this many passes over the graph, but never within a moment's work.
_MOST_PASSES, _FREE_WORK = 200, 5_000_000
_LARGE_SHARE = 0.25  # of the vertices: a community this large goes on from the last α, as the paper suggests
_MAJORITY = 0.6  # and one this large from the last run, since nearly every seed would grow it again
_ALPHAS_AT_ONCE = 2  # between looks at the cost; fixed, so that threads do not change the result
_RUNS_A_TASK = 10  # which share their natural communities; more would leave threads idle


class Task(NamedTuple):
    """Some runs at one α."""

    alpha: float
    seeds: list[int]
    starts: list[Array | None]
    most_work: int


Runner = Callable[[list[Task], Callable[[int], None]], list[list[Run | None]]]


def run_task(
    csr: Csr,
    cancel: Array,
    alpha: float,
    seeds: list[int],
    starts: list[Array | None],
    most_work: int,
    *,
    threads: int = 1,
) -> list[Run | None]:
    coverer, runs, latest = Coverer(csr, alpha, threads), list[Run | None](), None
    for seed, start in zip(seeds, starts, strict=True):
        found = coverer.cover(shuffled(csr.n, seed), most_work, start=latest if start is None else start, team=cancel)
        runs.append(None if found is None else Run.of(found, csr.n))
        latest = latest if found is None else _large_community(csr, found, _MAJORITY)
    return runs


def _large_community(csr: Csr, found: CoverArrays, share: float) -> Array | None:
    if len(csr.indices) <= _SMALL_ENTRIES or found.sizes.max() < share * csr.n:
        return None
    first = int(found.sizes[: found.sizes.argmax()].sum())
    return found.members[first : first + found.sizes.max()].copy()


@contextlib.contextmanager
def _threads(csr: Csr) -> Iterator[Runner]:
    def run(tasks: list[Task], watch: Callable[[int], None]) -> list[list[Run | None]]:
        # Twice their share, so that a long task takes over the cores of those that have ended.
        each = max(1, 2 * available() // max(2, len(tasks)))
        return pool.map_tasks(lambda cancel, task: run_task(csr, cancel, *task, threads=each), tasks, watch)

    yield run


@fixed_threads
def lfk_scan(
    graph: GraphLike,
    *,
    alphas: Iterable[float] | None = None,
    runs: int | None = None,
    seed: int = 0,
    client: Client | None = None,
    progress: bool | None = None,
) -> Scan:
    """Run `lfk` at many α, in parallel, and rank the covers by how often they come back.

    Parameters
    ----------
    graph : Graph, dataframe, sparse matrix or another library's graph
        Anything but a `Graph` is converted with the default options.
    alphas : iterable of float, optional
        By default 0.5 to 2, in steps of 0.02, or of 0.05 above 10,000 edges. Small α can grow a graph-
        sized community from nearly every seed, so a default scan works downwards and ends where a run
        takes more than 200 passes over the edges: see `Scan.skipped_alphas`. Values that you list are
        always run.
    runs : int, optional
        Seeds for each α: by default 10, or 3 above 10,000 edges. The α of the five highest peaks then get
        as many again, as in the paper's Appendix A, or one more above 10,000 edges.
    seed : int, default 0
        The same graph and seed give the same result on any device and number of threads.
    client : distributed.Client, optional
        A Dask client, to spread the runs over its workers with the same result.
    progress : bool, optional
        Show progress on standard error. By default, only on a terminal and for long work.

    Returns
    -------
    Scan
        The covers, most stable first, and a record of every run.

    Examples
    --------
    >>> ring = gc.generators.ring_of_cliques(4, 5).graph
    >>> gc.lfk_scan(ring).covers[0].sizes.tolist()
    [5, 5, 5, 5]
    """
    graph, seed = as_graph(graph)._of_kind("lfk_scan", DIRECTED), check_seed(seed)
    csr = graph._on_host._csr
    small = len(csr.indices) <= _SMALL_ENTRIES
    hundredths, usual_runs = _FINE_SCAN if small else _COARSE_SCAN
    runs = usual_runs if runs is None else check_count("runs", runs)
    if alphas is None:
        values = (np.arange(200, 49, -hundredths) / 100).tolist()
        most_work = max(_FREE_WORK, _MOST_PASSES * (len(csr.indices) + csr.n))
    else:
        values, most_work = sorted(set(map(check_alpha, alphas)), reverse=True), UNLIMITED
        if not values:
            raise ValueError("alphas is empty")
    if client is None:
        runners = _threads(csr)
    else:
        from gpucomm._distributed.tasks import on_workers

        runners = on_workers(client, csr, run_task)

    starts: dict[float, list[Array]] = {}  # by α: the large communities that its runs found

    def task(alpha: float, numbers: range) -> Task:
        found = starts.get(min((higher for higher in starts if higher > alpha), default=0.0))
        seeds = [derive(seed, round(alpha * 1e9), run) for run in numbers]
        return Task(alpha, seeds, [found[run % len(found)] if found else None for run in numbers], most_work)

    tally = Tally(graph)
    with runners as runner, Progress(progress, "lfk scan", " runs") as bar:

        def run_at(chosen: list[float], numbers: range) -> dict[float, list[Run | None]]:
            parts = [numbers[first : first + _RUNS_A_TASK] for first in range(0, len(numbers), _RUNS_A_TASK)]
            tasks, before = [task(alpha, part) for alpha in chosen for part in parts], len(tally.runs)
            found: dict[float, list[Run | None]] = {alpha: [] for alpha in chosen}
            results = runner(tasks, lambda done: bar.reach(before + done * min(runs, len(numbers)) // len(parts)))
            for done, some in zip(tasks, results, strict=True):
                found[done.alpha] += some
            return found

        def record(alpha: float, found: list[Run | None]) -> bool:
            for run in found:
                tally.add(alpha, run)
            covers = [run.found for run in found if run is not None]
            for members in (_large_community(csr, cover, _LARGE_SHARE) for cover in covers):
                if members is not None:
                    starts.setdefault(alpha, []).append(members)
            bar.reach(len(tally.runs))
            return not all(is_giant(cover, csr.n) for cover in covers)

        # A large graph's runs differ little, so a peak gets just one more. It is cheapest beside the others.
        spare: dict[float, list[Run | None]] = {}
        step = len(values) if small or alphas is not None else _ALPHAS_AT_ONCE
        for start in range(0, len(values), step):
            for alpha, found in run_at(values[start : start + step], range(runs + (not small))).items():
                goes_on, spare[alpha] = record(alpha, found[:runs]), found[runs:]
            if not goes_on:
                break
        peaks = tally.peaks()[:_EXTRA_PEAKS]
        again = sorted({alpha for _, covers in peaks for cover in covers for alpha in cover.alphas}, reverse=True)
        more = run_at(again, range(runs, 2 * runs)) if small else spare
        for alpha in again:
            record(alpha, more[alpha])
    return tally.result(values, structure(csr, seed))

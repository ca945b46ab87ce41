"""LFK over many α: a cover that keeps coming back is a level of the graph's hierarchy."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpucomm._algorithms.lfk.cover import check_alpha
from gpucomm._algorithms.lfk.noise import structure
from gpucomm._algorithms.lfk.stability import Tally, is_giant
from gpucomm._backends.cpu.lfk import natural
from gpucomm._backends.cpu.lfk.natural import CoverArrays
from gpucomm._backends.cpu.runtime import pool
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
_ALPHAS_AT_ONCE = 2  # between looks at the cost; fixed, so that threads do not change the result


class Task(NamedTuple):
    alpha: float
    seed: int
    most_work: int
    start: Array | None


Runner = Callable[[list[Task], Callable[[int], None]], list[CoverArrays | None]]


def run_task(
    csr: Csr, cancel: Array, alpha: float, seed: int, most_work: int, start: Array | None
) -> CoverArrays | None:
    return natural.cover(natural.adjacency_of(csr), shuffled(csr.n, seed), alpha, most_work, team=cancel, start=start)


@contextlib.contextmanager
def _threads(csr: Csr) -> Iterator[Runner]:
    yield lambda tasks, watch: pool.map_tasks(lambda cancel, task: run_task(csr, cancel, *task), tasks, watch)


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
        as many again, as in the paper's Appendix A.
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
        values, most_work = sorted(set(map(check_alpha, alphas)), reverse=True), natural.UNLIMITED
        if not values:
            raise ValueError("alphas is empty")
    if client is None:
        runners = _threads(csr)
    else:
        from gpucomm._distributed.tasks import on_workers

        runners = on_workers(client, csr, run_task)

    starts: dict[float, list[Array]] = {}  # by α: the large communities that its runs found

    def tasks(chosen: Iterable[float], numbers: range) -> list[Task]:
        def start(alpha: float, run: int) -> Array | None:
            found = starts.get(min((higher for higher in starts if higher > alpha), default=0.0))
            return found[run % len(found)] if found else None

        return [
            Task(alpha, derive(seed, round(alpha * 1e9), run), most_work, start(alpha, run))
            for alpha in chosen
            for run in numbers
        ]

    tally = Tally(graph)
    with runners as runner, Progress(progress, "lfk scan", " runs") as bar:

        def record(batch: list[Task]) -> bool:
            before = len(tally.runs)
            found = runner(batch, lambda done: bar.reach(before + done))
            for task, cover in zip(batch, found, strict=True):
                tally.add(task.alpha, cover)
                if cover is not None and not small and cover.sizes.max() >= _LARGE_SHARE * csr.n:
                    first = int(cover.sizes[: cover.sizes.argmax()].sum())
                    starts.setdefault(task.alpha, []).append(cover.members[first : first + cover.sizes.max()].copy())
            bar.reach(len(tally.runs))
            return any(cover is not None and not is_giant(cover, csr.n) for cover in found[-runs:])

        step = len(values) if small or alphas is not None else _ALPHAS_AT_ONCE
        for start in range(0, len(values), step):
            if not record(tasks(values[start : start + step], range(runs))):
                break
        peaks = tally.peaks()[:_EXTRA_PEAKS]
        again = sorted({alpha for _, covers in peaks for cover in covers for alpha in cover.alphas}, reverse=True)
        record(tasks(again, range(runs, runs + (runs if small else 1))))  # a large graph's runs differ little
    return tally.result(values, structure(csr, seed))

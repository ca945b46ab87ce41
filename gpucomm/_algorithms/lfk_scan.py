"""LFK over many α: a cover that keeps coming back is a level of the graph's hierarchy."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpucomm._algorithms.lfk import check_alpha
from gpucomm._algorithms.stability import Tally, is_giant
from gpucomm._cpu import natural, team
from gpucomm._cpu.natural import Found
from gpucomm._errors import check_count, check_seed
from gpucomm._graph.graph import as_graph
from gpucomm._progress import Progress
from gpucomm._results.scan import Scan
from gpucomm._schedule import derive, shuffled
from gpucomm._types import Array, Csr

_EXTRA_PEAKS = 5
_ALPHAS_AT_ONCE = 4  # between looks at the cost; fixed, so that threads do not change the result


class Task(NamedTuple):
    alpha: float
    seed: int
    most_work: int


Runner = Callable[[list[Task], Callable[[int], None]], list[Found | None]]


def run_task(csr: Csr, cancel: Array, task: Task) -> Found | None:
    return natural.cover(natural.adjacency_of(csr), shuffled(csr.n, task.seed), task.alpha, task.most_work, team=cancel)


@contextlib.contextmanager
def _threads(csr: Csr) -> Iterator[Runner]:
    yield lambda tasks, watch: team.map_tasks(lambda cancel, task: run_task(csr, cancel, task), tasks, watch)


def lfk_scan(
    graph: Any,
    *,
    alphas: Iterable[float] | None = None,
    runs: int | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool | None = None,
) -> Scan:
    """Run ``lfk`` at many α, in parallel, and rank the covers by how often they come back.

    Parameters
    ----------
    alphas
        By default 0.5 to 2, in steps of 0.02, or of 0.05 above 10,000 edges. Small α can grow a
        graph-sized community from nearly every seed, so a default scan works downwards and ends
        where a run takes more than 200 passes over the edges: see ``Scan.skipped_alphas``. Values
        that you list are always run.
    runs
        Seeds for each α: by default 10, or 3 above 10,000 edges. The α of the five highest peaks
        then get as many again, as in the paper's Appendix A.
    client
        A Dask client, to spread the runs over its workers with the same result.
    """
    graph, seed = as_graph(graph), check_seed(seed)
    csr = graph._on_host._csr
    small = len(csr.indices) <= 20_000
    runs = (10 if small else 3) if runs is None else check_count("runs", runs)
    if alphas is None:
        values = (np.arange(200, 49, -2 if small else -5) / 100).tolist()
        most_work = max(5_000_000, 200 * (len(csr.indices) + csr.n))
    else:
        values, most_work = sorted(set(map(check_alpha, alphas)), reverse=True), natural.UNLIMITED
        if not values:
            raise ValueError("alphas is empty")
    if client is None:
        pool = _threads(csr)
    else:
        from gpucomm._distributed.scan import on_workers

        pool = on_workers(client, csr)

    def tasks(chosen: Iterable[float], first: int) -> list[Task]:
        return [
            Task(alpha, derive(seed, round(alpha * 1e9), run), most_work)
            for alpha in chosen
            for run in range(first, first + runs)
        ]

    tally = Tally(graph)
    with pool as runner, Progress(progress, "lfk scan", " runs") as bar:

        def record(batch: list[Task]) -> bool:
            before = len(tally.runs)
            found = runner(batch, lambda done: bar.reach(before + done))
            for task, cover in zip(batch, found, strict=True):
                tally.add(task.alpha, cover)
            bar.reach(len(tally.runs))
            return any(cover is not None and not is_giant(cover, csr.n) for cover in found[-runs:])

        step = len(values) if small or alphas is not None else _ALPHAS_AT_ONCE
        for start in range(0, len(values), step):
            if not record(tasks(values[start : start + step], 0)):
                break
        peaks = tally.peaks()[:_EXTRA_PEAKS]
        record(
            tasks(sorted({alpha for _, kinds in peaks for kind in kinds for alpha in kind.alphas}, reverse=True), runs)
        )
    return tally.result(values)

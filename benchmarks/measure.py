"""Timing, verifying and scoring, in one way for gpucomm and its peers."""

from __future__ import annotations

import multiprocessing
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import gpucomm as gc
from benchmarks.suite import Row
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._core.arrays import to_host

_PATIENCE_SECONDS = 20  # a slow peer is not repeated once it has taken this long


class Contestant(NamedTuple):
    build: Callable[[gc.Graph], Any]  # its own kind of graph, from arrays of edges
    run: Callable[[Any, int], Any]  # with a seed
    read: Callable[[Any], Any]  # its result in our form, off the clock


def timed(work: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*args)
    if "cupy" in sys.modules and gpu.problem() is None:
        sys.modules["cupy"].cuda.Device().synchronize()
    return time.perf_counter() - start, result


def median_seconds(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """The works take turns, so that a busy moment falls on all alike. The first round is not counted."""
    rounds = [[timed(work)[0] for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def race(
    name: str, graph: gc.Graph, contestants: dict[str, Contestant], judge: Callable[[str, Any], Row], repeats: int
) -> list[Row]:
    """A row a contestant: median seconds, and the mean of what ``judge`` says of its results."""
    built = {who: timed(contestant.build, graph) for who, contestant in contestants.items()}
    times: dict[str, list[float]] = {who: [] for who in contestants}
    verdicts: dict[str, list[Row]] = {who: [] for who in contestants}
    for seed in range(repeats):
        for who, contestant in contestants.items():
            if sum(times[who]) < _PATIENCE_SECONDS:
                seconds, result = timed(contestant.run, built[who][1], seed)
                times[who].append(seconds)
                verdicts[who].append(judge(who, contestant.read(result)))
                time.sleep(0.02)  # OpenMP's threads spin for a moment after their work
    return [
        {"graph": name, "method": who, "build s": built[who][0], "run s": statistics.median(times[who])}
        | {key: statistics.fmean(verdict[key] for verdict in verdicts[who]) for key in verdicts[who][0]}
        for who in contestants
    ]


def warm_up(contestants: dict[str, Contestant]) -> list[Row]:
    """The first call, in which code is compiled or loaded."""
    graph = gc.generators.planted_partition(20, 50).graph
    return [
        {"method": who, "first call s": timed(lambda c=c: c.run(c.build(graph), 0))[0]}
        for who, c in contestants.items()
    ]


def partition_judge(graph: gc.Graph) -> Callable[[str, Any], Row]:
    """Scores with SciPy alone. Our own results must also report that score, and be connected."""
    entries, n = graph.to_scipy().tocoo(), graph.n_vertices

    def judge(who: str, result: Any) -> Row:
        ours = isinstance(result, gc.Partition)
        labels = np.unique(to_host(result.labels) if ours else result, return_inverse=True)[1]
        verify(labels.shape == (n,), f"{who} did not label every vertex")
        inside, total = labels[entries.row] == labels[entries.col], entries.data.sum()
        score = (
            entries.data[inside].sum() / total - ((np.bincount(labels[entries.row], entries.data) / total) ** 2).sum()
        )
        if ours:
            inner = sparse.coo_array((entries.data[inside], (entries.row[inside], entries.col[inside])), (n, n))
            verify(
                connected_components(inner, directed=False)[0] == labels.max() + 1, f"{who}: a disconnected community"
            )
            verify(abs(score - result.modularity) < 1e-9, f"{who} reports {result.modularity}, not {score}")
        return {"modularity": float(score), "communities": int(labels.max()) + 1}

    return judge


def verify(holds: Any, problem: str) -> None:
    if not holds:
        raise AssertionError(f"a wrong result: {problem}")


def column(rows: Iterable[Row], method: str, key: str) -> Any:
    return np.array([row[key] for row in rows if row["method"] == method])


def speedup(rows: list[Row], ours: str, peer: str) -> float:
    return statistics.geometric_mean(column(rows, peer, "run s") / column(rows, ours, "run s"))


def memory(field: str) -> int:
    """This process's bytes, on Linux: VmRSS now, or VmHWM at the peak."""
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found is not None
    return int(found[1]) << 10


def reset_peak() -> int:
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


def in_fresh_process(work: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *args).result()

"""Where the time goes around the kernels: taking a matrix, the serial share, and what a second thread brings."""

from __future__ import annotations

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import gpucomm as gc
from benchmarks.measure import median_seconds, timed
from benchmarks.methods import LARGE
from benchmarks.suite import Row, Section, Suite, at_least, at_most
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.threads import limited


def _serial_share(work: Callable[[], Any]) -> float:
    """Of the wall time, outside runs of the pool that have several threads."""
    run, inside = pool.run, [0.0]

    def clocked(*args: Any, threads: int, **options: Any) -> None:
        seconds = timed(lambda: run(*args, threads=threads, **options))[0]
        inside[0] += seconds * (threads > 1)

    with mock.patch.object(pool, "run", clocked):
        total = timed(work)[0]
    return 1 - inside[0] / total


@contextlib.contextmanager
def _busy_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            time.sleep(0.2)
            yield
        finally:
            busy.kill()


def _gain(graph: gc.Graph, repeats: int) -> float:
    def on(count: int) -> None:
        with limited(count):
            gc.louvain(graph, device="cpu", progress=False)

    one, two = median_seconds(repeats, partial(on, 1), partial(on, 2))
    return one / two


def threads(suite: Suite) -> Section:
    rows: list[Row] = []
    for name, graph in suite.graphs([*LARGE, "wiki-squirrel"], 1_000_000):
        matrix, louvain = graph.to_scipy(), partial(gc.louvain, graph, device="cpu", progress=False)
        matrix = type(matrix)(
            (matrix.data.astype(np.float32), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
        )
        taking, clustering = median_seconds(suite.repeats, partial(gc.Graph.from_adjacency, matrix), louvain)
        rows.append(
            {
                "graph": name,
                "edges": graph.n_edges,
                "matrix over louvain": taking / clustering,
                "two threads": _gain(graph, 3 * suite.repeats),
            }
        )
        with _busy_process():
            rows[-1]["beside a busy process"] = _gain(graph, 2 * suite.repeats)
    graph = gc.generators.power_law(5000 if suite.quick else 10_000_000).graph
    frame = graph.to_frame().sample(frac=1, random_state=0)
    works = partial(gc.louvain, graph, device="cpu", progress=False), partial(gc.Graph.from_edgelist, frame)
    shares = [statistics.median(_serial_share(work) for _ in range(3)) for work in works]
    large = [row for row in rows if row["edges"] >= 500_000] or rows
    targets = [
        at_most(
            "a symmetric matrix to a Graph, over louvain's time", max(row["matrix over louvain"] for row in rows), 0.3
        ),
        at_most("louvain's share outside the pool", shares[0], 0.02),
        at_most("the share of building from a frame outside the pool", shares[1], 0.15),
        at_least("two threads' speed over one's, from 500,000 edges", min(row["two threads"] for row in large), 1.7),
        at_least("the same on any graph, beside a busy process", min(row["beside a busy process"] for row in rows), 1),
    ]
    return Section("The shares are at 10 million edges.", {"graphs": rows}, targets)

"""What surrounds a method: reading, reporting and stopping."""

from __future__ import annotations

import gzip
import itertools
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from scipy import sparse

import gpucomm as gc
from benchmarks.measure import in_fresh_process, median_seconds, memory, reset_peak, timed, verify
from benchmarks.suite import Row, Section, Suite, at_least, at_most


def _text_file(suite: Suite, name: str, folder: str) -> Path:
    """A gzipped edge list with a space between its two columns."""
    if suite.has([name]):
        return suite.files()[name]
    path = Path(folder, "generated.txt.gz")
    edges = gc.generators.power_law(5000 if suite.quick else 2_000_000).graph.to_frame()
    edges.to_csv(path, sep=" ", header=False, index=False, compression={"method": "gzip", "compresslevel": 6})
    return path


def _by_pandas(path: Path) -> Any:
    u, v = pd.read_csv(path, sep=" ", header=None).to_numpy().T
    n = max(u.max(), v.max()) + 1
    upper = sparse.csr_array((np.ones(len(u), np.float32), (u, v)), (n, n))
    return upper + upper.T


def _cost_of_reading(path: Path, small: Path) -> tuple[float, int]:
    gc.read_graph(small)
    idle = reset_peak()
    gc.read_graph(path)
    peak = memory("VmHWM") - idle
    return median_seconds(3, partial(gc.read_graph, path))[0], peak


def reading(suite: Suite) -> Section:
    with tempfile.TemporaryDirectory() as folder:
        packed = _text_file(suite, "cnr-2000", folder)
        plain, tenfold, small = (Path(folder, name) for name in ("plain.txt", "tenfold.txt", "small.txt"))
        plain.write_bytes(gzip.decompress(packed.read_bytes()))
        graph, matrix = gc.read_graph(plain), _by_pandas(plain)
        verify(graph.to_scipy().nnz == matrix.nnz, "the two readers differ")
        rows: list[Row] = []
        for name, path in (("gzip", packed), ("plain", plain)):
            seconds = median_seconds(2 * suite.repeats, partial(gc.read_graph, path), partial(_by_pandas, path))
            rows.append({"file": name, "read_graph s": seconds[0], "pandas and SciPy s": seconds[1]})

        edges = pd.read_csv(plain, sep=" ", header=None)
        edges[:1000].to_csv(small, sep=" ", header=False, index=False)
        for copy in range(10):
            (edges + copy * matrix.shape[0]).to_csv(tenfold, sep=" ", header=False, index=False, mode="a")
        costs = [in_fresh_process(_cost_of_reading, path, small) for path in (plain, tenfold)]
        growth = [
            {
                "rows": len(edges) * factor,
                "file MB": path.stat().st_size / 1e6,
                "read s": seconds,
                "peak MB": peak / 1e6,
            }
            for factor, path, (seconds, peak) in zip((1, 10), (plain, tenfold), costs, strict=True)
        ]
    targets = [
        at_least(f"{row['file']}, times pandas' speed", row["pandas and SciPy s"] / row["read_graph s"], 2)
        for row in rows
    ]
    return Section("From a file to a graph.", {"speed": rows, "growth": growth}, targets)


def _cost_of_ids(path: Path, as_frame: bool, repeats: int) -> tuple[float, int]:
    read = partial(gc.Graph.from_edgelist, pd.read_parquet(path)) if as_frame else partial(gc.read_graph, path)
    gc.Graph.from_edgelist(pd.DataFrame({"source": ["a"], "target": ["b"]}))
    idle = reset_peak()
    read()
    peak = memory("VmHWM") - idle
    return median_seconds(repeats, read)[0], peak


def names(suite: Suite) -> Section:
    rng = np.random.default_rng(0)
    edges = gc.generators.power_law(5000 if suite.quick else 10_000_000).graph.to_frame().sample(frac=1, random_state=0)
    numbers = np.arange(edges.to_numpy().max() + 1)
    kinds = {
        "numbers": pa.array(numbers),
        "names": pa.array([f"user{number}" for number in rng.permutation(numbers)]),
        "hashes": pa.array(rng.integers(0, 2**63, len(numbers))),
    }
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        text, packed = Path(folder, "edges.csv"), Path(folder, "edges.parquet")
        for kind, ids in kinds.items():
            table = pa.table({end: ids.take(edges[end].to_numpy()) for end in ("source", "target")})
            pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(quoting_style="none"))
            pyarrow.parquet.write_table(table, packed)
            for source, path in (("CSV", text), ("Parquet", packed), ("pandas", packed)):
                seconds, peak = in_fresh_process(_cost_of_ids, path, source == "pandas", suite.repeats)
                rows.append({"from": source, "ids": kind, "read s": seconds, "peak MB": peak / 1e6})
    for row, plain in zip(rows, itertools.cycle(rows[:3])):
        row["times numbers"] = row["read s"] / plain["read s"]
    targets = [
        at_most(f"{row['ids']} from {row['from']}, times numbers", row["times numbers"], 2.5) for row in rows[3:]
    ]
    note = f"{len(edges):,} edges in random order. Names are like user123456, and hashes have 19 digits."
    return Section(note, {"reading": rows}, targets)


def _understanding(edges: int, repeats: int) -> Row:
    made = gc.generators.power_law(edges)
    result, rng, n = gc.louvain(made.graph, device="cpu"), np.random.default_rng(0), made.graph.n_vertices
    towns = np.where(rng.random(n) < 0.7, result.labels % 50, rng.integers(0, 50, n))
    table = pd.DataFrame(
        {"id": result.vertices, "town": [f"town {town}" for town in towns], "age": rng.normal(40 + towns % 7, 9)}
    )
    seconds = median_seconds(repeats, result.roles, partial(result.profile, table))
    return {"edges": made.graph.n_edges, "roles s": seconds[0], "profile s": seconds[1]}


def report(suite: Suite) -> Section:
    with tempfile.TemporaryDirectory() as folder:
        path, page = _text_file(suite, "com-dblp", folder), Path(folder, "page.html")
        fresh = []  # each report gets a result whose levels are still to be worked out
        clustering, writing = median_seconds(
            suite.repeats,
            lambda: fresh.append(gc.louvain(gc.read_graph(path), device="cpu")),
            lambda: gc.write_report(fresh.pop(), page, significance=False),
        )
        megabytes, result = page.stat().st_size / 1e6, gc.louvain(gc.read_graph(path), device="cpu")
        row = {"read and cluster s": clustering, "report s": writing, "MB": megabytes}
        row["with the test against chance s"] = timed(gc.write_report, result, page)[0]
    growth = [_understanding(edges // (500 if suite.quick else 1), suite.repeats) for edges in (10**6, 10**7)]
    targets = [at_most("time over reading and clustering", writing / clustering, 5), at_most("megabytes", megabytes, 5)]
    for name in ("roles", "profile"):
        targets.append(at_most(f"{name}, at ten times the edges", growth[1][f"{name} s"] / growth[0][f"{name} s"], 12))
    return Section(f"The page is of {path.name}.", {"page": [row], "growth": growth}, targets)


def _seconds_to_stop(work: Callable[[], Any], after: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    due = time.perf_counter() + after
    timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    try:
        timer.start()
        while True:
            work()
    except KeyboardInterrupt:
        return time.perf_counter() - due


def interrupt(suite: Suite) -> Section:
    methods: list[Callable[..., Any]] = [
        gc.louvain,
        gc.leiden,
        gc.cnm,
        gc.centrality_clustering,
        gc.betweenness_centrality,
        gc.lfk,
    ]
    small, large = (gc.generators.power_law(edges).graph for edges in (2000, 5000 if suite.quick else 10_000_000))
    moments = (0.05,) if suite.quick else (0.1, 0.4, 0.9, 2.0)
    rows: list[Row] = []
    for method in (*methods, gc.lfk_scan):
        method(small, progress=False)
        slowest = max(_seconds_to_stop(partial(method, large, progress=False), after) for after in moments)
        rows.append({"method": method.__name__, "slowest stop s": slowest})
    targets = [at_most("seconds from Ctrl-C to the stop", max(row["slowest stop s"] for row in rows), 1)]
    return Section(f"Ctrl-C at several moments, on {large.n_edges:,} edges.", {"methods": rows}, targets)

"""Time and memory on large graphs, in one process and on a cluster. Memory is read on Linux."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import gpucomm as gc
from benchmarks.measure import in_fresh_process, memory, reset_peak, timed, verify
from benchmarks.suite import Row, Section, Suite, at_most

_ROWS_A_FILE = 1_000_000
# Edges, mean degree, workers and methods. The memory model is not fitted to the last.
_CLUSTER_RUNS: list[tuple[int, int, int, list[Any]]] = [
    (12_500_000, 8, 3, [gc.louvain]),
    (25_000_000, 80, 4, [gc.louvain]),
    (50_000_000, 20, 2, [gc.louvain]),
    (100_000_000, 10, 2, [gc.louvain, gc.leiden]),
]
_WARM_UP_EDGES = 250_000  # enough to load all the compiled code


def _generate(edges: int, folder: Path, mean_degree: int = 20) -> int:
    """Parquet files of int64 ids, shuffled in ids, rows and direction. Returns the vertices."""
    graph, rng = gc.generators.power_law(edges, mean_degree=mean_degree).graph, np.random.default_rng(0)
    columns, order = graph._columns(), rng.permutation(edges)
    folder.mkdir()
    for start in range(0, edges, _ROWS_A_FILE):
        u, v = (column[order[start : start + _ROWS_A_FILE]] for column in columns.values())
        turn = rng.random(len(u)) < 0.5
        pq.write_table(
            pa.table({"source": np.where(turn, v, u), "target": np.where(turn, u, v)}), folder / f"{start:012}.parquet"
        )
    return graph.n_vertices


def _digest(result: gc.Partition) -> str:
    return hashlib.sha256(result.labels.tobytes()).hexdigest()


def _one_process(folder: Path, warm_up: Path, method: Any = gc.louvain) -> Row:
    method(gc.read_graph(warm_up), device="cpu")
    idle = reset_peak()
    reading, graph = timed(gc.read_graph, folder)
    clustering, result = timed(lambda: method(graph, device="cpu", progress=False))
    found = {"modularity": result.modularity, "labels": _digest(result)}
    return found | {"read s": reading, "louvain s": clustering, "peak": memory("VmHWM"), "idle": idle}


def _plm(folder: Path, threads: int) -> tuple[float, float]:
    import networkit

    from benchmarks import peers

    networkit.setNumberOfThreads(threads)
    graph, plm = gc.read_graph(folder), peers.plm(False)
    seconds, done = timed(plm.run, plm.build(graph), 0)
    return seconds, gc.modularity(graph, np.array(plm.read(done)))


def scale(suite: Suite) -> Section:
    import psutil

    rows: list[Row] = []
    for edges in [20_000] if suite.quick else [1_000_000, 10_000_000, 100_000_000]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, small = Path(scratch, "edges"), Path(scratch, "small")
            _generate(_WARM_UP_EDGES, small)
            in_fresh_process(_generate, edges, folder)
            ours = in_fresh_process(_one_process, folder, small)
            row = {
                "edges": edges,
                "read ns/edge": ours["read s"] / edges * 1e9,
                "louvain ns/edge": ours["louvain s"] / edges * 1e9,
            }
            row |= {"modularity": ours["modularity"], "peak bytes/edge": ours["peak"] / edges}
            if 120 * edges < psutil.virtual_memory().available:
                seconds, score = in_fresh_process(_plm, folder, gc.get_threads())
                row |= {"PLM ns/edge": seconds / edges * 1e9, "PLM modularity": score}
            rows.append(row)
    note = "Power-law graphs of mean degree 20, from Parquet to labels. The peak is the whole process's."
    growth = rows[-1]["louvain ns/edge"] / rows[max(0, len(rows) - 2)]["louvain ns/edge"]
    targets = [
        at_most("peak bytes an edge at the largest", rows[-1]["peak bytes/edge"], 64),
        at_most("time an edge, over that at a tenth of the size", growth, 1.7),
    ]
    return Section(note, {"sizes": rows}, targets)


def _on_cluster(folder: Path, warm_up: Path, workers: int, method: Any) -> Row:
    import psutil

    from gpucomm._distributed.connect import connect, open_parquet

    def loopback() -> int:
        return psutil.net_io_counters(pernic=True)["lo"].bytes_sent

    with connect(None, workers) as client:

        def run(path: Path) -> Any:
            return method(open_parquet(str(path)), client=client, device="cpu", progress=False)

        run(warm_up)
        idle, own_idle, sent = client.run(reset_peak), reset_peak(), loopback()
        seconds, result = timed(run, folder)
        peaks = [peak - idle[worker] for worker, peak in client.run(memory, "VmHWM").items()]
        found = {
            "seconds": seconds,
            "worker": max(peaks),
            "client": memory("VmHWM") - own_idle,
            "traffic": loopback() - sent,
        }
    return found | {"labels": _digest(result)}


def _model(m: int, n: int, workers: int) -> dict[str, float]:
    """The bytes that docs/cluster.md predicts."""
    return {
        "worker": 17 * m / workers + 84 * n + 140e6,
        "client": 18 * n + 25e6,
        "traffic": 8 * m + n * workers * (19 + 28 * workers),
    }


def _compare(edges: int, mean_degree: int, workers: int, methods: list[Any], warm_up: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, small = Path(scratch, "edges"), Path(scratch, "small")
        _generate(warm_up, small)
        vertices = in_fresh_process(_generate, edges, folder, mean_degree)
        for method in methods:
            single = in_fresh_process(_one_process, folder, small, method)
            spread = in_fresh_process(_on_cluster, folder, small, workers, method)
            verify(single["labels"] == spread["labels"], "the cluster's labels differ")
            row = {"method": method.__name__, "edges": edges, "vertices": vertices, "workers": workers}
            row |= {"one process s": single["read s"] + single["louvain s"], "cluster s": spread["seconds"]}
            row["one process MB"] = (single["peak"] - single["idle"]) / 1e6
            for name, predicted in _model(edges, vertices, workers).items():
                row |= {f"{name} MB": spread[name] / 1e6, f"{name}, model": predicted / 1e6}
            yield row


def cluster(suite: Suite) -> Section:
    runs = [(20_000, 20, 2, [gc.louvain])] if suite.quick else _CLUSTER_RUNS
    rows = [
        row
        for run in runs
        for row in _compare(run[0], run[1], run[2], run[3], _WARM_UP_EDGES // (50 if suite.quick else 1))
    ]
    fitted, unseen = rows[0 if suite.quick else 2], rows[0 if suite.quick else 3]
    targets = [
        at_most(
            "the cluster's time over one process's, at 50 million edges",
            fitted["cluster s"] / fitted["one process s"],
            2,
        ),
        at_most("the client's bytes a vertex there", 1e6 * fitted["client MB"] / fitted["vertices"], 40),
        at_most(
            "a worker's peak over the single process's, with 4 workers",
            rows[len(rows) > 1]["worker MB"] / rows[len(rows) > 1]["one process MB"],
            0.5,
        ),
        *(
            at_most(
                f"the model's error on a run that it was not fitted to: {name}",
                abs(unseen[f"{name}, model"] / unseen[f"{name} MB"] - 1),
                0.2,
            )
            for name in ("worker", "client", "traffic")
        ),
    ]
    note = "Local workers. Memory is the peak above idle: of the fullest worker, and of the client with its scheduler."
    return Section(note, {"runs": rows}, targets)

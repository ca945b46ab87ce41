"""Time and memory on large graphs, in one process and on a cluster. Memory is read on Linux."""

from __future__ import annotations

import hashlib
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import gpucomm as gc
from benchmarks.measure import in_fresh_process, memory, reset_peak, timed, verify
from benchmarks.suite import Row, Section, Suite, at_most

_ROWS_A_FILE = 1_000_000
_WORKERS = 4


def _generate(edges: int, folder: Path) -> int:
    """Parquet files of int64 ids, shuffled in ids, rows and direction. Returns the vertices."""
    graph, rng = gc.generators.power_law(edges).graph, np.random.default_rng(0)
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


def _one_process(folder: Path, warm_up: Path) -> Row:
    gc.louvain(gc.read_graph(warm_up), device="cpu")
    idle = reset_peak()
    reading, graph = timed(gc.read_graph, folder)
    clustering, result = timed(lambda: gc.louvain(graph, device="cpu", progress=False))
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
            _generate(5000, small)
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
    return Section(
        note, {"sizes": rows}, [at_most("peak bytes an edge at the largest", rows[-1]["peak bytes/edge"], 64)]
    )


def _on_cluster(folder: Path, warm_up: Path) -> Row:
    import psutil

    from gpucomm._distributed.connect import connect, open_parquet

    def loopback() -> int:
        return psutil.net_io_counters(pernic=True)["lo"].bytes_sent

    with connect(None, _WORKERS) as client:

        def run(path: Path) -> Any:
            return gc.louvain(open_parquet(str(path)), client=client, device="cpu", progress=False)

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


def cluster(suite: Suite) -> Section:
    rows: list[Row] = []
    for edges in [20_000] if suite.quick else [12_500_000, 50_000_000]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, small = Path(scratch, "edges"), Path(scratch, "small")
            _generate(50_000, small)
            vertices = in_fresh_process(_generate, edges, folder)
            single, spread = (in_fresh_process(work, folder, small) for work in (_one_process, _on_cluster))
        verify(single["labels"] == spread["labels"], "the cluster's labels differ")
        row = {
            "edges": edges,
            "vertices": vertices,
            "one process s": single["read s"] + single["louvain s"],
            "cluster s": spread["seconds"],
        }
        row["one process MB"] = (single["peak"] - single["idle"]) / 1e6
        rows.append(row | {f"{name} MB": spread[name] / 1e6 for name in ("worker", "client", "traffic")})
    note = f"{_WORKERS} local workers. Peaks above idle: of the fullest worker, and of client and scheduler."
    share = rows[-1]["worker MB"] / rows[-1]["one process MB"]
    return Section(note, {"sizes": rows}, [at_most("a worker's peak over the single process's", share, 0.5)])

"""``gpucomm tune``: measure the size thresholds on this GPU, compare with cuGraph, and write a report."""

from __future__ import annotations

import dataclasses
import json
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import click

import gpucomm
from gpucomm._backends.cuda.runtime import gpu, thresholds
from gpucomm._backends.cuda.runtime.thresholds import Thresholds
from gpucomm._backends.dispatch import speedup_of_threads
from gpucomm._cli.doctor import compare_with_cpu, describe_gpu, versions
from gpucomm._cli.output import check_destinations, destination, say
from gpucomm._core.errors import DeviceError, InputError
from gpucomm._interop import cugraph_peer
from gpucomm._io.write import replacing

_LEAST_EDGES, _GROWTH = 2000, 4
_MEAN_DEGREE = 8  # low, so that a few thousand edges already make a level of 16 batches

Row = dict[str, Any]


def _timed(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """Median seconds, after a run that compiles, and the result."""
    seconds = []
    for _ in range(repeats + 1):
        start, result = time.perf_counter(), work()
        gpu.require().cuda.Device().synchronize()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:]), result


def _measure(graph: gpucomm.Graph, repeats: int) -> Row:
    """Louvain on the CPU, and on the GPU with its upload in both ways of sweeping."""
    louvain, entries = partial(gpucomm.louvain, graph, progress=False), 2 * graph.n_edges
    seconds, expected = _timed(repeats, partial(louvain, device="cpu"))
    row: Row = {"entries": entries, "cpu s": seconds, "same labels": True}
    for name, limit in (("one kernel s", entries), ("cuda graph s", 0)):
        with thresholds.set_to(one_kernel_entries=limit):
            row[name], found = _timed(repeats, partial(louvain, device="cuda"))
        row["same labels"] &= found == expected
    return row


def choose(rows: list[Row]) -> Thresholds:
    """Each threshold lies just past the largest size at which the way for small graphs still won."""
    cpu_won = [row["entries"] for row in rows if row["cpu s"] <= min(row["one kernel s"], row["cuda graph s"])]
    one_kernel_won = [row["entries"] for row in rows if row["one kernel s"] <= row["cuda graph s"]]
    rate = max(row["entries"] / row["cpu s"] for row in rows) / speedup_of_threads()
    return Thresholds(2 * max(cpu_won, default=_LEAST_EDGES), max(one_kernel_won, default=0), round(rate))


def _against_cugraph(name: str, graph: gpucomm.Graph, repeats: int) -> Iterator[Row]:
    """Both start from a graph on the GPU, and one function scores both."""
    ours, theirs = graph.to_device("cuda"), cugraph_peer.build(graph)
    for method in ("louvain", "leiden"):
        seconds, found = _timed(repeats, partial(getattr(gpucomm, method), ours, progress=False))
        peer_seconds, frame = _timed(repeats, partial(getattr(cugraph_peer, method), theirs))
        scores = {
            "modularity": found.modularity,
            "cugraph modularity": gpucomm.modularity(graph, cugraph_peer.labels(frame)),
        }
        yield {
            "graph": name,
            "edges": graph.n_edges,
            "method": method,
            "gpucomm s": seconds,
            "cugraph s": peer_seconds,
        } | scores


def _show(row: Row) -> Row:
    say(", ".join(f"{name} {f'{value:.4g}' if isinstance(value, float) else value}" for name, value in row.items()))
    return row


def _fill(report: Row, files: Sequence[str], most_edges: int, repeats: int) -> None:
    report["same as the CPU"] = dict(compare_with_cpu(gpu.require()))
    report["sizes"] = []
    for edges in reversed(
        [most_edges // _GROWTH**step for step in range(32) if most_edges // _GROWTH**step >= _LEAST_EDGES]
    ):
        graph = gpucomm.generators.power_law(edges, mean_degree=_MEAN_DEGREE).graph
        report["sizes"].append(_show(_measure(graph, repeats)))
    if not all([*report["same as the CPU"].values(), *(row["same labels"] for row in report["sizes"])]):
        raise DeviceError("the GPU's labels differ from the CPU's; use --device cpu")

    report["thresholds"] = _show(dataclasses.asdict(choose(report["sizes"])))
    thresholds.path().parent.mkdir(parents=True, exist_ok=True)
    with replacing(thresholds.path()) as file:
        file.write(json.dumps(report["thresholds"]).encode())
    thresholds.current.cache_clear()
    say(f"wrote {thresholds.path()}")

    if not cugraph_peer.available():
        report["cugraph"] = "not run: cuGraph is not installed"
        return
    report["cugraph"] = list(map(_show, _against_cugraph("power law", graph, repeats)))
    for number, path in enumerate(files, 1):  # by number, since a name may be private
        report["cugraph"] += map(_show, _against_cugraph(f"file {number}", gpucomm.read_graph(path), repeats))


@click.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True))
@click.option("-o", "--output", default="gpucomm-report.json", metavar="FILE", help="The report.")
@click.option("--most-edges", default=32_000_000, type=click.IntRange(_LEAST_EDGES), help="Of the generated graphs.")
@click.option("--repeats", default=3, type=click.IntRange(1), help="Timed runs, of which the median counts.")
def tune(files: tuple[str, ...], output: str, most_edges: int, repeats: int) -> None:
    """Tune the size thresholds for this GPU, and compare it with the CPU and with cuGraph.

    FILES are further graphs for the comparison with cuGraph. The report holds their sizes, but no names or ids.
    """
    check_destinations([output], files)
    report: Row = {"versions": versions(), "device": describe_gpu(gpu.require())}
    try:
        _fill(report, files, most_edges, repeats)
    except Exception as error:
        report["failure"] = type(error).__name__ if isinstance(error, InputError | OSError) else repr(error)
        raise
    finally:
        with destination(output) as file:
            file.write(json.dumps(report, indent=1).encode())
        say(f"wrote {output}")

"""``gpucomm compile``: fill the cache of machine code, so that no later run waits for it."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import gpucomm
from gpucomm._algorithms.centrality.clustering import CENTRALITIES
from gpucomm._backends.cpu.graph.labels import relabel
from gpucomm._backends.cpu.graph.packing import KERNEL_ROWS
from gpucomm._backends.cpu.louvain.aggregate import add_rows
from gpucomm._backends.cpu.runtime import jit
from gpucomm._backends.cpu.runtime.cache import KernelCache
from gpucomm._backends.cpu.runtime.threads import limited
from gpucomm._backends.cuda.runtime import gpu, launch
from gpucomm._backends.planted import Planted, counted
from gpucomm._backends.weights import first_level
from gpucomm._cli.output import say
from gpucomm._core.types import Array


def _build_graphs() -> None:
    """From text and from long columns, for each kind of id that has kernels of its own."""
    for text in ("source,target,weight\nann,bo,0.5\nann,bo,1\n", "1000000 2000000\n" * KERNEL_ROWS):
        gpucomm.read_graph(io.StringIO(text))
    ids = np.arange(KERNEL_ROWS)
    for column in (ids, ids.astype(np.int32), ids << 20):
        gpucomm.Graph.from_edgelist({"source": column, "target": column[::-1]})
    gpucomm.Graph.from_edgelist(
        {"source": np.tile(ids, 6), "target": np.repeat(ids, 6), "weight": np.ones(6 * len(ids))}
    )
    matrix = gpucomm.Graph.from_edgelist({"source": ids, "target": ids + 1}).to_scipy()
    for dtype in (np.float32, np.float64):
        gpucomm.Graph.from_adjacency(
            type(matrix)((matrix.data.astype(dtype), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)))
        )


def _steps(folder: str) -> dict[str, Callable[[], Any]]:
    plain = gpucomm.generators.planted_partition(inside=8, outside=2).graph
    edges = plain._columns()
    graphs = [plain, gpucomm.Graph.from_edgelist(edges | {"weight": 1.0 + edges["source"] % 3})]

    def on_each(*methods: Callable[[gpucomm.Graph], Any]) -> Callable[[], Any]:
        return lambda: [method(graph) for graph in graphs for method in methods]

    def reporting(method: Callable[..., Any], **options: Any) -> Callable[[gpucomm.Graph], None]:
        return lambda graph: gpucomm.write_report(method(graph, progress=False, **options), Path(folder, "page"))

    centralities = [reporting(gpucomm.centrality_clustering, centrality=name, mean_weight=0.5) for name in CENTRALITIES]
    return {
        "reading": _build_graphs,
        "threads": _use_threads,
        "louvain, leiden": on_each(reporting(gpucomm.louvain), reporting(gpucomm.leiden), _move_as_a_shard),
        "detect": on_each(_infer),
        "directed, bipartite, signed": lambda: _cluster_other_kinds(edges),
        "previous, max_size": on_each(lambda graph: gpucomm.leiden(graph, previous=gpucomm.louvain(graph), max_size=9)),
        "cnm": on_each(reporting(gpucomm.cnm), lambda graph: gpucomm.cnm(graph).dendrogram.to_linkage()),  # type: ignore[union-attr]
        "cc": on_each(*centralities),
        "lfk": on_each(reporting(gpucomm.lfk), reporting(gpucomm.lfk_scan, alphas=[1.0, 1.2], runs=4)),
    }


def _infer(graph: gpucomm.Graph) -> None:
    found = gpucomm.detect(graph, progress=False)
    Planted(counted(graph._csr)).shaken(found.labels, 0, lambda: None)
    gpucomm.significance(found, samples=2, progress=False)
    gpucomm.overlapping(gpucomm.subdivide(found, progress=False))


def _use_threads() -> None:
    with limited(2):
        relabel(np.zeros(1, np.int32), np.zeros(10 * KERNEL_ROWS, np.int32))


def _cluster_other_kinds(edges: dict[str, Array]) -> None:
    """A bipartite graph needs the code of a directed one."""
    for signed in (False, True):
        graph = gpucomm.Graph.from_edgelist(edges, directed=not signed, signed=signed)
        gpucomm.louvain(graph, progress=False)
        _move_as_a_shard(graph)


def _move_as_a_shard(graph: gpucomm.Graph) -> None:
    moves: Any = first_level(graph._csr).start_moves(None)
    moves.apply(np.empty(0, np.int32), np.empty(0, np.int32))
    add_rows(np.zeros(2, np.int64), np.empty(0, np.int32), np.empty(0, np.int64), 1, 1)


def _fill_gpu_cache() -> None:
    """All our kernels, and those of CuPy's own that reading and the methods launch."""
    with gpu.working():
        for unit in launch.units():
            launch.module(unit).compile()
    edges = gpucomm.generators.planted_partition(4, 40, inside=8, outside=2).graph.to_frame()
    edges = edges[::-1] // 2 * 3  # unsorted, with repeats, self-loops and gaps
    for frame in (edges, edges // 3, edges.assign(weight=1 + edges["source"] % 3)):
        for kind in ("bipartite", "directed", "signed", None):
            options: dict[str, Any] = {"bipartite": False} | ({kind: True} if kind else {})
            graph = gpucomm.read_graph(io.StringIO(frame.to_csv(index=False)), device="cuda", **options)
            gpucomm.leiden(graph, device="cuda", progress=False)
        for method in (gpucomm.louvain, gpucomm.centrality_clustering):
            gpucomm.quality(graph, method(graph, device="cuda", progress=False))


@click.command("compile")
def compile_all() -> None:
    """Compile every method for this machine's processor and GPU, so that later runs start at once."""
    with tempfile.TemporaryDirectory() as folder, jit.never_interpreting():
        for name, step in _steps(folder).items():
            step()
            say(f"ready: {name}")
    if KernelCache.failure is not None:
        raise click.ClickException(
            f"cannot keep the code in {KernelCache.failure}; set NUMBA_CACHE_DIR to a writable folder"
        )
    say(f"the code is in {' and '.join(sorted(map(str, KernelCache.used)))}")
    if gpu.absence() is None:
        _fill_gpu_cache()
        say("ready: the GPU's kernels, in CuPy's cache")

"""The CUDA path: what can be counted without a GPU, and the comparison with cuGraph on one."""

from __future__ import annotations

import importlib.util
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import gpucomm as gc
from benchmarks import peers, rapids
from benchmarks.measure import column, in_fresh_process, partition_judge, race, speedup, verify, warm_up
from benchmarks.methods import LARGE
from benchmarks.suite import Row, Section, Suite, at_least
from gpucomm._algorithms.louvain import multilevel
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import first_level
from gpucomm._core.progress import Progress
from gpucomm._core.schedule import Mode


def _by_level(machine: Any, graph: gc.Graph) -> list[Row]:
    """Counts from the start of each level's moves to the start of the next's."""
    marks, move = [], multilevel._move

    def counters() -> Any:
        transfers = machine.downloads + machine.uploads
        launches = machine.launches
        return np.array(
            [
                launches["assign_batches"],
                launches.total(),
                machine.array_calls,
                machine.synchronisations,
                sum(transfers),
            ]
        )

    def marking(level: Any, *args: Any, coarsening: bool = False) -> Any:
        marks.append(
            ({"step": "coarsen" if coarsening else "refine", "vertices": level.n, "entries": level.entries}, counters())
        )
        return move(level, *args, coarsening=coarsening)

    with (
        mock.patch.object(multilevel, "_move", marking),
        mock.patch("gpucomm._backends.cuda.louvain.level.HAND_OVER_ENTRIES", 0),
    ):
        found = gc.louvain(graph.to_device("cuda"))
    counts = np.diff([*(mark for _, mark in marks), counters()], axis=0).tolist()
    verify(found == gc.louvain(graph, device="cpu"), "the emulated labels differ from the CPU's")
    names = ("sweeps", "kernel launches", "CuPy calls", "synchronisations", "bytes transferred")
    return [row | dict(zip(names, values, strict=True)) for (row, _), values in zip(marks, counts, strict=True)]


def _bytes_read(machine: Any, graph: gc.Graph) -> list[Row]:
    """Loads as the threads ask for them, before any cache, beside those that no method can avoid."""
    csr = graph.to_device("cuda")._csr
    level, backend, entries = first_level(csr), backend_of(csr.indptr), len(csr.indices)
    settled = multilevel._move(level, None, 1.0, multilevel.Settings(1.0), 0, Progress(False, "", ""))[0]
    labels, count = level.renumber(settled)
    steps: dict[str, tuple[Callable[[], Any], int]] = {
        # For each entry a neighbour and its label, and for a sweep from singletons that label's total.
        "first sweep": (lambda: level.start_moves(None).sweep(multilevel._rule(level, Mode.FIRST, 1.0, 0)), 16),
        "aggregation": (lambda: level.aggregate(labels, count), 8),
        "components": (lambda: backend.components(csr, labels), 4),
        "modularity": (lambda: gc.modularity(graph.to_device("cuda"), labels), 8),
    }
    rows = []
    for name, (step, least) in steps.items():
        machine.reset()
        step()
        read, minimum = machine.bytes_read.total() / entries, least + 12 * csr.n / entries
        rows.append({"step": name, "bytes read an entry": read, "minimum": minimum, "ratio": read / minimum})
    return rows


def _peaks(machine: Any, graph: gc.Graph) -> list[Row]:
    cupy, rows = sys.modules["cupy"], []
    for weighted in (False, True):
        frame = graph.to_frame().astype("int32").sample(frac=1, random_state=0)
        frame = frame.assign(weight=1 + np.arange(len(frame)) % 7.0) if weighted else frame
        edges = {name: cupy.asarray(frame[name].to_numpy()) for name in frame}
        machine.reset()
        before, built = machine.live_bytes, gc.Graph.from_edgelist(edges)
        row = {"weighted": weighted, "building": machine.peak_bytes - before, "graph": machine.live_bytes - before}
        machine.reset()
        gc.louvain(built)
        row["louvain, with the graph"] = machine.peak_bytes - before
        rows.append({name: value if name == "weighted" else value / graph.n_edges for name, value in row.items()})
        del built
    return rows


def _emulated(edges: int) -> dict[str, list[Row]]:
    emulator, graph = importlib.import_module("tests.emulator"), gc.generators.power_law(edges).graph
    emulator.install()
    counted = {"by level": _by_level, "bytes read": _bytes_read, "peak device bytes an edge": _peaks}
    return {title: count(emulator.machine, graph) for title, count in counted.items()}


def counts(suite: Suite) -> Section:
    if not shutil.which("g++"):
        return Section("Not run: the emulator needs g++.")
    edges = 3000 if suite.quick else 300_000
    section = Section(f"Counted under emulation, on a power-law graph of {edges:,} edges. These are not times.")
    section.tables = in_fresh_process(_emulated, edges)
    if importlib.util.find_spec("cupy") and not suite.quick:
        compiled = json.loads(
            subprocess.run([sys.executable, "-m", "tests.backends.cuda.nvrtc"], check=True, capture_output=True).stdout
        )
        section.tables["the most over sm_75 to sm_120"] = [
            {"kernel": name} | {figure: max(kernels[name][figure] for kernels in compiled.values()) for figure in used}
            for name, used in compiled["80"].items()
        ]
    return section


def against_cugraph(suite: Suite) -> Section:
    if not rapids.available():
        return Section("Not run: it needs a GPU and cuGraph.")
    contestants, rows, agreement = peers.on_the_gpu(), [], []
    first_calls = warm_up(contestants)
    for name, graph in suite.graphs(LARGE, 10_000_000):
        rows += race(name, graph, contestants, partition_judge(graph), suite.repeats)
        built, expected = rapids.build(graph), gc.louvain(graph, device="cpu")
        device = graph.to_device("cuda")
        for form in (device, gc.Graph.from_edgelist(device.to_frame(), vertices=device.vertices), built):
            verify(gc.nmi(gc.louvain(form).labels, expected.labels) == 1, "the GPU's labels differ from the CPU's")
        vector = gc.eigenvector_centrality(graph, device="cuda")
        theirs = rapids.eigenvector(graph)
        leading = theirs > 1e-3 * theirs.max()  # cuGraph's vector lies in one component
        agreement.append(
            {
                "graph": name,
                "NMI with cuGraph's Louvain": gc.nmi(expected.labels, rapids.labels(rapids.louvain(built))),
                "eigenvector, largest difference": np.abs(vector - theirs)[leading].max(),
            }
        )
    targets = []
    for ours, peer in (("louvain on GPU", "cuGraph Louvain"), ("leiden on GPU", "cuGraph Leiden")):
        targets.append(at_least(f"{ours}, times cuGraph's speed", speedup(rows, ours, peer), 1))
        lead = column(rows, ours, "modularity") - column(rows, peer, "modularity")
        targets.append(at_least(f"{ours}, least lead in modularity", lead.min(), -0.002))
    return Section(
        "On this machine's GPU.", {"runs": rows, "agreement": agreement, "compiling or loading": first_calls}, targets
    )

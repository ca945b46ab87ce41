"""What the CUDA path would ask of a GPU, counted on the software device and in the emulator. No count is a time."""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gpucomm as gc
from benchmarks import released
from benchmarks.measure import in_fresh_process, verify
from benchmarks.suite import Row, Section, Suite, at_least, at_most
from gpucomm._algorithms.louvain.steps import rule_of
from gpucomm._backends.cpu.runtime import jit
from gpucomm._backends.cuda.louvain import aggregate
from gpucomm._backends.cuda.louvain.moves import CudaMoves
from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.cuda.runtime.choose import CLASSES, HUB_DEGREE
from gpucomm._backends.cuda.runtime.launch import BLOCK
from gpucomm._backends.dispatch import backend_of
from gpucomm._backends.weights import first_level, weigh
from gpucomm._core.schedule import Mode

DECIDING_UNITS = {
    sums: f"louvain/moves SUM={kind} SUBDIVIDING=0 MASSES=1 SIGNED=0"
    for sums, kind in (("32-bit", "int"), ("64-bit", "i64"))
}
_GRAPHS = ("as-22july06", "cnr-2000", "com-dblp", "road-bremen")
_RESIDENT_BLOCKS = 108 * 6  # of an A100, at the occupancy of the deciding kernel
_ROUNDS = 30  # of aggregation, as at a billion edges


def _hub_steps(moves: Any) -> Counter[str]:
    """The steps of 256 entries that follow one another in the last sweep, however many blocks there are room for."""
    view = importlib.import_module("tests.softgpu.precompiled").host_view
    bounds, turns, degree = view(moves.bounds), view(moves.turns), np.diff(view(moves.adjacency[0]))
    steps: Counter[str] = Counter()
    for batch, pieces in enumerate(np.diff(bounds)[CLASSES - 1 :: CLASSES].tolist()):
        if pieces:
            longest = -(-int(degree[(turns == batch + 1) & (degree > HUB_DEGREE)].max()) // BLOCK)
            # Weighing, choosing and activating each pass over the pieces; then one block reads a hub's choices.
            steps["serial hub steps"] += 3 * -(-pieces // _RESIDENT_BLOCKS) + longest // BLOCK
            steps["with a block a hub"] += longest
    return steps


def _softgpu() -> Any:
    return importlib.import_module("tests.softgpu")


def of_louvain(graph: gc.Graph) -> Row:
    """One whole run on the software device, for a graph on the host."""
    counts, steps = _softgpu().counts, Counter[str]()
    calls: dict[str, list[Counter[str]]] = {"_in_one_kernel": [], "_after_assigning": []}

    def counting(name: str) -> Any:
        step = getattr(CudaMoves, name)

        def counted(moves: Any, *args: Any) -> Any:
            before, outcome = counts(), step(moves, *args)
            calls[name].append(counts() - before)
            steps.update(_hub_steps(moves) if name == "_after_assigning" else {})
            return outcome

        return counted

    expected = gc.louvain(graph, device="cpu")
    gpu.require()
    with (
        mock.patch.multiple(CudaMoves, **{name: counting(name) for name in calls}),
        contextlib.ExitStack() as patches,
    ):
        cpu_kernel = mock.Mock()
        for kernel in jit.kernels():
            patches.enter_context(mock.patch.object(kernel, "call", cpu_kernel))
        before, found = counts(), gc.louvain(graph, device="cuda")
        score, total = found.modularity, counts() - before
    verify(found == expected and score == expected.modularity, "the CUDA path's labels differ from the CPU's")

    def most(rows: list[Counter[str]], *prefixes: str) -> int:
        return max((sum(n for name, n in row.items() if name.startswith(prefixes)) for row in rows), default=0)

    sweeps = [row for row in calls["_after_assigning"] if row["graph launch"] == 1]
    replayed = [row for row in sweeps if not row["captured"]]
    return {
        "launches": total["launch"] + total["graph launch"],
        "calls of CUB and Thrust": most([total], "cub_", "thrust_"),
        "memsets and copies": most([total], "memset", "copy "),
        "synchronisations": total["synchronise"],
        "kernels a sweep": most(sweeps, "kernel "),
        "kernels for all sweeps of a small level": most(calls["_in_one_kernel"], "kernel "),
        "host calls a replayed sweep": most(replayed, "launch", "graph launch", "memset", "copy "),
        "synchronisations a sweep": most(sweeps, "synchronise"),
        "sweeps repeated for larger tables": len(calls["_after_assigning"]) - len(sweeps),
        "CPU kernels": cpu_kernel.call_count,
        "bytes back a vertex": total["bytes to host"] / graph.n_vertices,
        "the same, without the communities' figures": (total["bytes to host"] - 40 * found.n_communities)
        / graph.n_vertices,
    } | {name: steps[name] for name in ("serial hub steps", "with a block a hub")}


def _cannot_gain(graph: gc.Graph, labels: Any) -> Any:
    """By SciPy: the vertices that would not gain even if all their outside links led to one empty community."""
    entries, degree = graph.to_scipy().tocoo(), np.diff(graph._csr.indptr)
    inside = np.bincount(entries.row, labels[entries.row] == labels[entries.col], len(labels))
    rest = np.bincount(labels, degree)[labels] - degree
    return entries.nnz * (degree - inside) <= entries.nnz * inside - degree * rest


def of_steps(machine: Any, graph: gc.Graph, result: gc.Partition) -> Row:
    """Single steps on the first level. A sector is 32 bytes that a warp's request touches, before any cache."""
    csr, row = graph.to_device("cuda")._csr, {}
    level: Any = first_level(csr)
    backend, entries, settled = backend_of(csr.indptr), len(csr.indices), level.localise(result.labels)

    def count(name: str, least_bytes: int, step: Callable[[], Any]) -> Any:
        machine.reset()
        machine.counting = True
        found = step()
        row[f"sectors an entry, {name}"] = machine.sectors.total() / entries
        row[f"least possible, {name}"] = (least_bytes + 12 * csr.n / entries) / 32
        return found

    def by_entry(counter: Counter[tuple[str, str]]) -> int:
        return sum(value for (_, parameter), value in counter.items() if parameter == "indices")

    # For each entry a neighbour and its label, and in a sweep from singletons that label's total.
    moves = level.start_moves(None)
    count("first sweep", 12, partial(moves.sweep, rule_of(level, Mode.FIRST, 1.0)))
    row["lanes busy"] = by_entry(machine.accesses) / (32 * by_entry(machine.requests))
    groups = level.renumber(moves.labels)
    count("aggregation", 8, partial(level.aggregate, *groups))
    row["aggregation's visits an entry"] = by_entry(machine.accesses) / entries
    with mock.patch.object(aggregate, "TABLE_SLOTS", max(1, machine.table_operations.total() // _ROUNDS)):
        machine.reset()
        machine.counting = True
        level.aggregate(*groups)
    row["aggregation's visits an entry, in rounds"] = by_entry(machine.accesses) / entries
    row["rounds"] = machine.launches["gather_rows"]
    count("components", 4, partial(backend.components, csr, settled))
    count("modularity", 8, partial(weigh, csr, settled, result.n_communities))

    stuck, moves = _cannot_gain(graph, result.labels), level.start_moves(settled)
    moves.flags.fill(0)
    moves.activate(stuck)
    machine.reset()
    moves.sweep(rule_of(level, Mode.MOVE, 1.0)._replace(run_mask=0))
    row["entries that cannot gain"] = np.diff(graph._csr.indptr)[stuck].sum() / entries
    return row | {"table operations for those": machine.table_operations.total()}


def of_building(graph: gc.Graph) -> Row:
    """Peak device bytes an edge, beside the input's own columns."""
    cupy, state, row = gpu.require(), _softgpu().state, {}
    frame = graph.to_frame().sample(frac=1, random_state=0)
    for name, edges in (("unweighted", frame), ("weighted", frame.assign(weight=1 + np.arange(len(frame)) % 7.0))):
        columns = {column: cupy.asarray(edges[column].to_numpy()) for column in edges}
        state("peak", before := state("used"))
        built = gc.Graph.from_edgelist(columns)
        row[f"building {name}, bytes an edge"] = (state("peak") - before) / len(frame)
        row[f"the {name} graph itself"] = (state("used") - before) / len(frame)
        del built
    return row


def _counted(graph: gc.Graph) -> Row:
    os.environ.pop("CUDA_VISIBLE_DEVICES", None)  # which hides the software GPU too
    _softgpu().install()
    gpu.require().cuda.set_allocator(None)
    row = {"vertices": graph.n_vertices, "edges": graph.n_edges} | of_louvain(graph) | of_building(graph)
    with importlib.import_module("tests.emulator").installed() as machine:
        return row | of_steps(machine, graph, gc.louvain(graph, device="cpu"))


def _first_run(package: Path, file: Path) -> Row:
    with tempfile.TemporaryDirectory() as cache:
        environment = {name: value for name, value in os.environ.items() if name != "CUDA_VISIBLE_DEVICES"}
        environment |= {"CUPY_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(map(str, [package, _softgpu().SITE]))}
        line = [sys.executable, "-P", str(Path(__file__).with_name("first_gpu_run.py")), str(file)]
        return json.loads(subprocess.run(line, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def _add_first_runs(section: Section, file: Path) -> None:
    """From a cold cache. These are the compiler's CPU seconds, up to PTX."""
    ours = _first_run(released.ROOT, file)
    section.tables["NVRTC in a first run"] = [{"code": "this"} | ours]
    with released.checkout() as folder:
        if folder is not None:
            theirs = _first_run(folder, file)
            section.tables["NVRTC in a first run"].append({"code": released.COMMIT} | theirs)
            for name, share in (("louvain, CPU s", 1 / 2), ("with read_graph, CPU s", 1 / 3)):
                section.targets.append(
                    at_most(f"NVRTC for {name}, over the release's", ours[name] / theirs[name], share)
                )


def _with_hub(degree: int) -> gc.Graph:
    """Triangles, and one vertex that is linked to all of them."""
    rim = np.arange(degree // 3 * 3)
    return gc.Graph.from_edgelist(
        {"source": np.append(rim, rim), "target": np.append(rim - rim % 3 + (rim + 1) % 3, 0 * rim - 1)}
    )


def _compiled() -> list[Row]:
    done = subprocess.run([sys.executable, "-m", "tests.backends.cuda.nvrtc"], check=True, capture_output=True)
    return [
        {"sums": sums, "kernel": name, "architecture": f"sm_{architecture}"} | units[unit][name]
        for sums, unit in DECIDING_UNITS.items()
        for name in ("decide", "apply_moves")
        for architecture, units in json.loads(done.stdout).items()
        if unit in units
    ]


def counts(suite: Suite) -> Section:
    if obstacle := _softgpu().obstacle():
        return Section(f"Not run: {obstacle}.")
    graphs = (
        dict(suite.graphs(_GRAPHS, 300_000))
        if suite.has(_GRAPHS)
        else {"power-law": gc.generators.power_law(3000 if suite.quick else 300_000).graph}
    )
    if not suite.quick:
        graphs["hub of a million"] = _with_hub(1_000_002)
    with ThreadPoolExecutor(gc.get_threads()) as threads:
        found = dict(zip(graphs, threads.map(partial(in_fresh_process, _counted), graphs.values()), strict=True))
    table = [
        {"count": name} | {graph: row[name] for graph, row in found.items()} for name in next(iter(found.values()))
    ]
    section = Section("Counted on the CPU. No figure here is a GPU's time.", {"counts": table})

    limits = {"kernels a sweep": 34, "synchronisations a sweep": 1, "CPU kernels": 0, "table operations for those": 0}
    limits |= {"aggregation's visits an entry, in rounds": 2, "building unweighted, bytes an edge": 24}
    limits |= {"building weighted, bytes an edge": 48}
    section.targets = [
        at_most(f"{name}, the most", max(row[name] for row in found.values()), most) for name, most in limits.items()
    ]
    section.targets.append(
        at_least(
            "lanes busy, the least", min(row["lanes busy"] for name, row in found.items() if name != "as-22july06"), 0.8
        )
    )
    if "cnr-2000" in found:
        section.targets.append(at_most("serial hub steps on cnr-2000", found["cnr-2000"]["serial hub steps"], 399))
    if "as-22july06" in found:
        for name, most in (("launches", 110), ("synchronisations", 40)):
            section.targets.append(at_most(f"{name} on as-22july06", found["as-22july06"][name], most))
        _add_first_runs(section, suite.files()["as-22july06"])
    if not suite.quick:
        section.tables["compiled"] = _compiled()
        narrow = [row for row in section.tables["compiled"] if row["sums"] == "32-bit"]
        section.targets.append(at_least("occupancy with 32-bit sums", min(row["occupancy"] for row in narrow), 0.75))
        section.targets += [
            at_most(name, max(row[name] for row in narrow), 0) for name in ("fp64 divisions", "spinning shared atomics")
        ]
    return section

"""What each rule of ``tuning.py`` earns, by switching it off; and this code beside the last release."""

from __future__ import annotations

import json
import math
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gpucomm as gc
from benchmarks import families, peers, released
from benchmarks.measure import column, in_fresh_process, partition_judge, race
from benchmarks.methods import LARGE
from benchmarks.suite import Row, Section, Suite, at_least, at_most
from gpucomm._algorithms.louvain import tuning
from gpucomm._core.progress import Progress

METHODS: dict[str, Callable[..., gc.Partition]] = {
    "louvain": gc.louvain,
    "leiden": gc.leiden,
    "refine=False": partial(gc.louvain, refine=False),
    "cpm": partial(gc.louvain, objective="cpm", resolution=0.01),
    "restarts": partial(gc.leiden, restarts=32),
    "max_size": partial(gc.leiden, max_size=30),
}
# Each rule: the method that shows it, and the tuning without it.
RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "least gain of a sweep": ("leiden", {"least_gain": 0.0}),
    "least share in coarsening": ("refine=False", {"least_share": 0.0}),
    "early stopping": ("louvain", {"early_share": 0.01}),
    "early stopping if dense": ("louvain", {"dense_degree": math.inf}),
    "later stopping if random": ("louvain", {"random_share": 0.2}),
    "later stopping if dense and unrefined": ("refine=False", {"unrefined_dense_share": 0.01}),
    "quick refinement of coarse levels": ("louvain", {"passing_gain": 3e-4}),
    "low degrees first": ("louvain", {"low_degrees_first": False}),
    "runs of close vertices": ("louvain", {"deals_runs": False}),
    "all active after many moves": ("louvain", {"moved_neighbours": math.inf}),
    "raised resolution": ("louvain", {"most_raise": 1.0}),
    "raised resolution, Potts": ("cpm", {"most_potts_raise": 1.0}),
    "no raise if dense": ("louvain", {"judging_degrees": 0.0}),
    "no raise if random": ("louvain", {"random_shrink": math.inf}),
    "lowered resolution if random": ("louvain", {"random_factor": 1.0}),
    "Leiden begins as Louvain": ("leiden", {"louvain_first": False}),
    "Leiden trusts its first cycle": ("leiden", {"trusts_first_cycle": False}),
    "restarts if tiny": ("louvain", {"tiny_restarts": 1}),
    "perturbed recombining": ("restarts", {"perturbations": (1.0,) * 5}),
    "more cycles under max_size": ("max_size", {"limited_iterations": 1}),
    "restarts under max_size": ("max_size", {"limited_restarts": 1}),
}
_REAL = (
    *LARGE,
    *"wiki-squirrel twitch-DE facebook_combined ca-HepPh email-Enron road-bremen as-22july06 pgp power".split(),
    *"email s838 netscience-main football polbooks dolphins".split(),
)
_MOST_EDGES = {"restarts": 1000, "max_size": 30_000}  # for the slow methods
_LARGE_EDGES = 300_000  # from here a graph gets fewer seeds
_LEAST_TIME, _LEAST_SCORE = 0.05, 0.0005


def without(rule: str | None) -> Any:
    """A context in which the rule is off."""
    return mock.patch.object(tuning, "TUNING", tuning.TUNING._replace(**(RULES[rule][1] if rule else {})))


def score_of(result: gc.Partition) -> float:
    """A Potts model's is in edges, and is scaled to compare with modularity."""
    return result.modularity if result.score == result.modularity else result.score / result._graph.n_edges


def _run(graph: gc.Graph, method: str, rule: str | None, seed: int) -> tuple[float, float, int]:
    """CPU seconds, the score, and the number of sweeps."""
    sweeps: list[int] = []

    def count(_bar: Any, _note: str, more: int) -> None:
        sweeps.append(more)

    with without(rule), mock.patch.object(Progress, "step", count):
        start, result = time.process_time(), METHODS[method](graph, seed=seed, device="cpu", progress=False)
        seconds = time.process_time() - start
    return seconds, score_of(result), sum(sweeps)


def _earnings(seeds: int, named: tuple[str, gc.Graph]) -> list[Row]:
    """Of the rules that change anything on this graph. The runs take turns, on one thread."""
    (name, graph), rows = named, []
    gc.set_threads(1)
    for method in (method for method in METHODS if graph.n_edges <= _MOST_EDGES.get(method, math.inf)):
        runs: dict[Any, list[Any]] = {rule: [] for rule in [None, *RULES] if rule is None or RULES[rule][0] == method}
        _run(graph, method, None, 0)
        for seed in range(seeds * (1 if graph.n_edges > _LARGE_EDGES else 3)):
            for rule, done in runs.items():
                done.append(_run(graph, method, rule, seed))
            if seed == 1:
                usual = [run[1:] for run in runs[None]]
                runs = {rule: done for rule, done in runs.items() if not rule or [run[1:] for run in done] != usual}
                if len(runs) == 1:
                    break
        on = np.array(runs.pop(None))
        for rule, off in runs.items():
            saved, gained = 1 - on[:, 0] / np.array(off)[:, 0], on[:, 1] - np.array(off)[:, 1]
            rows.append({"rule": rule, "graph": name} | _estimate("time", saved) | _estimate("score", gained))
    return rows


def _estimate(what: str, values: Any) -> Row:
    return {what: float(values.mean()), f"{what} error": float(values.std(ddof=1) / math.sqrt(len(values)))}


def _graphs(suite: Suite) -> Iterator[tuple[str, gc.Graph]]:
    if suite.has(_REAL):
        yield from suite.graphs(_REAL, 0)
    for name, make in list(families.GENERATED.items())[: 1 if suite.quick else None]:
        yield name, make(400 if suite.quick else 500_000)[0]


def _best(rows: list[Row], what: str) -> Row:
    """The graph on which it earns most, of those where that is more than twice the standard error."""
    sure = [row for row in rows if row[what] > 2 * row[f"{what} error"]]
    best = max(sure, key=lambda row: row[what], default={what: 0.0, "graph": ""})
    return {f"most {what}": best[what], f"{what}, on": best["graph"]}


def rules(suite: Suite) -> Section:
    with ThreadPoolExecutor(gc.get_threads()) as threads:
        work = partial(in_fresh_process, _earnings, 2 if suite.quick else 2 * suite.repeats)
        rows = [row for found in threads.map(work, _graphs(suite)) for row in found]
    summary: list[Row] = []
    for rule, (method, _) in RULES.items():
        own = [row for row in rows if row["rule"] == rule]
        means = {f"mean {what}": statistics.fmean([row[what] for row in own] or [0]) for what in ("time", "score")}
        summary.append(
            {"rule": rule, "method": method, "graphs": len(own)} | _best(own, "time") | _best(own, "score") | means
        )
    targets = [
        at_least(
            f"{row['rule']}: times the least that it must earn",
            max(row["most time"] / _LEAST_TIME, row["most score"] / _LEAST_SCORE),
            1,
        )
        for row in summary
    ]
    note = "What each rule saves of the CPU time, and adds to the score. Means are over the graphs where it acts."
    return Section(note, {"rules": summary, "by graph": rows}, targets)


_SERVE = """
import json, pickle, sys, time, gpucomm as gc
graphs = {name: gc.Graph.from_edgelist(edges) for name, edges in pickle.loads(open(sys.argv[1], "rb").read()).items()}
gc.set_threads(int(sys.argv[2]))
for name, method, seed in map(json.loads, sys.stdin):
    start, result = time.perf_counter(), getattr(gc, method)(graphs[name], seed=seed, device="cpu")
    answer = json.dumps([time.perf_counter() - start, result.modularity])
    time.sleep(0.02)  # until its threads have stopped spinning
    print(answer, flush=True)
"""


def _ask(server: Any, *request: Any) -> list[float]:
    print(json.dumps(request), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def release(suite: Suite) -> Section:
    """Each code in a process of its own, in turns."""
    graphs, rows = dict(suite.graphs(LARGE, 1_000_000)), []
    with ExitStack() as stack:
        old = stack.enter_context(released.checkout())
        if old is None or suite.quick:  # the release would compile for long
            return Section("Not run: it needs git's history, and is left out of a quick run.")
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "edges")
        file.write_bytes(pickle.dumps({name: graph._columns() for name, graph in graphs.items()}))
        line = [sys.executable, "-c", _SERVE, str(file), str(gc.get_threads())]
        servers = [
            stack.enter_context(subprocess.Popen(line, cwd=root, stdin=-1, stdout=-1, text=True))
            for root in (released.ROOT, old)
        ]
        for method in ("louvain", "leiden"):
            for name in graphs:
                seeds = [0, *range(2 * suite.repeats)]  # the first run loads or compiles
                runs = np.array([[_ask(server, name, method, seed) for server in servers] for seed in seeds])[1:]
                row = {"graph": name, "method": method, "time": float(np.median(runs[:, 0, 0] / runs[:, 1, 0]))}
                rows.append(row | dict(zip(("modularity", "the release's"), runs[:, :, 1].mean(0), strict=True)))
    section = Section(f"Times are over those of {released.COMMIT}.", {"runs": rows})
    for method, least in (("louvain", 0.7875), ("leiden", 0.7895)):
        section.targets.append(at_most(f"{method}, time", statistics.geometric_mean(column(rows, method, "time")), 1.1))
        if suite.has(LARGE):
            section.targets.append(at_least(f"{method}, modularity", column(rows, method, "modularity").mean(), least))
    if suite.folder is not None and (campus := suite.folder / "accuracy/campus.txt.gz").exists():
        graph, both = gc.read_graph(campus), ("leiden", "igraph Leiden")
        contestants = {who: peers.modularity_methods()[who] for who in both}
        section.tables["campus"] = pair = race("campus", graph, contestants, partition_judge(graph), 12)
        section.targets.append(
            at_least("campus, lead over igraph", pair[0]["modularity"] - pair[1]["modularity"], -0.002)
        )
    return section

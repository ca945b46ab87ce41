"""Leiden with restarts, beside the proven optima and beside VieClus at equal time."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import in_fresh_process, timed
from benchmarks.suite import Row, Section, Suite, at_least

OPTIMA = {
    "karate": 0.420, "dolphins": 0.529, "lesmis": 0.560, "p53": 0.535, "polbooks": 0.527, "football": 0.605,
    "USAir97": 0.368, "netscience-main": 0.849, "s838": 0.819,
}  # fmt: skip
_RESTARTS = {"email": 256, "power": 256, "pgp": 192, "as-22july06": 96}  # for about ten seconds


def _vieclus(graph: gc.Graph, seconds: float) -> tuple[float, Any]:
    import vieclus

    indptr, indices = graph._csr.indptr.tolist(), graph._csr.indices.tolist()
    arrays = [1] * graph.n_vertices, indptr, [1] * len(indices), indices
    return timed(lambda: vieclus.cluster(*arrays, seed=0, time_limit=seconds)[1])


def restarts(suite: Suite) -> Section:
    rows: list[Row] = []
    targets, has_vieclus = [], not suite.quick and peers.works("vieclus")
    for name, graph in suite.graphs(list(_RESTARTS), 10_000):
        count = 2 if suite.quick else _RESTARTS.get(name, 16)
        seconds, ours = timed(partial(gc.leiden, graph, restarts=count, device="cpu", progress=False))
        rows.append({"graph": name, "restarts": count, "leiden s": seconds, "leiden": f"{ours.modularity:.6f}"})
        if has_vieclus:
            seconds, labels = in_fresh_process(_vieclus, graph, seconds)
            theirs = gc.modularity(graph, np.array(labels))
            rows[-1] |= {"VieClus s": seconds, "VieClus": f"{theirs:.6f}"}
            targets.append(at_least(f"{name}: lead over VieClus", round(ours.modularity - theirs, 6), 0))
    if suite.has(list(OPTIMA)):
        found = {
            name: gc.leiden(graph, restarts=200, progress=False).modularity
            for name, graph in suite.graphs(list(OPTIMA), 0)
        }
        targets.append(
            at_least(
                "proven optima that 200 restarts reach",
                sum(round(found[name], 3) == OPTIMA[name] for name in OPTIMA),
                9,
            )
        )
    return Section("VieClus runs if it is installed, on one thread.", {"runs": rows}, targets)

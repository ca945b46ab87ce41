"""Updating a result, consensus, and the stand-ins for Scanpy's and graspologic's calls."""

from __future__ import annotations

import importlib
import itertools
import math
import statistics
from collections.abc import Iterable
from functools import partial
from typing import Any, cast

import graspologic_native
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import mannwhitneyu

import gpucomm as gc
from benchmarks import families, peers
from benchmarks.measure import median_seconds, timed
from benchmarks.suite import Row, Section, Suite, at_least, at_most

_STEPS = 20


def _changed(edges: Any, share: float, rng: np.random.Generator) -> Any:
    """Half of the share is removed, and as many edges are added between ends that are drawn by degree."""
    count = int(share * len(edges) / 2)
    return np.vstack([edges[rng.permutation(len(edges))[count:]], rng.choice(edges.ravel(), (count, 2))])


def _follow(name: str, states: Iterable[gc.Graph]) -> Row:
    result, kept = None, list[float]()
    for graph in states:
        before, result = result, gc.leiden(graph, previous=result, progress=False)
        if before is not None:
            _, old, new = np.intersect1d(before.vertices, result.vertices, True, True)
            kept.append(float((before.labels[old] == result.labels[new]).mean()))
    assert result is not None
    behind = gc.leiden(graph, progress=False).modularity - result.modularity
    return {"graph": name, "least kept": min(kept), "mean kept": statistics.fmean(kept), "behind a fresh run": behind}


def updates(suite: Suite) -> Section:
    rows, targets, rng = [], [], np.random.default_rng(0)
    for name, graph in suite.graphs(("ca-AstroPh-main", "com-dblp"), 300_000):
        edges = graph.to_frame().to_numpy()
        states = itertools.accumulate(
            range(2 if suite.quick else _STEPS), lambda state, _: _changed(state, 0.01, rng), initial=edges
        )
        rows.append(row := _follow(name, map(gc.Graph.from_edgelist, states)))
        next_day, before = gc.Graph.from_edgelist(_changed(edges, 0.001, rng)), gc.leiden(graph, progress=False)
        for method in (gc.leiden, gc.louvain):
            fresh, update = median_seconds(
                suite.repeats, partial(method, next_day), partial(method, next_day, previous=before)
            )
            row[f"0.1%: times a fresh {method.__name__}'s speed"] = fresh / update
        targets += [
            at_least(f"{name}: vertices that keep their number", row["least kept"], 0.97),
            at_most(f"{name}: behind a fresh run", row["behind a fresh run"], 0.004),
        ]
    targets.append(at_least(f"{name}: an update's speed", row["0.1%: times a fresh leiden's speed"], 4))
    if suite.has(["bitcoin-otc-signed"]):
        ratings = pd.read_csv(
            suite.files()["bitcoin-otc-signed"], sep=" ", names=["source", "target", "weight", "time"]
        ).sort_values("time")
        ends = np.linspace(len(ratings) // 2, len(ratings), _STEPS + 1, dtype=int)
        rows.append(
            _follow("bitcoin-otc-signed, by time", (gc.Graph.from_edgelist(ratings[:end], signed=True) for end in ends))
        )
    return Section(
        f"{_STEPS} updates of leiden in a row, each after 1% of the edges has changed.", {"updates": rows}, targets
    )


def consensus(suite: Suite) -> Section:
    rows: list[Row] = []
    for mixing in (0.6, 0.7):
        graph, truth = families.lfr(mixing, 5000 if suite.quick else 100_000)
        found = gc.consensus(graph, progress=False)
        confidence = cast(Any, found.confidence)
        is_right = pd.crosstab(found.labels, truth).idxmax(axis=1).to_numpy()[found.labels] == truth
        pairs = is_right.sum() * (~is_right).sum()
        ranked = mannwhitneyu(confidence[is_right], confidence[~is_right]).statistic / pairs if pairs else math.nan
        rows.append(
            {
                "mixing": mixing,
                "consensus": gc.nmi(found, truth),
                "leiden": gc.nmi(gc.leiden(graph), truth),
                "AUC of confidence": ranked,
            }
        )
    targets = [
        at_least(f"mixing {row['mixing']}: NMI, lead over leiden", row["consensus"] - row["leiden"], 0) for row in rows
    ]
    return Section(
        "NMI with the planted groups of LFR graphs. The AUC is for telling misplaced vertices.", {"runs": rows}, targets
    )


def compat(suite: Suite) -> Section:
    frame = gc.generators.power_law(3000 if suite.quick else 1_000_000, mean_degree=10).graph.to_frame()
    edges = [(str(u), str(v), 1.0) for u, v in frame.to_numpy().tolist()]
    calls: dict[str, tuple[Any, Any, int]] = {
        f"graspologic-native, {len(edges):,} edges, clusters below {size}": (
            partial(gc.compat.graspologic.hierarchical_leiden, edges, size),
            partial(graspologic_native.hierarchical_leiden, edges, max_cluster_size=size, seed=0),
            3,
        )
        for size in (1000, 10)
    }
    if not suite.quick and peers.works("scanpy"):
        scanpy, matrix = importlib.import_module("scanpy"), families.nearest_neighbours(2_000_000)[0].to_scipy()
        cells = scanpy.AnnData(
            obs=pd.DataFrame(index=map(str, range(matrix.shape[0]))),
            obsp={"graph": sparse.csr_matrix(matrix, dtype=np.float32)},
        )
        theirs = partial(scanpy.tl.leiden, cells, obsp="graph", flavor="igraph", n_iterations=2)
        calls[f"Scanpy with igraph, {len(cells):,} cells"] = (
            partial(gc.compat.scanpy.leiden, cells, obsp="graph"),
            theirs,
            10,
        )
    rows, targets = [], []
    for name, (ours, peer, goal) in calls.items():
        rows.append(
            row := dict[str, Any](call=name, ours=median_seconds(min(2, suite.repeats), ours)[0], theirs=timed(peer)[0])
        )
        targets.append(at_least(f"{name}: times its speed", row["theirs"] / row["ours"], goal))
    return Section("Seconds for whole calls, conversion included.", {"calls": rows}, targets)

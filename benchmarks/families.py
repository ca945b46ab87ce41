"""Louvain and Leiden on other families of graphs than the six large ones, so that no rule is fitted to those."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkit
import numpy as np
from scipy.spatial import Delaunay, KDTree

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import column, partition_judge, race, speedup, warm_up
from benchmarks.suite import Row, Section, Suite, at_least

Made = tuple[gc.Graph, Any]  # with the planted labels, or None
_DENSE = ("wiki-squirrel", "twitch-DE", "facebook_combined")
_MEAN_DEGREE = 20


def _simple(ends: Any, n: int) -> gc.Graph:
    ends = ends[ends[:, 0] != ends[:, 1]]
    return gc.Graph.from_edgelist({"source": ends[:, 0], "target": ends[:, 1]}, vertices=np.arange(n))


def nearest_neighbours(edges: int, k: int = 14) -> Made:
    """Points around 30 centres in 8 dimensions, weighted as for single cells."""
    rng, n = np.random.default_rng(0), max(2 * k, edges // 10)
    points = 1.5 * rng.normal(size=(30, 8))[rng.integers(0, 30, n)] + rng.normal(size=(n, 8))
    distances, nearest = (found[:, 1:] for found in KDTree(points).query(points, k + 1, workers=-1))
    weights = np.exp(-(distances - distances[:, :1]) / (distances.mean(1) - distances[:, 0])[:, None])
    columns = {"source": np.repeat(np.arange(n), k), "target": nearest.ravel(), "weight": weights.ravel()}
    return gc.Graph.from_edgelist(columns, duplicates="max"), None


def _mesh(edges: int) -> Made:
    """Triangles between random points, numbered from left to right."""
    points = np.random.default_rng(0).random((edges // 3, 2))
    corners = Delaunay(points[points[:, 0].argsort()]).simplices
    return _simple(np.column_stack([corners.ravel(), np.roll(corners, 1, 1).ravel()]), len(points)), None


def rmat(edges: int) -> Made:
    """With the probabilities of the Graph 500 benchmark, and 16 edges a vertex."""
    rng, bits = np.random.default_rng(0), round(math.log2(edges / 16))
    ends = np.zeros((edges, 2), np.int64)
    for _ in range(bits):
        ends = 2 * ends + np.column_stack(divmod(rng.choice(4, edges, p=[0.57, 0.19, 0.19, 0.05]), 2))
    return _simple(rng.permutation(1 << bits)[ends], 1 << bits), None


def _random(edges: int) -> Made:
    n = 2 * edges // _MEAN_DEGREE
    return _simple(np.random.default_rng(0).integers(0, n, (edges, 2)), n), None


def lfr(mixing: float, edges: int) -> Made:
    n = max(500, 2 * edges // _MEAN_DEGREE)
    networkit.setSeed(0, False)
    generator = networkit.generators.LFRGenerator(n)
    generator.generatePowerlawDegreeSequence(_MEAN_DEGREE, min(200, n // 10), -2)
    generator.generatePowerlawCommunitySizeSequence(min(50, n // 20), min(1000, n // 4), -1)
    generator.setMu(mixing)
    generator.run()
    return _simple(np.array(list(generator.getGraph().iterEdges())), n), np.array(generator.getPartition().getVector())


GENERATED: dict[str, Callable[[int], Made]] = {
    "nearest neighbours": nearest_neighbours,
    "mesh": _mesh,
    "R-MAT": rmat,
    "random": _random,
    **{f"LFR {mixing}": partial(lfr, mixing) for mixing in (0.3, 0.5, 0.7)},
}


def _members(suite: Suite) -> Iterator[tuple[str, str, Made]]:
    if suite.has(_DENSE):
        yield from (("dense social", name, (graph, None)) for name, graph in suite.graphs(_DENSE, 0))
    for name, make in GENERATED.items():
        yield name.partition(" 0.")[0], name, make(3000 if suite.quick else 500_000)


def _judge(modularity: Callable[[str, Any], Row], truth: Any, who: str, result: Any) -> Row:
    labels = result.labels if isinstance(result, gc.Partition) else np.asarray(result)
    return modularity(who, result) | ({} if truth is None else {"NMI": gc.nmi(labels, truth)})


def families(suite: Suite) -> Section:
    slower = ("igraph Louvain", "scikit-network Louvain")  # and never the best
    contestants = {who: how for who, how in peers.modularity_methods().items() if who not in slower}
    warm_up(contestants)
    runs: dict[str, list[Row]] = {}
    for family, name, (graph, truth) in _members(suite):
        judge = partial(_judge, partition_judge(graph), truth)
        runs.setdefault(family, []).extend(race(name, graph, contestants, judge, suite.repeats))
    targets = []
    for family, rows in runs.items():
        score = partial(column, rows, key="modularity")
        best = np.max([score(who) for who in contestants if not who.startswith(("louvain", "leiden"))], axis=0)
        targets += [
            at_least(
                f"{family}: louvain, times PLM's speed",
                speedup(rows, "louvain", "NetworKit PLM"),
                3 if family == "dense social" else 2.5,
            ),
            at_least(
                f"{family}: refine=False, least lead over PLM",
                min(score("louvain refine=False") - score("NetworKit PLM")),
                -0.005,
            ),
            at_least(f"{family}: leiden, least lead over the best peer", min(score("leiden") - best), -0.001),
        ]
    return Section("Generated graphs have about half a million edges.", runs, targets)

"""Leiden for directed, bipartite and signed graphs and for the constant Potts model, beside leidenalg and igraph."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import igraph
import leidenalg
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import Contestant, column, race, verify
from benchmarks.suite import Row, Section, Suite, at_least
from gpucomm._core.subgraphs import edge_arrays

_POTTS_RESOLUTION = 0.01
_CASES = {
    "wiki-Vote-directed": "directed",
    "theyrule-bipartite": "bipartite",
    "bitcoin-otc-signed": "signed",
    "cnr-2000": "cpm",
    "com-dblp": "cpm",
}
_FAST_FROM_EDGES = 100_000


def _graphs(suite: Suite) -> Iterator[tuple[str, str, gc.Graph]]:
    for name, case in _CASES.items():
        kind: dict[str, Any] = {} if case == "cpm" else {case: True}
        if suite.has(list(_CASES)):
            graph = gc.read_graph(suite.files()[name], **kind) if kind else next(suite.graphs([name], 0))[1]
        else:
            edges = gc.generators.power_law(3000 if suite.quick else 200_000).graph.to_frame()
            edges = edges.assign(weight=np.where(edges.index % 9, 1, -1)) if case == "signed" else edges
            name, graph = f"power-law, {case}", gc.Graph.from_edgelist(edges, **kind)
        yield name, case, graph


def _layers(graph: gc.Graph) -> list[Any]:
    """For igraph: the graph, or its positive and its negative part."""
    sources, targets, weights = edge_arrays(graph._csr)
    ends, directed = np.column_stack([sources, targets]), graph.is_directed or graph.is_bipartite
    if weights is None:
        return [igraph.Graph(graph.n_vertices, ends, directed)]
    parts = [weights > 0, weights < 0][: 1 + graph.is_signed]
    return [
        igraph.Graph(graph.n_vertices, ends[part], directed, edge_attrs={"weight": abs(weights[part])})
        for part in parts
    ]


def _by_leidenalg(case: str, layers: list[Any], seed: int) -> Any:
    if case == "cpm":
        options = {"resolution_parameter": _POTTS_RESOLUTION, "seed": seed}
        return leidenalg.find_partition(layers[0], leidenalg.CPMVertexPartition, **options).membership
    if case != "signed":
        return leidenalg.find_partition(layers[0], leidenalg.ModularityVertexPartition, seed=seed).membership
    # Unnormalised modularities, of which the second is taken from the first: Gómez's sum.
    partitions = [leidenalg.RBConfigurationVertexPartition(layer, weights="weight") for layer in layers]
    optimiser = leidenalg.Optimiser()
    optimiser.set_rng_seed(seed)
    optimiser.optimise_partition_multiplex(partitions, layer_weights=[1, -1])
    return partitions[0].membership


def _contestants(case: str) -> dict[str, Contestant]:
    options: dict[str, Any] = {"objective": "cpm", "resolution": _POTTS_RESOLUTION} if case == "cpm" else {}
    contestants = {
        "leiden": peers.ours(gc.leiden, device="cpu", **options)._replace(build=lambda graph: graph),
        "leidenalg": Contestant(_layers, partial(_by_leidenalg, case), np.array),
    }
    if case != "signed":  # igraph has no null model for signs
        theirs = ("CPM", None, _POTTS_RESOLUTION) if case == "cpm" else ("modularity",)
        by_igraph = peers.by_igraph(lambda graph: graph.community_leiden(*theirs))
        contestants["igraph"] = by_igraph._replace(build=lambda graph: _layers(graph)[0])
    return contestants


def _judge(case: str, graph: gc.Graph, who: str, result: Any) -> Row:
    """Scores with SciPy alone, as found and with each community split into its connected parts."""
    entries, n = graph.to_scipy().tocoo(), graph.n_vertices
    if graph.is_bipartite:
        entries = (graph.to_scipy() * cast(Any, graph._csr.sides)).tocoo()
    rows, columns, weights = entries.row, entries.col, entries.data

    def score(labels: Any) -> float:
        inside = weights[labels[rows] == labels[columns]].sum()
        if case == "cpm":
            sizes = np.bincount(labels)
            return float(inside - _POTTS_RESOLUTION * sizes @ (sizes - 1)) / 2
        for sign in (1, -1):
            part = (sign * weights).clip(min=0)
            inside -= (
                sign * np.bincount(labels[rows], part, n) @ np.bincount(labels[columns], part, n) / (part.sum() or 1)
            )
        return float(inside / abs(weights).sum())

    labels = np.asarray(result.labels if who == "leiden" else result)
    tied = (labels[rows] == labels[columns]) & (weights > 0)
    parts = connected_components(sparse.coo_array((weights[tied], (rows[tied], columns[tied])), (n, n)), False)[1]
    if who == "leiden":
        verify(np.isclose(score(labels), result.score, 1e-9, 0), f"leiden reports {result.score}")
        verify(parts.max() == labels.max(), "a disconnected community")
    return {"score": score(labels), "score of connected parts": score(parts), "communities": int(labels.max()) + 1}


def objectives(suite: Suite) -> Section:
    rows, targets = [], []
    for name, case, graph in _graphs(suite):
        contestants = _contestants(case)
        contestants["leiden"].run(graph, 0)
        rows += (own := race(name, graph, contestants, partial(_judge, case, graph), suite.repeats))
        ours, theirs = (column(own, who, "score")[0] for who in ("leiden", "leidenalg"))
        targets.append(at_least(f"{name}: score over leidenalg's", ours / theirs, 1))
        if graph.n_edges >= _FAST_FROM_EDGES:
            fastest = min(row["run s"] for row in own[1:])
            targets.append(at_least(f"{name}: times the faster peer's speed", fastest / own[0]["run s"], 5))
    return Section(
        f"The Potts model has a resolution of {_POTTS_RESOLUTION}. Both peers have one thread.", {"runs": rows}, targets
    )

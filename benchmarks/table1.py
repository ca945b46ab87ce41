"""Table 1 of the centrality clustering paper, with our figures beside the published ones."""

from __future__ import annotations

from pathlib import Path

import networkx as nx
import pandas as pd

import gpucomm as gc
from benchmarks.suite import Section, Suite


def run(graph: gc.Graph, method: str, restarts: int = 200) -> gc.Partition:
    if method == "optimum":
        return gc.leiden(graph, restarts=restarts, progress=False)
    return gc.louvain(graph) if method == "louvain" else gc.centrality_clustering(graph, centrality=method)


def table1(suite: Suite) -> Section:
    published = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", dtype=str).fillna("-")
    names = [name for name in published["graph"].unique() if suite.has([name])]
    shipped = {"karate": nx.karate_club_graph(), "lesmis": nx.les_miserables_graph()}
    graphs = (
        dict(suite.graphs(names, 0))
        if names
        else {name: gc.Graph.from_object(graph, weight=None) for name, graph in shipped.items()}
    )
    rows = []
    for row in published[published["graph"].isin(graphs)].to_dict("records"):
        figures = gc.quality(graphs[row["graph"]], run(graphs[row["graph"]], row["method"], 4 if suite.quick else 200))
        digits = {"n_communities": 0, "modularity": 3}
        rows.append(row | {name: f"{value:.{digits.get(name, 2)}f} ({row[name]})" for name, value in figures.items()})
    return Section(
        "Ours, and in brackets the paper's. For the optimum, ours is leiden with 200 restarts.", {"criteria": rows}
    )

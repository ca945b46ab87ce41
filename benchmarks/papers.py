"""The other experiments of the LFK, CNM and centrality clustering papers, with our figures beside theirs."""

from __future__ import annotations

from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy.stats import rankdata

import gpucomm as gc
from benchmarks import table1
from benchmarks.measure import timed
from benchmarks.suite import Row, Section, Suite

_CRITERIA = ("average_density", "edge_ratio", "coverage", "performance", "modularity")
# Camby and Caporossi's Table 2, and from their Table 3 the communities and the seconds.
_RANKS = {
    "eigenvector": (2.09, 1.81, 1.81, 3.36, 3.36),
    "betweenness": (2.72, 2.27, 2.27, 2.90, 2.72),
    "clustering": (1.27, 3.27, 3.27, 1.63, 2.45),
    "louvain": (3.54, 2.45, 2.45, 1.90, 1.27),
}
_TIMES = {
    "karate": (4, 0), "dolphins": (1, 0), "lesmis": (7, 0), "p53": (3, 0), "polbooks": (3, 0), "football": (2, 0),
    "USAir97": (10, 0), "netscience-main": (46, 0), "s838": (22, 0.02), "email": (5, 0.03), "polblogs-main": (8, 0.06),
    "power": (4, 0.05), "erdos02": (37, 0.06), "pgp": (220, 0.19), "cnr-2000": (4, 45),
}  # fmt: skip
_LEAST_TAIL = 50  # communities to which a power law is fitted


def _growth(suite: Suite) -> list[Row]:
    """LFK's Figure 3."""
    sizes, rows = [100, 200] if suite.quick else [2500, 5000, 10_000, 20_000], []
    graphs = [gc.Graph.from_object(nx.fast_gnp_random_graph(n, 10 / n, seed=0)) for n in sizes]
    gc.lfk(graphs[0])
    for alpha, published in ((0.9, 2), (1.6, 1)):
        seconds = [timed(partial(gc.lfk, graph, alpha=alpha, progress=False))[0] for graph in graphs]
        rows.append(
            {
                "alpha": alpha,
                "exponent of time": np.polyfit(np.log(sizes), np.log(seconds), 1)[0],
                "the paper's": published,
            }
        )
    return rows


def _two_levels(suite: Suite) -> list[Row]:
    """LFK's Figure 4. The paper finds the large groups until they mix, near k3 = 32, and the small ones throughout."""
    rows = []
    for k3 in [8] if suite.quick else [8, 16, 24, 32, 40]:
        graph, truth = gc.generators.two_level(k3=k3)
        covers = gc.lfk_scan(
            graph, alphas=np.arange(0.5, 2, 0.5 if suite.quick else 0.05), runs=3, progress=False
        ).covers
        small, large = (
            max((gc.overlapping_nmi(cover, level) for cover in covers), default=0) for level in truth.levels
        )
        rows.append({"k3": k3, "NMI, 16 groups": small, "NMI, 4 groups": large})
    return rows


def _ranks(suite: Suite) -> list[Row]:
    names = [name for name in list(_TIMES)[:9] if suite.has([name])]
    if not names:
        return []
    figures = [
        [gc.quality(graph, table1.run(graph, method)) for method in _RANKS] for _, graph in suite.graphs(names, 0)
    ]
    ranks = rankdata(
        [[[-dict[str, Any](row)[name] for name in _CRITERIA] for row in rows] for rows in figures], "min", axis=1
    ).mean(axis=0)
    return [
        {"method": method}
        | {
            name: f"{ours:.2f} ({theirs:.2f})"
            for name, ours, theirs in zip(_CRITERIA, row, _RANKS[method], strict=True)
        }
        for method, row in zip(_RANKS, ranks, strict=True)
    ]


def _times(suite: Suite) -> list[Row]:
    rows: list[Row] = []
    for name, graph in suite.graphs(list(_TIMES), 0) if suite.has(list(_TIMES)) else ():
        gc.centrality_clustering(graph, progress=False)
        seconds, found = timed(partial(gc.centrality_clustering, graph, progress=False))
        rows.append(
            {
                "graph": name,
                "communities": found.n_communities,
                "theirs": _TIMES[name][0],
                "seconds": seconds,
                "theirs, s": _TIMES[name][1],
            }
        )
    return rows


def exponent(sizes: Any) -> tuple[float, int]:
    """Of the power law that fits a tail best, and where that tail starts (Clauset, Shalizi and Newman, 2009)."""
    sizes, fits = np.sort(sizes), []
    for least in np.unique(sizes[: max(1, len(sizes) - _LEAST_TAIL)]).tolist():
        tail = sizes[sizes >= least]
        power = 1 + len(tail) / np.log(tail / (least - 0.5)).sum()
        above = 1 - np.searchsorted(tail, tail, "right") / len(tail)
        fits.append((abs(above - ((tail + 0.5) / (least - 0.5)) ** (1 - power)).max(), float(power), least))
    return min(fits)[1:]


def _exponents(suite: Suite) -> list[Row]:
    rows: list[Row] = []
    for name, graph in suite.graphs(("amazonCD", "web-NotreDame"), 100_000):
        for method, published in ((gc.cnm, 2.0), (gc.lfk, 2.2)):
            power, least = exponent(method(graph, progress=False).sizes)
            rows.append(
                {
                    "graph": name,
                    "method": method.__name__,
                    "exponent": power,
                    "from size": least,
                    "the paper's": published,
                }
            )
    return rows


def papers(suite: Suite) -> Section:
    tables = {
        "LFK, Figure 3: random graphs of mean degree 10": _growth(suite),
        "LFK, Figure 4: the scan's best cover for each level": _two_levels(suite),
        "Centrality clustering, Table 2: mean ranks on 9 of its 11 graphs, and in brackets the paper's": _ranks(suite),
        "Centrality clustering, Table 3": _times(suite),
        "Community sizes; the papers have other graphs of these kinds": _exponents(suite),
    }
    return Section("The papers' times are from their own machines.", tables)

"""Each method's speed and quality beside its peers'."""

from __future__ import annotations

import statistics
import warnings
from functools import partial
from typing import Any

import numpy as np

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import column, median_seconds, partition_judge, race, speedup, timed, verify, warm_up
from benchmarks.suite import Row, Section, Suite, at_least, at_most

LARGE = ("cnr-2000", "web-NotreDame", "com-dblp", "ego-Twitter", "soc-Slashdot0902", "amazonCD")
_SMALLER = ("email-Enron", "road-bremen", "as-22july06", "ca-CondMat", "pgp", "power")


def louvain(suite: Suite) -> Section:
    contestants = peers.modularity_methods()
    first_calls, rows = warm_up(contestants), []
    for name, graph in suite.graphs(LARGE + _SMALLER, 1_000_000):
        rows += race(name, graph, contestants, partition_judge(graph), suite.repeats)
    large = [row for row in rows if row["graph"] in LARGE] or rows

    score = partial(column, rows, key="modularity")
    lead = score("louvain") - np.maximum(score("igraph Louvain"), score("NetworKit PLM refined"))
    leiden_lead = score("leiden") - score("igraph Leiden")
    overall = [
        {
            "method": who,
            "times PLM's speed": speedup(large, who, "NetworKit PLM"),
            "mean modularity": column(large, who, "modularity").mean(),
            "times PLM's speed, all graphs": speedup(rows, who, "NetworKit PLM"),
            "mean modularity, all graphs": column(rows, who, "modularity").mean(),
        }
        for who in contestants
    ]
    section = Section("Speeds are geometric means over the large graphs, unless said; leads are over all graphs.")
    section.tables = {"overall": overall, "runs": rows, "compiling or loading": first_calls}
    section.targets = [
        at_least("louvain, times PLM's speed", speedup(large, "louvain", "NetworKit PLM"), 10),
        at_least("refine=False, times PLM's speed", speedup(large, "louvain refine=False", "NetworKit PLM"), 6.5),
        at_least("leiden, times igraph's speed", speedup(large, "leiden", "igraph Leiden"), 5),
        at_least("louvain's least lead over the better peer", lead.min(), -0.002),
        at_least("louvain's mean lead", lead.mean(), 0),
        at_least("leiden's least lead over igraph's", leiden_lead.min(), -0.002),
        at_least("leiden's mean lead", leiden_lead.mean(), 0),
    ]
    return section


def _whole_dendrogram(graph: gc.Graph, progress: bool) -> gc.Partition:
    result = gc.cnm(graph, progress=progress)
    verify(result.dendrogram is not None and len(result.dendrogram) > 0, "no joins")
    return result


def cnm(suite: Suite) -> Section:
    contestants = {
        "cnm": peers.ours(gc.cnm, seeded=False),
        "cnm, whole dendrogram": peers.ours(_whole_dendrogram, seeded=False),
        "igraph fastgreedy": peers.by_igraph(
            lambda graph: graph.community_fastgreedy(), lambda tree: tree.as_clustering().membership
        ),
    }
    first_calls, rows = warm_up(contestants), []
    for name, graph in suite.graphs(("as-22july06", "ca-CondMat", "email-Enron", "amazonCD"), 100_000):
        rows += race(name, graph, contestants, partition_judge(graph), suite.repeats)

    leaves = 1000 if suite.quick else 100_000
    hubs = {
        f"star of {n:,}": gc.Graph.from_edgelist({"source": np.zeros(n, int), "target": np.arange(1, n + 1)})
        for n in (leaves, 10 * leaves)
    }
    if suite.has(("amazonCD", "web-NotreDame")):
        hubs |= dict(suite.graphs(("amazonCD", "web-NotreDame"), 0))
    seconds = median_seconds(suite.repeats, *(partial(gc.cnm, graph, progress=False) for graph in hubs.values()))
    targets = [
        at_least("cnm, times igraph's speed", speedup(rows, "cnm", "igraph fastgreedy"), 15),
        at_most("time of a star with 10 times the leaves", seconds[1] / seconds[0], 20),
    ]
    if len(seconds) > 2:
        targets.append(at_most("web-NotreDame's time over amazonCD's", seconds[3] / seconds[2], 10))
    hub_rows = [{"graph": name, "run s": time} for name, time in zip(hubs, seconds, strict=True)]
    whole = speedup(rows, "cnm, whole dendrogram", "igraph fastgreedy")
    note = f"The whole dendrogram is {whole:.1f} times as fast as igraph's."
    return Section(note, {"runs": rows, "hubs": hub_rows, "compiling or loading": first_calls}, targets)


def _judge_cover(n: int, who: str, cover: Any) -> Row:
    if isinstance(cover, gc.Cover):
        covered, sizes = cover.to_frame()["vertex"].nunique(), cover.sizes.tolist()
    else:
        covered, sizes = sum(map(cover.contains, range(n))), list(cover.subsetSizeMap().values())
    verify(covered == n or not isinstance(cover, gc.Cover), f"{who} left vertices out")
    return {"communities": len(sizes), "memberships": sum(sizes), "covered": covered / n}


def lfk(suite: Suite) -> Section:
    contestants = {"lfk": peers.ours(gc.lfk), "NetworKit LFM": peers.lfm()}
    first_calls, rows, scans = warm_up(contestants), [], []
    for name, graph in suite.graphs(("as-22july06", "email-Enron", "amazonCD", "com-dblp"), 200_000):
        rows += race(name, graph, contestants, partial(_judge_cover, graph.n_vertices), suite.repeats)
    for name, graph in suite.graphs(("ca-CondMat", "facebook_combined", "email-Enron"), 100_000):
        seconds, scan = timed(partial(gc.lfk_scan, graph, runs=1 if suite.quick else None, progress=False))
        scans.append(
            {
                "graph": name,
                "edges": graph.n_edges,
                "runs": len(scan.runs()),
                "least alpha": scan.runs()["alpha"].min(),
                "run s": seconds,
            }
        )
    targets = [at_least("lfk, times LFM's speed", speedup(rows, "lfk", "NetworKit LFM"), 10)]
    return Section("At alpha = 1.", {"runs": rows, "default scan": scans, "compiling or loading": first_calls}, targets)


def centrality(suite: Suite) -> Section:
    warnings.filterwarnings("ignore", "Some eigenvector centralities are nearly zero|.*not meaningful for disconnected")
    rows: list[Row] = []
    for name, graph in suite.graphs(LARGE[:3], 1_000_000):
        theirs = peers.as_igraph(graph)
        run = partial(gc.centrality_clustering, graph, device="cpu", progress=False)
        partition_judge(graph)("cc", run())
        seconds = median_seconds(suite.repeats, run, theirs.eigenvector_centrality)
        rows.append({"graph": name, "whole clustering s": seconds[0], "igraph eigenvector s": seconds[1]})
    paths: list[Row] = []
    for name, graph in suite.graphs(["pgp"], 20_000):
        theirs, exact = (
            peers.as_igraph(graph),
            partial(gc.betweenness_centrality, graph, normalized=False, progress=False),
        )
        verify(np.allclose(exact(), theirs.betweenness()), "betweenness differs from igraph's")
        seconds = median_seconds(min(3, suite.repeats), exact, theirs.betweenness)
        paths.append({"graph": name, "gpucomm s": seconds[0], "igraph s": seconds[1]})
    mean = statistics.geometric_mean
    targets = [
        at_most(
            "clustering's time over igraph's eigenvector",
            mean(r["whole clustering s"] / r["igraph eigenvector s"] for r in rows),
            1,
        ),
        at_least("betweenness, times igraph's speed", mean(r["igraph s"] / r["gpucomm s"] for r in paths), 1.5),
    ]
    return Section("igraph runs on one thread.", {"eigenvector": rows, "betweenness": paths}, targets)

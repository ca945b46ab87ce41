"""How close `detect` comes to the true communities, what it says of noise, and what it costs."""

from __future__ import annotations

import random
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import gpucomm as gc
from benchmarks import peers
from benchmarks.measure import Contestant, column, in_fresh_process, memory, race, reset_peak, timed
from benchmarks.suite import Row, Section, Suite, Target, at_least, at_most

LABELLED = ("karate", "dolphins", "polbooks", "football", "email-Eu-core", "polblogs-main", "pbmc700-knn")
Known = tuple[str, gc.Graph, Any]


def _as_infomap(graph: gc.Graph) -> Any:
    return graph.n_vertices, np.column_stack(sparse.triu(graph.to_scipy()).nonzero())


def _infomap(given: Any, seed: int) -> Any:
    """It keeps the graph in the object that runs, so filling that is timed too. It is a small part."""
    import infomap

    search = infomap.Infomap(two_level=True, silent=True, seed=seed + 1)
    search.add_links(given[1])
    search.run()
    labels = -1 - np.arange(given[0])
    modules = search.get_modules()
    labels[list(modules)] = list(modules.values())
    return labels


def _contestants() -> dict[str, Contestant]:
    found = {"detect": peers.ours(gc.detect), "leiden": peers.ours(gc.leiden), "NetworKit PLM": peers.plm(False)}
    return found | ({"Infomap": Contestant(_as_infomap, _infomap, np.asarray)} if peers.works("infomap") else {})


def _lfr(n: int) -> Iterator[Known]:
    import networkit as nk

    threads = nk.getMaxNumberOfThreads()
    for sizes in ((10, 50), (20, min(500, n // 4))):
        for mixing in (0.3, 0.5, 0.6, 0.7):
            nk.setNumberOfThreads(1)  # or it would not repeat
            nk.setSeed(1, False)
            generator = nk.generators.LFRGenerator(n)
            generator.generatePowerlawDegreeSequence(20, 50, -2)
            generator.generatePowerlawCommunitySizeSequence(*sizes, -1)
            generator.setMu(mixing)
            generator.run()
            nk.setNumberOfThreads(threads)
            edges = np.array(list(generator.getGraph().iterEdges()))
            graph = gc.Graph.from_edgelist(edges, vertices=range(n), bipartite=False)
            yield f"LFR {sizes[0]}-{sizes[1]}, {mixing}", graph, np.array(generator.getPartition().getVector())


def _labelled(suite: Suite) -> Iterator[Known]:
    if suite.has(LABELLED):
        for name, graph in suite.graphs(LABELLED, 0):
            labels = dict(np.loadtxt(suite.files()[name].with_name(f"{name}.labels.txt.gz"), str).tolist())
            yield name, graph, np.array([labels[str(vertex)] for vertex in graph.vertices])


def planted_kinds(n: int) -> Iterator[Known]:
    """Groups of 50, whose ties lie in heavy-tailed weights alone, in arcs, and between two sides."""
    rng, truth = np.random.default_rng(0), np.arange(n) // 50

    def ends(inside: float, degree: int) -> tuple[Any, Any]:
        first = rng.integers(n, size=degree * n)
        near = 50 * truth[first] + rng.integers(50, size=len(first))
        return first, np.where(rng.random(len(first)) < inside, near, rng.integers(n, size=len(first)))

    u, v = ends(0.2, 12)
    weights = rng.lognormal(0, 1, len(u)) * np.where(truth[u] == truth[v], 6, 1)
    made = partial(gc.Graph.from_edgelist, vertices=range(n), bipartite=False)
    yield "weighted", made({"source": u, "target": v, "weight": weights}, duplicates="max"), truth
    yield "directed", made(np.column_stack(ends(0.45, 8)), directed=True), truth
    graph = gc.Graph.from_edgelist(np.column_stack(ends(0.5, 12)), bipartite=True)
    yield "two-mode", graph, truth[graph.vertices]


def random_graphs(count: int, largest: int) -> Iterator[gc.Graph]:
    """Uniform, regular and heavy-tailed in turn."""
    import igraph

    for number, size in enumerate(np.geomspace(30, largest, count)):
        random.seed(number)
        n, degree = 2 * round(size / 2), random.choice([2, 3, 4, 6, 10, 16])
        m = min(n * degree // 2, n * n // 8)
        makers: list[Callable[[], Any]] = [
            partial(igraph.Graph.Erdos_Renyi, n, m=m),
            partial(igraph.Graph.K_Regular, n, min(degree + 1, 10)),
            partial(igraph.Graph.Static_Power_Law, n, m, 2.2),
        ]
        yield gc.Graph.from_object(makers[number % 3]())


def best_match_f1(cover: gc.Cover, truth: Any) -> float:
    """The mean of both directions. ``truth`` has a row of vertex and community for each membership."""
    found = cover.to_frame().to_numpy()[:, :2].astype(int)
    n = 1 + max(found[:, 0].max(), truth[:, 0].max())
    a, b = (
        sparse.csr_array((np.ones(len(rows)), (labels, rows[:, 0])), (labels.max() + 1, n))
        for rows in (found, truth)
        for labels in [np.unique(rows[:, 1], return_inverse=True)[1]]
    )
    f1 = 2 * (a @ b.T).toarray() / (a.sum(axis=1)[:, None] + b.sum(axis=1))
    return float(f1.max(axis=0).mean() + f1.max(axis=1).mean()) / 2


def _overlap(suite: Suite) -> Iterator[Row]:
    for path in sorted(suite.folder.glob("accuracy/overlap-?.txt.gz")) if suite.folder else ():
        graph, truth = gc.read_graph(path), np.loadtxt(str(path).replace(".txt", ".labels.txt"), int)
        by_alpha = [best_match_f1(gc.lfk(graph, alpha=alpha / 20), truth) for alpha in range(14, 25)]
        yield {
            "graph": path.name.partition(".")[0],
            "overlapping": best_match_f1(gc.overlapping(gc.detect(graph)), truth),
            "lfk": by_alpha[6],
            "lfk at the best α": max(by_alpha),
            "the scan's first": best_match_f1(gc.lfk_scan(graph).covers[0], truth),
        }


def _cost(name: str, edges: int) -> Row:
    method = getattr(gc, name)
    method(gc.generators.power_law(300_000).graph)
    graph = gc.generators.power_law(edges).graph
    before = reset_peak()
    seconds = min(timed(method, graph)[0] for _ in range(2))
    return {"method": name, "edges": edges, "s": seconds, "MB beside the graph": (memory("VmHWM") - before) / 1e6}


def _judge(truth: Any, _who: str, result: Any) -> Row:
    labels = result.labels if isinstance(result, gc.Partition) else np.asarray(result)
    return {"AMI": gc.ami(labels, truth), "communities": len(np.unique(labels))}


def _races(graphs: Iterator[Known], contestants: dict[str, Contestant], repeats: int) -> list[Row]:
    return [row for name, g, truth in graphs for row in race(name, g, contestants, partial(_judge, truth), repeats)]


def _speed(rows: list[Row]) -> list[Target]:
    ratios = column(rows, "Infomap", "run s") / column(rows, "detect", "run s")
    return [
        at_least("times Infomap's speed on the LFR graphs, geometric mean", statistics.geometric_mean(ratios), 3),
        at_least("the same, the least", ratios.min(), 3),
    ]


def accuracy(suite: Suite) -> Section:
    contestants, quick, repeats = _contestants(), suite.quick, min(3, suite.repeats)
    gc.detect(gc.generators.power_law(3000 if quick else 300_000).graph)
    lfr, real = (
        _races(_lfr(1000 if quick else 20_000), contestants, repeats),
        _races(_labelled(suite), contestants, repeats),
    )
    kinds: list[Row] = [
        {"graph": name, **{method.__name__: gc.ami(method(graph), truth) for method in (gc.detect, gc.leiden)}}
        for name, graph, truth in planted_kinds(500 if quick else 5000)
    ]
    noise = []
    for graph in random_graphs(*((6, 200) if quick else (200, 20_000))):
        components = sparse.csgraph.connected_components(graph.to_scipy())[0]
        verdict = gc.significance(gc.leiden(graph)).is_significant
        noise.append((verdict, gc.detect(graph).n_communities > components))
    sizes = (10_000, 100_000) if quick else (10**6, 10**7)
    costs = [in_fresh_process(_cost, name, edges) for name in ("detect", "leiden") for edges in sizes]
    two_level = gc.subdivide(found := gc.detect(gc.generators.two_level().graph))
    section = Section(
        "AMI is the adjusted mutual information with the true communities. Infomap is two-level, on one thread.",
        {"LFR": lfr, "kinds": kinds, "cost": costs},
        [
            at_least("mean AMI on the LFR graphs", column(lfr, "detect", "AMI").mean(), 0.98),
            at_least("lead over leiden on other kinds, the least", min(r["detect"] - r["leiden"] for r in kinds), 0),
            at_most(f"of {len(noise)} random graphs, significant or divided", sum(map(any, noise)), 2),
            at_least("of the two levels, those in detect's", len({4, 16} & {p.n_communities for p in found.levels}), 2),
            at_most("groups at subdivide's finest level there", two_level.levels[0].n_communities, 16),
            at_most("time at ten times the edges", costs[1]["s"] / costs[0]["s"], 15),
            at_most(
                "memory, over leiden's", costs[1]["MB beside the graph"] / max(1, costs[3]["MB beside the graph"]), 2
            ),
            *(_speed(lfr) if "Infomap" in contestants else ()),
        ],
    )
    if real:
        section.tables["labelled"] = real
        verdicts = [gc.significance(gc.detect(graph)).is_significant for _, graph, _ in _labelled(suite)]
        section.targets += [
            at_least("mean AMI on the labelled graphs", column(real, "detect", "AMI").mean(), 0.67),
            at_least("labelled graphs that are significant", sum(verdicts), len(LABELLED)),
        ]
    if covers := list(_overlap(suite)):
        section.tables["overlap, F1"] = covers
        gaps = [row["lfk at the best α"] - row["the scan's first"] for row in covers]
        section.targets += [
            at_least("mean F1 of overlapping", statistics.fmean(row["overlapping"] for row in covers), 0.93),
            at_most("the scan's first cover, behind the best α's, the most", max(gaps), 0.05),
        ]
    return section

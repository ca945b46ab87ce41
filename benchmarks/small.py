"""Small graphs, on which Python's part decides."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

import gpucomm as gc
from benchmarks import peers, released
from benchmarks.measure import median_seconds, speedup
from benchmarks.suite import Row, Section, Suite, at_least, at_most

_GRAPHS = ("USAir97", "email", "power", "polblogs-main", "pgp")
_TURNS = 20  # for each of the suite's repeats, since a call takes a millisecond
_BESIDE_RELEASE = """
import json, sys, timeit, gpucomm as gc, matplotlib
matplotlib.use("agg")
graph, calls = gc.read_graph(sys.argv[1]), []
gc.louvain(graph)
sys.setprofile(lambda frame, event, _: calls.append(event))
gc.louvain(graph)
sys.setprofile(None)
result = gc.louvain(gc.generators.planted_partition(20, int(sys.argv[2]), inside=8, outside=2).graph)
gc.plot.graph(gc.louvain([(0, 1)]))
seconds = timeit.repeat(lambda: gc.plot.graph(result).figure.canvas.draw(), number=1, repeat=3)
print(json.dumps({"Python calls": calls.count("call"), "plot.graph s": sorted(seconds)[1]}))
"""


def _beside_igraph(name: str, graph: gc.Graph, turns: int) -> list[Row]:
    theirs, seeds = peers.as_igraph(graph), iter(range(10 * turns + 10))
    works: dict[str, Any] = {
        "leiden": lambda: gc.leiden(graph, seed=next(seeds), device="cpu"),
        "igraph Leiden": partial(theirs.community_leiden, "modularity"),
    }
    seconds = median_seconds(turns, *works.values())
    return [
        {"graph": name, "method": who, "run s": own, "modularity": sum(work().modularity for _ in range(turns)) / turns}
        for (who, work), own in zip(works.items(), seconds, strict=True)
    ]


def _through_networkx(turns: int) -> list[Row]:
    graphs = {
        "planted": nx.planted_partition_graph(5, 10, 0.6, 0.04, seed=0),
        "random": nx.gnm_random_graph(50, 120, seed=0),
        "directed": nx.gnm_random_graph(50, 150, seed=0, directed=True),
    }
    rows = []
    for name, graph in graphs.items():
        for method in (nx.community.louvain_communities, nx.community.greedy_modularity_communities)[
            : 2 - graph.is_directed()
        ]:
            ours, theirs = median_seconds(
                turns, *(partial(method, graph, backend=who) for who in ("gpucomm", "networkx"))
            )
            rows.append(
                {"graph": name, "method": method.__name__, "backend s": ours, "times NetworkX's speed": theirs / ours}
            )
    return rows


def _in_package(folder: Path, path: Path, size: int) -> Row:
    command = [sys.executable, "-c", _BESIDE_RELEASE, str(path.resolve()), str(size)]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def small(suite: Suite) -> Section:
    turns = 2 if suite.quick else _TURNS * suite.repeats
    rows = [row for name, graph in suite.graphs(_GRAPHS, 10_000) for row in _beside_igraph(name, graph, turns)]
    karate = _beside_igraph("karate", gc.Graph.from_object(nx.karate_club_graph(), weight=None), 5 * turns)
    backend = _through_networkx(turns)
    section = Section("Medians of many calls in turn.", {"leiden": rows + karate, "50 vertices": backend})
    section.targets = [
        at_least("leiden, times igraph's speed", speedup(rows, "leiden", "igraph Leiden"), 3),
        at_most("leiden on karate, times igraph's time", speedup(karate, "igraph Leiden", "leiden"), 4),
        at_least("the backend, least times NetworkX's speed", min(row["times NetworkX's speed"] for row in backend), 1),
    ]
    if suite.quick:
        return section
    with released.checkout() as before, tempfile.TemporaryDirectory() as folder:
        if not (path := suite.files().get("amazonCD")):
            gc.generators.power_law(400_000).graph.to_frame().to_csv(path := Path(folder, "edges.csv"), index=False)
        if before is not None:
            now, then = (_in_package(package, path, 50) for package in (released.ROOT, before))
            section.tables["beside the release"] = [{"code": "this"} | now, {"code": released.COMMIT} | then]
            section.targets += [
                at_most(
                    f"louvain's Python calls on {path.name}, over the release's",
                    now["Python calls"] / then["Python calls"],
                    1 / 3,
                ),
                at_most(
                    "plot.graph of 1,000 vertices, over the release's time",
                    now["plot.graph s"] / then["plot.graph s"],
                    1 / 4,
                ),
            ]
    return section

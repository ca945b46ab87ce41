"""gpucomm and its peers as contestants. Each peer runs with its own defaults, but every Leiden with two iterations."""

from __future__ import annotations

import importlib.util
import random
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import igraph
import networkit
import numpy as np
import sknetwork.clustering
from scipy import sparse

import gpucomm as gc
from benchmarks.measure import Contestant
from gpucomm._core.subgraphs import edge_arrays
from gpucomm._interop import cugraph_peer


def works(module: str) -> bool:
    """For an optional peer. One that was built for another processor crashes as it is imported."""
    return (
        importlib.util.find_spec(module) is not None
        and not subprocess.run([sys.executable, "-c", f"import {module}"], check=False).returncode
    )


def _ends(graph: gc.Graph) -> tuple[Any, Any]:
    return edge_arrays(graph._csr)[:2]


def _rebuild(graph: gc.Graph) -> gc.Graph:
    columns = zip(("source", "target", "weight"), edge_arrays(graph._csr), strict=True)
    return gc.Graph.from_edgelist(
        {name: column for name, column in columns if column is not None}, vertices=np.arange(graph.n_vertices)
    )


def ours(method: Callable[..., Any], *, seeded: bool = True, **options: Any) -> Contestant:
    def run(graph: gc.Graph, seed: int) -> Any:
        return method(graph, progress=False, **options, **({"seed": seed} if seeded else {}))

    return Contestant(lambda graph: _rebuild(graph).to_device(options.get("device", "cpu")), run, lambda result: result)


def as_igraph(graph: gc.Graph) -> Any:
    weights = {"weight": edge_arrays(graph._csr)[2]} if graph.is_weighted else {}
    return igraph.Graph(graph.n_vertices, np.column_stack(_ends(graph)), edge_attrs=weights)


def _weights(graph: Any) -> str | None:
    return "weight" if graph.is_weighted() else None


def by_igraph(method: Callable[[Any], Any], read: Callable[[Any], Any] = lambda found: found.membership) -> Contestant:
    def run(graph: Any, seed: int) -> Any:
        random.seed(seed)
        return method(graph)

    return Contestant(as_igraph, run, read)


def as_networkit(graph: gc.Graph) -> Any:
    built, ends = (
        networkit.Graph(graph.n_vertices, graph.is_weighted),
        tuple(end.astype(np.uint64) for end in _ends(graph)),
    )
    built.addEdges((edge_arrays(graph._csr)[2], ends) if graph.is_weighted else ends)
    return built


def plm(refine: bool) -> Contestant:
    return Contestant(
        as_networkit,
        lambda graph, _: networkit.community.PLM(graph, refine=refine).run(),
        lambda done: done.getPartition().getVector(),
    )


def lfm() -> Contestant:
    def run(graph: Any, seed: int) -> Any:
        networkit.setSeed(seed, False)
        return networkit.community.LFM(graph, networkit.scd.LFMLocal(graph, 1.0)).run()

    return Contestant(as_networkit, run, lambda done: done.getCover())


def _as_scipy(graph: gc.Graph) -> Any:
    upper = sparse.csr_matrix((np.ones(graph.n_edges), _ends(graph)), (graph.n_vertices,) * 2)
    return upper + upper.T


def modularity_methods() -> dict[str, Contestant]:
    contestants = {
        "louvain": ours(gc.louvain, device="cpu"),
        "louvain refine=False": ours(gc.louvain, refine=False, device="cpu"),
        "leiden": ours(gc.leiden, device="cpu"),
        "NetworKit PLM": plm(False),
        "NetworKit PLM refined": plm(True),
        "igraph Louvain": by_igraph(lambda graph: graph.community_multilevel(_weights(graph))),
        "igraph Leiden": by_igraph(lambda graph: graph.community_leiden("modularity", _weights(graph))),
        "scikit-network Louvain": Contestant(
            _as_scipy, lambda matrix, _: sknetwork.clustering.Louvain().fit_predict(matrix), np.asarray
        ),
    }
    if works("cluster_libreville"):
        leiden = importlib.import_module("cluster_libreville").leiden
        contestants["libreville Leiden"] = Contestant(
            gc.Graph.to_scipy,
            lambda matrix, seed: leiden(matrix, seed=seed, n_iterations=2, threads=gc.get_threads()),
            np.asarray,
        )
    return contestants | (on_the_gpu() if cugraph_peer.available() else {})


def on_the_gpu() -> dict[str, Contestant]:
    return {
        "louvain on GPU": ours(gc.louvain, device="cuda"),
        "leiden on GPU": ours(gc.leiden, device="cuda"),
        "cuGraph Louvain": Contestant(cugraph_peer.build, cugraph_peer.louvain, cugraph_peer.labels),
        "cuGraph Leiden": Contestant(cugraph_peer.build, cugraph_peer.leiden, cugraph_peer.labels),
    }

"""cuGraph as a peer: every call that ``gpucomm tune``, the tests and the benchmarks make to it.

They are written against its 26.10 source.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from typing import Any

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._graph.graph import Graph


def available() -> bool:
    return ("cugraph" in sys.modules or importlib.util.find_spec("cugraph") is not None) and gpu.problem() is None


def build(graph: Graph, *, transposed: bool = False) -> Any:
    """Each edge once, between positions, with float64 weights; cuGraph has its own rules otherwise."""
    cudf, cugraph = map(importlib.import_module, ("cudf", "cugraph"))
    graph = graph.to_device("cpu")
    frame = graph.to_frame()
    edges = {end: graph.vertices.searchsorted(frame[end]).astype("int32") for end in ("source", "target")}
    edges["weight"] = frame["weight"].to_numpy() if graph.is_weighted else 1.0 + 0 * edges["source"]
    built, vertices = cugraph.Graph(), cudf.Series(range(graph.n_vertices), dtype="int32")
    built.from_cudf_edgelist(
        cudf.DataFrame(edges),
        "source",
        "target",
        weight="weight",
        renumber=False,
        store_transposed=transposed,
        vertices=vertices,
    )
    return built


def louvain(built: Any, _seed: int = 0) -> Any:
    return importlib.import_module("cugraph").louvain(built)[0]


def leiden(built: Any, seed: int = 0) -> Any:
    return importlib.import_module("cugraph").leiden(built, random_state=seed)[0]


def labels(frame: Any, column: str = "partition") -> Any:
    """cuGraph's rows come in an order of its own."""
    return frame.to_pandas().sort_values("vertex")[column].to_numpy()


def eigenvector(graph: Graph) -> Any:
    frame = importlib.import_module("cugraph").eigenvector_centrality(
        build(graph, transposed=True), max_iter=10_000, tol=1e-10
    )
    return labels(frame, "eigenvector_centrality")

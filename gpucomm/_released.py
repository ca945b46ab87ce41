"""What pickles of earlier formats need. Format 1 names private modules that have moved, and holds raw attributes.

Nothing here may change: ``tests/released`` holds pickles that must keep loading.
"""

from __future__ import annotations

import sys
from collections import namedtuple
from types import ModuleType
from typing import Any

from gpucomm._algorithms.cnm import remaining_joins
from gpucomm._algorithms.louvain.multilevel import nested_levels
from gpucomm._backends.cpu.cnm.greedy import Problem
from gpucomm._backends.dispatch import backend_of
from gpucomm._core import errors
from gpucomm._core.arrays import move_csr, on_device, to_host
from gpucomm._core.objective import Objective
from gpucomm._core.pickling import MIGRATIONS, State
from gpucomm._core.types import Array, Csr
from gpucomm._graph.graph import Graph
from gpucomm._results.joins import JoinTree
from gpucomm._results.labels import roots_of
from gpucomm._results.partition import Partition

_Csr = namedtuple("_Csr", "indptr indices weights loops lightest heaviest remote_entries")
_Joins = namedtuple("_Joins", "kept absorbed gains")
_Found = namedtuple("_Found", "sizes inner total members member_inner")


def _components(csr: Any, labels: Array) -> Array:
    return backend_of(labels).components(Csr(**csr._asdict()), labels)


def _graph(old: State) -> State:
    return {
        "csr": move_csr(Csr(**old["_csr"]._asdict()), to_host)._asdict(),
        "ids": to_host(old["_ids"]),
        "notes": old["_notes"],
        "remote": (old["_pairs"] + old["_loops"], old["_loops"]) if "_pairs" in old else None,
        "device": "cuda" if on_device(old["_csr"].indptr) else "cpu",
    }


def _partition(old: State) -> State:
    graph, labels, resolution = old["_graph"], to_host(old["_labels"]), old["_resolution"]
    levels = old.get("_other_levels")
    if levels is None:  # they were still to be worked out
        levels = Partition(graph, roots_of(labels), Objective(resolution=resolution), old["_other_roots"]).levels[:-1]
    found = {
        "labels": labels,
        "modularity": old.get("modularity"),
        "levels": levels,
        "central": to_host(old["_central"]),
    }
    return found | {
        "graph": graph,
        "objective": {"resolution": resolution},
        "score": None,
        "numbering": None,
        "confidence": None,
        "dendrogram": old["_dendrogram"],
    }


def _dendrogram(old: State) -> State:
    joins = JoinTree(old["_graph"].n_vertices, old["_first"], old["_remaining"]).all
    return {"graph": old["_graph"], "resolution": old["_resolution"], "joins": joins._asdict()}


def _cover(old: State) -> State:
    return {"graph": old["_graph"], "alpha": old["_alpha"], "communities": old["_found"]._asdict()}


def _scan(old: State) -> State:
    peaks = [peak._asdict() for peak in old["_peaks"]]
    return {"graph": old["_graph"], "peaks": peaks, "runs": old["_runs"], "skipped": old["_skipped"], "structure": None}


_OLD_NAMES: dict[str, dict[str, Any]] = {
    "_types": {"Csr": _Csr},
    "_errors": {name: value for name, value in vars(errors).items() if isinstance(value, type)},
    "_algorithms.cnm": {"_remaining_joins": remaining_joins},
    "_algorithms.multilevel": {"nested_levels": nested_levels},
    "_cpu.backend": {"components": _components},
    "_cpu.greedy": {"Joins": _Joins, "Problem": Problem},
    "_cpu.natural": {"Found": _Found},
    "_cuda.backend": {"components": _components},
    "_distributed.louvain": {"_Vertices": Graph},
}


def register() -> None:
    first = {"Graph": _graph, "Partition": _partition, "Dendrogram": _dendrogram, "Cover": _cover, "Scan": _scan}
    MIGRATIONS.update({(name, 1): migration for name, migration in first.items()})
    MIGRATIONS["Graph", 2] = lambda old: old | {"reordered": False}  # it cannot be told any more
    for path, names in _OLD_NAMES.items():
        vars(sys.modules.setdefault(f"gpucomm.{path}", ModuleType(f"gpucomm.{path}"))).update(names)

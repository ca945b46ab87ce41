"""Figures for each community of a partition or a cover."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.links import best_members
from gpucomm._backends.weights import densities
from gpucomm._core.errors import check_count
from gpucomm._core.types import Array
from gpucomm._results import attributes
from gpucomm._results.attributes import Attribute


class Members(NamedTuple):
    """A row a membership. Within a community, vertices ascend."""

    vertices: Array
    owners: Array
    inner_edges: Array
    inside: Array
    outside: Array


def figures(result: Any, attribute: Attribute | None, top: int) -> dict[str, Array]:
    """Host columns. ``top_members`` holds positions, padded with -1, and ``dominant`` holds codes."""
    csr, count = result._graph._on_host._csr, result.n_communities
    members: Members = result._members()

    def total(values: Array) -> Array:
        return np.bincount(members.owners, values, count)

    sizes, inside, outside = total(None), total(members.inside) / 2, total(members.outside)
    graph_volume = float(len(csr.indices) if csr.weights is None else csr.weights.sum())
    if csr.loops is not None:
        inside += total(csr.loops[members.vertices])
        graph_volume += 2 * csr.loops.sum()
    volume = 2 * inside + outside
    smaller = np.maximum(np.minimum(volume, graph_volume - volume), outside)
    best = np.full((count, min(top, int(sizes.max(initial=0)))), -1)
    best_members(members.owners, members.inside, best)
    columns = {
        "community": np.arange(count),
        "size": sizes,
        "inside_weight": inside,
        "outside_weight": outside,
        "density": densities(total(members.inner_edges) / 2, sizes),
        "conductance": outside / np.where(smaller > 0, smaller, 1),
        "top_members": np.where(best < 0, -1, members.vertices[best]),
    }
    if attribute is not None:
        codes = attribute.codes[members.vertices]
        columns["dominant"], columns["homogeneity"] = attributes.dominant(codes, members.owners, count)
    return columns


def summary_frame(result: Any, given: Any, top: int) -> Any:
    graph = result._graph
    attribute = None if given is None else attributes.read(graph, given)
    columns = figures(result, attribute, check_count("members", top, 0))
    listed = zip(graph._on_host._ids[columns["top_members"]].tolist(), columns["size"].tolist(), strict=True)
    columns["top_members"] = [ids[:size] for ids, size in listed]
    if attribute is not None:
        values = [*attribute.values.tolist(), None]
        columns["dominant"] = [values[code] for code in columns["dominant"].tolist()]
    return graph._frame(columns)

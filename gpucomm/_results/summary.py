"""Figures for each community of a partition or a cover."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.links import best_members, cover_links
from gpucomm._backends.weights import possible_edges
from gpucomm._core.arrays import on_device
from gpucomm._core.errors import check_count
from gpucomm._core.subgraphs import of_sign, ties
from gpucomm._core.types import Array, Csr
from gpucomm._results import attributes
from gpucomm._results.attributes import Attribute


class Members(NamedTuple):
    """A row a membership. Within a community, vertices ascend."""

    vertices: Array
    owners: Array
    inner_edges: Array
    inside: Array
    outside: Array


def figures(result: Any, attribute: Attribute | None, top: int, confidence: Array | None = None) -> dict[str, Array]:
    """Host columns. ``top_members`` holds positions, padded with -1, and ``dominant`` holds codes."""
    whole, count = result._graph._on_host._csr, result.n_communities
    csr = ties(whole)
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
    of_kind, inner_edges = _by_kind(whole, members, sizes)
    columns = {
        "community": result._numbers.astype(np.int64),
        "size": sizes,
        "inside_weight": inside,
        "outside_weight": outside,
        **of_kind,
        "density": inner_edges / possible_edges(whole.kind, sizes, of_kind.get("targets")).clip(min=1),
        "conductance": outside / np.where(smaller > 0, smaller, 1),
        "top_members": np.where(best < 0, -1, members.vertices[best]),
    }
    if confidence is not None:
        columns["confidence"] = total(confidence) / sizes
    if attribute is not None:
        codes = attribute.codes[members.vertices]
        columns["dominant"], columns["homogeneity"] = attributes.dominant(codes, members.owners, count)
    return columns


def _by_kind(csr: Csr, members: Members, sizes: Array) -> tuple[dict[str, Array], Array]:
    """The columns that only this kind of graph has, and each community's number of edges or arcs."""

    def total(values: Array) -> Array:
        return np.bincount(members.owners, values, len(sizes))

    def links(weights: Array) -> tuple[Array, Array]:
        in_order = np.argsort(members.owners, kind="stable")
        tallies = np.empty((3, len(in_order)))
        tallies[:, in_order] = cover_links(csr._replace(weights=weights), sizes, members.vertices[in_order])
        return total(tallies[1]), total(tallies[2])

    if csr.outgoing is not None:
        incoming = (1.0 if csr.weights is None else csr.weights) - csr.outgoing
        arcs = links((csr.outgoing > 0).astype(float))[0]
        return {"outgoing_weight": links(csr.outgoing)[1], "incoming_weight": links(incoming)[1]}, arcs
    columns = {}
    if csr.sides is not None:
        targets = total(csr.sides[members.vertices]).astype(np.int64)
        columns = {"sources": sizes - targets, "targets": targets}
    elif csr.signed:
        negative = of_sign(csr, -1)
        inside, outside = links(negative.weights)
        loops = 0 if negative.loops is None else total(negative.loops[members.vertices])
        columns = {"inside_negative": inside / 2 + loops, "outside_negative": outside}
    return columns, total(members.inner_edges) / 2


def summary_frame(result: Any, given: Any, top: int) -> Any:
    graph = result._graph
    attribute = None if given is None else attributes.read(graph, given)
    columns = figures(result, attribute, check_count("members", top, 0), getattr(result, "_confidence", None))
    columns = {name: column[np.argsort(result._numbers)] for name, column in columns.items()}
    listed = zip(
        (graph._names if on_device(graph._csr.indptr) else graph._keys)[columns["top_members"]].tolist(),
        columns["size"].tolist(),
        strict=True,
    )
    columns["top_members"] = [ids[:size] for ids, size in listed]
    if attribute is not None:
        values = [*attribute.values.tolist(), None]
        columns["dominant"] = [values[code] for code in columns["dominant"].tolist()]
    return graph._frame(columns)

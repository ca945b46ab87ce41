"""Figures for each community of a partition or a cover."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.links import best_members, partition_links
from gpucomm._backends.weights import possible_edges
from gpucomm._core.arrays import on_device, to_host
from gpucomm._core.errors import check_count
from gpucomm._core.subgraphs import of_sign, ties
from gpucomm._core.types import BIPARTITE, DIRECTED, SIGNED, Array, Csr
from gpucomm._results import profile, traits
from gpucomm._results.traits import Traits

_KEY_MEMBERS = 2
_OF_KIND = {DIRECTED: ("outgoing_weight", "incoming_weight"), SIGNED: ("inside_negative", "outside_negative")}


class Members(NamedTuple):
    """A row a membership. Within a community, vertices ascend."""

    vertices: Array
    owners: Array


def tallies(csr: Csr, links: Callable[[Csr], Array], vertices: Any) -> Array:
    """For each membership: its edges inside its community, their weight, its weight outside, and its self-loop.

    A directed or signed graph adds the two rows of ``_OF_KIND``. The shards of a graph add up.
    """

    def loops(part: Csr) -> Array:
        return np.zeros(csr.n)[vertices] if part.loops is None else part.loops[vertices]

    tied = ties(csr)
    rows = [*links(tied), loops(tied)]
    if csr.outgoing is not None:
        incoming = (1.0 if csr.weights is None else csr.weights) - csr.outgoing
        rows[0] = 2 * links(csr._replace(weights=(csr.outgoing > 0).astype(float)))[1]
        rows += [links(csr._replace(weights=weights))[2] for weights in (csr.outgoing, incoming)]
    elif csr.signed:
        _, inside, outside = links(negative := of_sign(csr, -1))
        rows += [inside / 2 + loops(negative), outside]
    return np.stack(rows)


def partition_tallies(csr: Csr, labels: Array) -> Array:
    return tallies(csr, lambda part: partition_links(part, labels), slice(None))


def _volume(csr: Csr) -> float:
    csr = ties(csr)
    return float(len(csr.indices) if csr.weights is None else csr.weights.sum()) + 2 * (
        0 if csr.loops is None else csr.loops.sum()
    )


def figures(result: Any, top: int, confidence: Array | None = None, tallied: Array | None = None) -> dict[str, Array]:
    """Host columns. ``top_members`` holds positions, padded with -1."""
    graph, count, kind = result._graph, result.n_communities, result._graph._csr.kind
    members: Members = result._members()

    def total(values: Array) -> Array:
        return np.bincount(members.owners, values, count)

    inner_edges, own_inside, own_outside, loops, *others = result._tallies() if tallied is None else tallied
    sizes, inside, outside = total(None), total(own_inside) / 2 + total(loops), total(own_outside)
    volume = 2 * inside + outside
    graph_volume = volume.sum() if len(members.vertices) == graph.n_vertices else graph._summed(_volume)
    smaller = np.maximum(np.minimum(volume, graph_volume - volume), outside)
    best = np.full((count, min(top, int(sizes.max(initial=0)))), -1)
    best_members(members.owners, own_inside, best)
    of_kind = dict(zip(_OF_KIND.get(kind, ()), map(total, others), strict=True))
    if kind == BIPARTITE:
        targets = total(to_host(graph._csr.sides)[members.vertices]).astype(np.int64)
        of_kind = {"sources": sizes - targets, "targets": targets}
    columns = {
        "community": result._numbers.astype(np.int64),
        "size": sizes,
        "inside_weight": inside,
        "outside_weight": outside,
        **of_kind,
        "density": total(inner_edges) / 2 / possible_edges(kind, sizes, of_kind.get("targets")).clip(min=1),
        "conductance": outside / np.where(smaller > 0, smaller, 1),
        "top_members": np.where(best < 0, -1, members.vertices[best]),
    }
    if confidence is not None:
        columns["confidence"] = total(confidence) / sizes
    return columns


def summary_frame(result: Any, given: Any, top: int) -> Any:
    graph = result._graph
    columns = figures(result, max(_KEY_MEMBERS, check_count("members", top, 0)), getattr(result, "_confidence", None))
    if given is not None:
        columns |= _described(result, traits.read_plainly(graph, given), columns["top_members"])
    if (names := getattr(result, "_community_names", None)) is not None:
        columns["name"] = names
    columns = {name: column[np.argsort(result._numbers)] for name, column in columns.items()}
    ids = (graph._names if on_device(graph._csr.indptr) else graph._keys)[columns["top_members"][:, :top]]
    columns["top_members"] = [own[:size] for own, size in zip(ids.tolist(), columns["size"].tolist(), strict=True)]
    return graph._frame({name: _listed_if_objects(column) for name, column in columns.items()})


def _listed_if_objects(column: Any) -> Any:
    """From a list, a frame finds the type itself."""
    return column.tolist() if isinstance(column, np.ndarray) and column.dtype.kind == "O" else column


def key_members(graph: Any, names: Array | None, best: list[int]) -> str:
    """A title for a community that no value sets apart."""
    shown = ((names is not None and names[v]) or str(graph._names.item(v)) for v in best[:_KEY_MEMBERS] if v >= 0)
    return ", ".join(shown)


def _described(result: Any, table: Traits, best: Array) -> dict[str, Array]:
    count, graph, columns = result.n_communities, result._graph, {}
    spreads = [profile.spread_of(trait, result._members(), count, graph.n_vertices) for trait in table.columns]
    for spread in spreads:
        name, (codes, shares) = spread.trait.name, profile.commonest(spread)
        values = np.concatenate([spread.trait.values.astype(object), np.full(1, None)])
        if spread.is_quantity:
            ends = zip(*(codes.tolist() for codes in profile.quantiles(spread, 0.25, 0.75)), strict=True)
            ranges = [None if low < 0 else profile.value_of(spread, low, high) for low, high in ends]
            columns[f"{name}_range"] = np.array(ranges, object)
            if spread.trait.values.dtype.kind == "f":
                codes, shares = np.full(count, -1), np.full(count, np.nan)
        elif table.is_table:
            columns |= {f"{name}_dominant": values[codes], f"{name}_share": shares}
        if spread is spreads[0]:
            columns = {"dominant": values[codes], "homogeneity": shares} | columns
    if table.is_table:
        named = profile.titles(spreads, profile.telling(spreads))
        titles = [named.get(label) or key_members(graph, table.names, own) for label, own in enumerate(best.tolist())]
        columns["title"] = np.array(titles, object)
    return columns

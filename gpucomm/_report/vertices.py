"""The vertices that a report holds: some described in full, with their links, and others only to be found."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpucomm._core.arrays import to_host
from gpucomm._core.subgraphs import degrees, induced, spread, ties
from gpucomm._core.types import Array, Csr
from gpucomm._report import content as communities
from gpucomm._report.content import TEXT_LENGTH, Content, rank_in_runs, rounded
from gpucomm._results import profile, roles
from gpucomm._results.partition import Partition

INDEX_BYTES = 2_400_000
_LINKS, _FEWER_LINKS = 200_000, 40_000  # where every vertex is described, and elsewhere
_VALUES = 8  # of a vertex in one column
_OF_VERTICES = ("drawn", "bridges")


def chosen(content: Content, more: Array) -> Array:
    """Those to describe, ascending."""
    if content.graph.n_vertices <= communities.WHOLE_VERTICES:
        return np.arange(content.graph.n_vertices)
    listed = [vertex for name in _OF_VERTICES for own in content.rows[name] for vertex in own]
    return np.union1d(np.array(listed, np.int64), more)


def renumbered_rows(content: Content, described: Array) -> dict[str, list[Any]]:
    """With each vertex as its place among the described."""
    place = {vertex: i for i, vertex in enumerate(described.tolist())}
    return content.rows | {name: [[place[v] for v in own] for own in content.rows[name]] for name in _OF_VERTICES}


def _ids(graph: Any, vertices: Array) -> list[Any]:
    """As numbers, if JavaScript holds them exactly."""
    ids = graph._names
    is_exact = ids.dtype.kind in "iu" and all(abs(int(end)) < 2**53 for end in (*ids[:1], *ids[-1:]))
    return ids[vertices].tolist() if is_exact else list(map(str, ids[vertices].tolist()))


def _names(content: Content, vertices: Array) -> list[str] | None:
    names = content.table.names
    return None if names is None else [(name or "")[:TEXT_LENGTH] for name in names[vertices].tolist()]


def _grouped(owners: Array, values: list[Any], count: int) -> list[list[Any]]:
    groups: list[list[Any]] = [[] for _ in range(count)]
    for owner, value in zip(owners.tolist(), values, strict=True):
        groups[owner].append(value)
    return groups


def _homes(content: Content) -> Array:
    """By membership: its deepest row, -1 in a community that is left out, and -2 if it is isolated."""
    return np.where(content.isolated, -2, content.homes)


def describe(content: Content, vertices: Array, degree: Array) -> dict[str, Any]:
    graph, result, place = content.graph, content.result, np.full(content.graph.n_vertices, -1)
    place[vertices] = np.arange(len(vertices))
    own = np.flatnonzero(place.take(content.members.vertices) >= 0)
    data = {
        "id": _ids(graph, vertices),
        "name": _names(content, vertices),
        "homes": _grouped(place[content.members.vertices[own]], _homes(content)[own].tolist(), len(vertices)),
        "degree": degree[vertices].tolist(),
        "links": _links(content, vertices, degree),
    }
    if isinstance(result, Partition):
        labels, rows = to_host(result._labels), np.full(result.n_communities + 1, -1)
        rows[labels + 1], found = content.tops, graph._summed(roles.reach, labels, vertices)
        data |= {"inside": rounded(found[0]), "outside": rounded(found[1]), "participation": rounded(found[2].round(2))}
        data |= {"z": rounded(roles.within_z(content.tallied[1], labels)[vertices].round(1))}
        data |= {"runner_up": rows[found[3].astype(np.int64)].tolist()}
        if result._confidence is not None:
            data["confidence"] = rounded(result._confidence[vertices].round(2))
    return data


def attributes(content: Content, vertices: Array, rows: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """For each: the text of the kinds that the page uses, and the values of the described vertices."""
    listed = []
    for number, own in enumerate(content.spreads):
        trait, mix = own.trait, profile.mix_of(own, np.zeros(0, np.int64))
        owners, codes, _ = trait.among(vertices, np.arange(len(vertices)), content.graph.n_vertices)
        owners, codes = (column[rank_in_runs(owners) < _VALUES] for column in (owners, codes))
        kinds = mix.of_codes(codes).tolist()
        used = {*kinds, *(kind for mixes in rows["mix"] for kind in mixes[number][1::2])}
        entry = {
            "name": trait.name[:TEXT_LENGTH],
            "ordered": mix.is_ordered,
            "labels": {kind: mix.label(kind)[:TEXT_LENGTH] for kind in sorted(used)},
            "kinds": _grouped(owners, kinds, len(vertices)),
        }
        if mix.is_ordered:
            entry["exact"] = list(
                map("".join, _grouped(owners, list(map(profile.as_text, trait.values[codes].tolist())), len(vertices)))
            )
        listed.append(entry)
    return listed


def _links_among(csr: Csr, vertices: Array) -> Any:
    from scipy import sparse

    part = induced(ties(csr), vertices)
    weights = np.ones(len(part.indices)) if part.weights is None else part.weights
    return sparse.csr_array((weights, part.indices, part.indptr), (part.n, part.n))


def _links(content: Content, vertices: Array, degree: Array) -> dict[str, Any]:
    """Each link once, from its lower end. If they are too many, each vertex keeps its strongest."""
    among = content.graph._summed(_links_among, vertices)
    among.sort_indices()
    u, v, weights = spread(np.arange(len(vertices)), among.indptr), among.indices, among.data
    most = _LINKS if len(vertices) == content.graph.n_vertices else _FEWER_LINKS
    kept = np.flatnonzero(u < v)
    if len(kept) > most:
        ranks = np.empty(len(u), np.int64)
        ranks[np.lexsort((-degree[vertices].take(v), -weights, u))] = rank_in_runs(u)
        mirrors = np.lexsort((u, v))
        kept = np.sort(kept[np.argsort(np.minimum(ranks, ranks[mirrors])[kept], kind="stable")[:most]])
    return {
        "counts": np.bincount(u[kept], minlength=len(vertices)).tolist(),
        "ends": v[kept].tolist(),
        "weights": None if (weights == 1).all() else rounded(weights[kept], 3),
    }


def degrees_of(content: Content) -> Array:
    return content.graph._summed(_tied_degrees)


def _tied_degrees(csr: Csr) -> Array:
    return degrees(ties(csr))


def index(content: Content, described: Array, degree: Array) -> dict[str, Any]:
    """The other vertices' ids, grouped by home from -2 on; each group's length; and how many can be found in all."""
    graph, homes, is_other = content.graph, _homes(content), np.ones(content.graph.n_vertices, bool)
    is_other[described] = False
    vertices = content.members.vertices
    sample = vertices[:: 1 + len(vertices) // 1000]
    cost = sum(len(ascii(text)) + 1 for text in (*_ids(graph, sample), *(_names(content, sample) or ()))) / max(
        1, len(sample)
    )
    if np.count_nonzero(is_other[vertices]) * cost > INDEX_BYTES:
        by_degree = np.argsort(-degree, kind="stable")
        taken = np.cumsum((np.bincount(vertices) * is_other)[by_degree]) * cost
        is_other[by_degree[taken > INDEX_BYTES]] = False
    vertices, homes = vertices[is_other[vertices]], homes[is_other[vertices]]
    vertices = vertices[np.argsort(homes.astype(np.int16), kind="stable")]
    return {
        "id": _ids(graph, vertices),
        "name": _names(content, vertices),
        "lengths": np.bincount(homes + 2, minlength=content.count + 2).tolist(),
        "vertices": len(described) + int(np.count_nonzero(is_other)),
        "of": graph.n_vertices,
    }

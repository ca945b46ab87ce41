"""How vertices pass from the communities of one result to those of another."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import id_array, to_host
from gpucomm._core.types import Array
from gpucomm._graph.sides import SIDE_NAMES
from gpucomm._results.earlier import read_previous
from gpucomm._results.numbering import NONE, Earlier, number


class Flows(NamedTuple):
    """A row for each pair of community numbers. NONE stands for the vertices that came, or went."""

    earlier: Array
    community: Array
    vertices: Array


def between(origins: Array, numbered: Array, numbers_before: Array, sizes_before: Array) -> Flows:
    """In order of the earlier number, and the largest first."""
    pairs, counts = np.unique((origins.astype(np.int64) + 1) << 32 | numbered, return_counts=True)
    old, new, order = (pairs >> 32) - 1, pairs & 0xFFFFFFFF, np.argsort(numbers_before)
    stayed = np.bincount(order[numbers_before[order].searchsorted(old[old != NONE])], counts[old != NONE], len(order))
    went = sizes_before - stayed.astype(np.int64)
    old, new = np.append(old, numbers_before[went > 0]), np.append(new, np.full(np.count_nonzero(went), NONE))
    counts = np.append(counts, went[went > 0])
    order = np.lexsort((new, -counts, old))
    return Flows(old[order], new[order], counts[order])


def since(result: Any, earlier: Earlier) -> Flows:
    numbered, sizes = to_host(result._numbered), np.bincount(earlier.labels, minlength=len(earlier.numbers))
    return between(earlier.origins(len(numbered)), numbered, earlier.numbers, sizes)


def flow_columns(result: Any, given: Any) -> dict[str, Array]:
    flows = since(result, read_previous(result._graph, given, "earlier"))
    stayed = (flows.earlier != NONE) & (flows.community != NONE)
    return {name: column[stayed] for name, column in flows._asdict().items()}


def heirs(result: Any, earlier: Earlier) -> Array:
    """By label, the earlier number that each community carries on, or a new one. The results need not share numbers."""
    own = result._numbering
    if own is not None and own.origins is not None and np.array_equal(own.origins, earlier.origins(len(own.origins))):
        return own.numbers
    return number(to_host(result._labels), result.n_communities, None, earlier).numbers


def moved_columns(result: Any, given: Any) -> dict[str, Array]:
    graph, earlier = result._graph, read_previous(result._graph, given, "earlier")
    origins, gone = earlier.origins(graph.n_vertices), np.flatnonzero(earlier.places == NONE)
    rows = np.flatnonzero(origins != heirs(result, earlier).take(to_host(result._labels)))
    keys = graph._keys[rows]
    if len(gone):
        keys = id_array([*keys.tolist(), *earlier.keys[gone].tolist()])  # type: ignore[index]
    columns = {"vertex": keys}
    if graph.is_bipartite:
        listed, sides = keys.tolist(), SIDE_NAMES[to_host(graph._csr.sides)[rows].astype(int)].tolist()
        sides += [key[0] if isinstance(key, tuple) else "" for key in listed[len(rows) :]]
        columns = {"vertex": id_array(key[1] if isinstance(key, tuple) else key for key in listed)}
        columns["side"] = np.array(sides, object)
    before = np.append(origins[rows], earlier.numbers[earlier.labels[gone]]).astype(np.int64)
    now = np.append(to_host(result._numbered)[rows], np.full(len(gone), NONE))
    change = np.select([before == NONE, now == NONE], ["came", "went"], "moved").astype(object)
    return columns | {"earlier": before, "community": now, "change": change}

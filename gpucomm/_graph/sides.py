"""The two sides of a bipartite graph, on which one id may name two vertices.

Vertices are ordered by id, and then by side. Where an id is on both sides, a vertex's key is ``(side, id)``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import any_of, first_of, is_sorted, namespace, to_host, to_memory_of
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._graph.ids import locate, number_ids
from gpucomm._io.tables import devices
from gpucomm._io.tables.rows import EdgeRows

SIDE_NAMES = np.array(["source", "target"], object)


class TwoSided(NamedTuple):
    ids: Any
    sides: Array
    ends: list[Array]  # positions: of the sources, and of the targets


def number_sides(rows: EdgeRows) -> TwoSided:
    """The sides are those that the source marks, or else the two ends. The rows' ends are used up."""
    ends, rows.ends = rows.ends, []
    if rows.numbered:
        ids, (listed,) = number_ids([rows.vertices])
        listed = to_memory_of(listed, ends[0]).astype(np.int64)
        if rows.sides is not None:
            return _marked(rows, ids, listed, ends)
        rows.reordered &= not is_sorted(listed)
        ends = [listed.take(end) for end in ends]
    else:
        ids, codes = number_ids(ends if rows.vertices is None else [*ends, rows.vertices])
        ends = codes[:2]
    sources, targets = (backend_of(end).mark_ids([end], 0, len(ids)) for end in ends)
    both = sources & targets
    if np.any(rows.mutual) and any_of(both):
        raise InputError(
            f"undirected edges do not tell the side of {_id_at(ids, first_of(both))!r}; "
            "give every vertex an attribute 'bipartite' of 0 or 1"
        )
    return _in_order(
        ids, marks_of(sources, targets), [2 * end.astype(np.int64) + side for side, end in enumerate(ends)]
    )


def marks_of(sources: Array, targets: Array) -> Array:
    """From which ids are at each end: twice each vertex's place among the ids, plus its side."""
    xp = namespace(sources)
    present = xp.empty(2 * len(sources), bool)
    present[::2], present[1::2] = sources | ~targets, targets  # a vertex without edges counts as a source
    return xp.flatnonzero(present)


def _marked(rows: EdgeRows, ids: Any, listed: Array, ends: list[Array]) -> TwoSided:
    xp, marks = namespace(listed), 2 * listed + to_memory_of(rows.sides, listed)
    rows.reordered &= not is_sorted(marks)
    first, second = (marks.take(end) for end in ends)
    within = (first ^ second) & 1 == 0
    if any_of(within):
        raise InputError(f"{rows.place(first_of(within))}: both ends are on one side, so the graph is not bipartite")
    backwards = first & 1 == 1
    return _in_order(ids, xp.unique(marks), [xp.where(backwards, second, first), xp.where(backwards, first, second)])


def _in_order(ids: Any, marks: Array, ends: list[Array]) -> TwoSided:
    number = namespace(marks).empty(2 * len(ids), np.int32)
    number[marks] = namespace(marks).arange(len(marks), dtype=np.int32)
    places = to_host(marks >> 1) if isinstance(ids, np.ndarray) else marks >> 1
    return TwoSided(ids.take(places), marks & 1 == 1, [number.take(end) for end in ends])


def _id_at(ids: Any, position: int) -> Any:
    return to_host(ids[position : position + 1]).item(0)


def keys_of(ids: Array, sides: Array | None) -> Array:
    """Host ids, paired with their sides if any of them stands on both."""
    if sides is None or set(ids[sides].tolist()).isdisjoint(ids[~sides].tolist()):
        return ids
    return paired(ids, sides)


def paired(ids: Array, sides: Array) -> Array:
    return np.fromiter(zip(SIDE_NAMES[sides.astype(int)].tolist(), ids.tolist(), strict=True), object, len(ids))


def read_sides(names: Sequence[Any], column: Callable[[int], Any]) -> Array | None:
    """From a table's column ``side``, if that is as we write it."""
    if "side" not in names:
        return None
    values = devices.downloaded(column(list(names).index("side")))
    texts = np.array(values.to_pylist() if hasattr(values, "to_pylist") else list(values), object)
    return texts == "target" if np.isin(texts.astype(str), SIDE_NAMES.astype(str)).all() else None


def locate_keys(keys: Array, ids: Array, sides: Array | None = None) -> Array:
    """Each id's position among a graph's keys, or -1."""
    where = locate(keys, ids)
    if (where >= 0).any() or not len(ids) or not len(keys) or keys.dtype != object:
        return where
    if sides is not None:
        return locate(keys, paired(ids, sides))
    if (locate(keys, paired(ids[:100], np.zeros(len(ids[:100]), bool))) >= 0).any():
        raise InputError(
            "some ids stand on both sides of this graph; name a vertex as ('source', id) or ('target', id), "
            "or give a frame with a column 'side'"
        )
    return where

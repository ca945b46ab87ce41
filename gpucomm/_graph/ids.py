"""Numbering vertices in order of their ids, so that the order of rows never matters."""

from __future__ import annotations

import bisect
import numbers
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.dispatch import backend_of
from gpucomm._core.arrays import (
    all_of,
    count_nonzero,
    distinct,
    id_array,
    is_array,
    is_instance,
    namespace,
    slices,
    to_host,
    to_memory_of,
)
from gpucomm._core.errors import InputError
from gpucomm._core.types import MAX_VERTICES, Array
from gpucomm._io.tables.names import number_names

# Integer ids are numbered through a table, not by sorting, if it needs at most this many cells a value.
_TABLE_CELLS, _FREE_TABLE_CELLS = 2, 1000


class _IdTable(NamedTuple):
    """Integer ids that lie close together. Id i is vertex ``table[i - low]``, or ``i - low`` without a table."""

    present: Array
    low: int
    table: Array | None

    def ids(self) -> Array:
        ids = namespace(self.present).flatnonzero(self.present)
        ids += self.low
        return ids

    def positions(self, column: Array) -> Array:
        if self.table is None and self.low == 0 and column.dtype.kind == "i":
            return column
        codes = namespace(column).empty(len(column), np.int32)
        for rows in slices(column):
            offsets = column[rows].astype(np.int64, copy=False) - self.low
            codes[rows] = offsets if self.table is None else self.table.take(offsets)
        return codes


def _id_table(columns: list[Array], *, numbered: bool = True) -> _IdTable | None:
    """None if the ids are not integers, or lie too far apart."""
    columns = [column for column in columns if len(column)]
    if not columns or not all(map(is_integer, columns)):
        return None
    xp, backend = namespace(columns[0]), backend_of(columns[0])
    low, high = backend.id_range(columns)
    if high >= 1 << 63 or high - low >= min(MAX_VERTICES, _TABLE_CELLS * sum(map(len, columns)) + _FREE_TABLE_CELLS):
        return None
    present = backend.mark_ids(columns, low, high - low + 1)
    return _IdTable(present, low, xp.cumsum(present, dtype=np.int32) - 1 if numbered and not all_of(present) else None)


def number_and_pack(ends: list[Any], vertices: Any = None) -> tuple[int, Callable[[], Any], Array]:
    """``number_ids`` and ``Backend.pack``, without the positions between them where a table serves.

    Returns the number of ids, a function that lists them, and the keys. To lower the peak of memory,
    ``ends`` is emptied, and the ids may be listed last.
    """
    columns = ends if vertices is None else [*ends, vertices]
    table = _id_table(columns) if len(ends[0]) else None
    if table is None:
        ids, codes = _number(columns)
        del columns
        ends.clear()
        return len(ids), lambda: _as_array(ids), backend_of(codes[0]).pack(codes[0], codes[1])
    keys = backend_of(ends[0]).pack(ends[0], ends[1], table.low, table.table)
    ends.clear()
    return count_nonzero(table.present), table._replace(table=None).ids, keys


def number_ids(columns: list[Any]) -> tuple[Array, list[Array]]:
    """The sorted distinct ids of some columns, and each column as positions among them.

    A column is an integer or object array, an Arrow array or dictionary of strings, or a cuDF string series.
    """
    ids, codes = _number(columns)
    return _as_array(ids), codes


def _as_array(ids: Any) -> Any:
    return ids.to_numpy(zero_copy_only=False) if is_instance(ids, "pyarrow", "Array") else ids


def _number(columns: list[Any]) -> tuple[Any, list[Array]]:
    filled = [column for column in columns if len(column)]
    xp = namespace(columns[0])
    if not filled:
        return xp.empty(0, np.int64), [xp.empty(0, np.int32) for _ in columns]
    if all(is_integer(column) for column in filled):
        ids, codes = _number_integers(filled)
    elif all(is_instance(column, "pyarrow", "Array", "ChunkedArray") for column in filled):
        ids, codes = number_names(filled)
    elif all(is_instance(column, "cudf", "Series") for column in filled):
        ids, codes = _number_cudf_strings(filled)
    else:
        ids, codes = _number_objects(filled)
    if len(ids) > MAX_VERTICES:
        raise InputError(f"the graph has {len(ids):,} vertices; the limit is {MAX_VERTICES:,}")
    found, none = iter(codes), codes[0][:0]
    return ids, [next(found) if len(column) else none for column in columns]


def distinct_ids(columns: list[Any]) -> Array:
    table = _id_table(columns, numbered=False)
    if table is not None:
        return table.ids()
    if all(is_array(column) and column.dtype.kind == "i" for column in columns):
        return distinct(namespace(columns[0]).concatenate(columns).astype(np.int64, copy=False))
    return number_ids(columns)[0]


def is_integer(column: Any) -> bool:
    return is_array(column) and column.dtype.kind in "iu"


def _number_integers(columns: list[Array]) -> tuple[Array, list[Array]]:
    table = _id_table(columns)
    if table is not None:
        return table.ids(), [table.positions(column) for column in columns]
    if any(column.dtype == np.uint64 and int(column.max()) >= 1 << 63 for column in columns):
        if any(int(column.min()) < 0 for column in columns):
            return _number_objects(columns)
        # Flipping the top bit maps uint64 to int64 and keeps the order.
        top = np.uint64(1 << 63)
        ids, codes = _number_integers([(c.astype(np.uint64) ^ top).view(np.int64) for c in columns])
        return ids.view(np.uint64) ^ top, codes
    return backend_of(columns[0]).number_scattered(columns)


def _number_cudf_strings(columns: list[Any]) -> tuple[Array, list[Array]]:
    codes, ids = sys.modules["cudf"].concat(columns, ignore_index=True).factorize(sort=True)
    return ids, _cut_like(codes.astype(np.int32), columns)


def _cut_like(codes: Array, columns: list[Any]) -> list[Array]:
    ends = np.cumsum([len(column) for column in columns]).tolist()
    return [codes[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _number_objects(columns: list[Any]) -> tuple[Array, list[Array]]:
    lists = [c.to_pylist() if hasattr(c, "to_pylist") else c.tolist() for c in columns]
    try:
        present = set().union(*lists)
    except TypeError as error:
        raise InputError(f"vertex ids must be integers, strings or other hashable values: {error}") from None
    ids = sorted(present, key=_sort_key)
    position = {vertex: i for i, vertex in enumerate(ids)}
    codes = [np.fromiter(map(position.__getitem__, c), np.int32, len(c)) for c in lists]
    return id_array(ids), codes


def _sort_key(vertex: Any) -> tuple[Any, ...]:
    """An order for ids of mixed types: numbers, strings, tuples, sets, then the rest by repr."""
    if isinstance(vertex, numbers.Real):
        return 0, vertex
    if isinstance(vertex, str):
        return 1, vertex
    if isinstance(vertex, tuple):
        return 2, [_sort_key(part) for part in vertex]
    if isinstance(vertex, frozenset):
        return 3, sorted(map(_sort_key, vertex))
    return 4, type(vertex).__name__, repr(vertex)


def locator(ids: Any) -> _IdTable | None:
    """For ``locate_all``, if the sorted host ids are integers that lie close together. Others are at -1."""
    if not isinstance(ids, np.ndarray) or ids.dtype != np.int64 or not len(ids):
        return None
    low, span = int(ids[0]), int(ids[-1]) - int(ids[0]) + 1
    if span > _TABLE_CELLS * len(ids):
        return None
    if span == len(ids):
        return _IdTable(ids[:0], low, None)
    table = np.full(span, -1, np.int32)
    table[ids - low] = np.arange(len(ids), dtype=np.int32)
    return _IdTable(ids[:0], low, table)


def locate_all(ids: Any, table: _IdTable | None, columns: list[Any]) -> list[Array]:
    """As ``locate``, for long columns of any kind. Only their distinct ids leave a GPU."""
    if table is not None and all(isinstance(c, np.ndarray) and c.dtype.kind == "i" and len(c) for c in columns):
        low, high = backend_of(columns[0]).id_range(columns)
        if int(ids[0]) <= low and high <= int(ids[-1]):
            return [table.positions(column) for column in columns]
    own_ids, codes = number_ids(columns)
    position = to_memory_of(locate(ids, to_host(own_ids)).astype(np.int32), codes[0])
    return [position.take(column) for column in codes]


def locate(ids: Array, wanted: Array) -> Array:
    """The position of each wanted id among sorted host ``ids``, or -1. Those may be Arrow strings."""
    if not isinstance(ids, np.ndarray):
        import pyarrow as pa
        import pyarrow.compute as pc

        return pc.index_in(pa.array(wanted.tolist(), ids.type), ids).fill_null(-1).to_numpy()
    if len(ids) and ids.dtype == wanted.dtype and ids.dtype.kind in "iu":
        table = locator(ids) if int(ids[-1]) - int(ids[0]) < 8 * _TABLE_CELLS * len(wanted) else None
        if table is not None:
            is_inside = (ids[0] <= wanted) & (wanted <= ids[-1])
            return np.where(is_inside, table.positions(np.where(is_inside, wanted, ids[0])), np.int64(-1))
        found = np.minimum(ids.searchsorted(wanted), len(ids) - 1)
        return np.where(ids[found] == wanted, found, -1)
    position = {vertex: i for i, vertex in enumerate(ids.tolist())}
    return np.fromiter((position.get(vertex, -1) for vertex in wanted.tolist()), np.int64, len(wanted))


def locate_one(ids: Array, vertex: Any) -> int:
    """The position of one id, by bisection, or an error."""
    key = _sort_key(vertex.item() if isinstance(vertex, np.generic) else vertex)
    found = bisect.bisect_left(range(len(ids)), key, key=lambda i: _sort_key(ids.item(i)))
    if found == len(ids) or ids.item(found) != vertex:
        raise InputError(f"vertex {vertex!r} is not in the graph")
    return found

"""Columns of names: Arrow strings, or dictionaries of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpucomm._backends.cpu.graph.labels import relabel
from gpucomm._backends.cpu.graph.names import Names
from gpucomm._backends.cpu.graph.packing import mark_ids
from gpucomm._backends.cpu.graph.scattered import rounds
from gpucomm._core.types import Array

_MOST_UNUSED = 4  # times a chunk's rows, in a dictionary that is still read in place of them


def as_strings(offsets: Array, text: Array) -> Any:
    import pyarrow as pa

    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(text))


def is_dictionary(column: Any) -> bool:
    return hasattr(getattr(column, "type", None), "index_type")


def number_names(columns: list[Any]) -> tuple[Any, list[Array]]:
    """The sorted distinct names as Arrow strings, and each column as places among them."""
    import pyarrow as pa

    chunks = [list(filter(len, getattr(column, "chunks", [column]))) for column in columns]
    if _have_one_sorted_dictionary([chunk for own in chunks for chunk in own]):
        strings = chunks[0][0].dictionary.cast(pa.large_string())
        indices = [pa.chunked_array([chunk.indices for chunk in own]) for own in chunks]
        found = [own.to_numpy().astype(np.int32, copy=False) for own in indices]
    else:
        names, known = Names(), dict[Any, Array]()
        found = [np.empty(len(column), np.int32) for column in columns]
        for own, codes in zip(chunks, found, strict=True):
            done = 0
            for chunk in own:
                _enter(names, known, chunk, codes[done : (done := done + len(chunk))])
        strings = as_strings(*names.in_order(found))
    # A dictionary may hold names that no row has.
    if any(map(is_dictionary, columns)) and not (used := mark_ids(found, 0, len(strings))).all():
        ranks = np.cumsum(used, dtype=np.int32) - 1
        return strings.filter(used), [relabel(ranks, codes) for codes in found]
    return strings, found


def _identity(words: Any) -> tuple[Any, ...]:
    return words.offset, len(words), *(buffer and buffer.address for buffer in words.buffers())


def _have_one_sorted_dictionary(chunks: list[Any]) -> bool:
    import pyarrow.compute as pc

    if not all(map(is_dictionary, chunks)) or len({_identity(chunk.dictionary) for chunk in chunks}) > 1:
        return False
    words = chunks[0].dictionary.cast("large_string")
    return bool(pc.all(pc.less(words[:-1], words[1:]), min_count=0).as_py())


def _enter(names: Names, known: dict[Any, Array], chunk: Any, codes: Array) -> None:
    """``known`` has the codes of each dictionary so far, since chunks and columns often share one."""
    import pyarrow as pa

    if is_dictionary(chunk):
        key = _identity(words := chunk.dictionary)
        if key not in known and len(words) > _MOST_UNUSED * len(chunk):
            return _enter(names, known, words.cast(pa.large_string()).take(chunk.indices), codes)
        if key not in known:
            names.make_room(max(0, len(words) - len(names)), 0 if known else words.nbytes)
            _enter(names, known, words, known.setdefault(key, np.empty(len(words), np.int32)))
        relabel(known[key], chunk.indices.to_numpy(), codes)
    elif chunk.type == pa.string_view():
        for rows in rounds(len(chunk)):
            _enter(names, known, chunk[rows].cast(pa.large_string()), codes[rows])
    else:
        _, offsets, text = chunk.buffers()
        kind = np.int64 if chunk.type == pa.large_string() else np.int32
        bounds = np.frombuffer(offsets, kind, chunk.offset + len(chunk) + 1)[chunk.offset :]
        names.enter(np.frombuffer(text or b"", np.uint8), bounds, codes)


def rows_with(column: Any, name: str) -> Array:
    """Which rows of an array hold a name."""
    import pyarrow.compute as pc

    marks = pc.equal(getattr(column, "dictionary", column), name).to_numpy(zero_copy_only=False)
    if not is_dictionary(column):
        return marks
    return marks.take(column.indices.to_numpy()) if marks.any() else np.zeros(len(column), bool)


def mapped(columns: list[Any], change: Callable[[Any], Any]) -> list[Any]:
    """``change`` takes strings to strings, to integers or to None. Dictionary arrays must share their names."""
    import pyarrow as pa

    if not is_dictionary(columns[0]):
        return list(map(change, columns))
    values = change(columns[0].dictionary)
    if isinstance(values, pa.Array):
        return [pa.DictionaryArray.from_arrays(column.indices, values, safe=False) for column in columns]
    return [None if values is None else values.take(column.indices.to_numpy()) for column in columns]

"""One graph in several files: a list, a pattern or a folder."""

from __future__ import annotations

import glob
import os
from typing import Any

import numpy as np

from gpucomm._core.arrays import id_array, to_host
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.read import is_parquet_on_disk, naming, read_rows
from gpucomm._io.tables import columns
from gpucomm._io.tables.frames import host_ids
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import data_files, name_of


def files_of(path: Any) -> list[Any]:
    """A folder of Parquet files counts as one, since the names of its subfolders may hold a column."""
    if isinstance(path, list | tuple):
        if not path:
            raise InputError("the list of files is empty")
        return [file for part in path for file in files_of(part)]
    if not isinstance(path, str | os.PathLike):
        return [path]
    if os.path.isdir(path):
        with naming(path):
            return [path] if is_parquet_on_disk(path) else data_files(path)
    matches = [] if os.path.lexists(path) else sorted(glob.glob(os.fsdecode(path), recursive=True))
    return files_of(matches) if matches else [path]


def read_all(files: list[Any], stated: str, options: Options, encoding: str | None, sheet: str | None) -> EdgeRows:
    """The edges of all the files, which must use the same columns."""
    parts: list[tuple[str, EdgeRows]] = []
    empty = []
    for file in files:
        with naming(file):
            rows = read_rows(file, stated, options._replace(device="cpu"), encoding, sheet)
        if not len(rows.ends[0]) and rows.vertices is None:  # as Spark writes for a partition without rows
            empty.append(rows)
            continue
        parts.append((name_of(file), rows))
        if rows.columns and stated == "auto":  # a short part may look like a matrix
            options = options._replace(shape="edgelist")
    if not parts:
        return empty[0]
    first_name, first = parts[0]
    for name, rows in parts:
        if _columns(rows) != _columns(first):
            raise InputError(
                f"{first_name} gives {columns.listing(_columns(first))}, but {name} gives "
                f"{columns.listing(_columns(rows))}; name only files of edges that have the same columns"
            )
    return _joined(parts, len(files))


def _columns(rows: EdgeRows) -> list[Any]:
    """A third column of ones is not kept as weights, but is one."""
    ones = [2] * any(columns.ALWAYS_ONE in note for note in rows.notes)
    return [*rows.columns, *ones] or ["a graph with weights" if rows.weights is not None else "a graph"]


def _joined(parts: list[tuple[str, EdgeRows]], n_files: int) -> EdgeRows:
    held = [rows for _, rows in parts]
    sizes = [len(rows.ends[0]) for rows in held]
    starts, places = np.cumsum([0, *sizes]), [(name, rows.place) for name, rows in parts]

    def place(row: int) -> str:
        part = int(starts.searchsorted(row, "right")) - 1
        return f"{places[part][0]}: {places[part][1](row - int(starts[part]))}"

    if any(rows.sides is not None for rows in held):
        raise InputError("files that mark the two sides of a graph cannot be joined; list their edges in tables")
    ends = [[rows.vertices[rows.ends[i]] if rows.numbered else rows.ends[i] for rows in held] for i in (0, 1)]
    listed = [rows.vertices for rows in held if rows.vertices is not None]
    sources, targets, *vertices = _concatenated([*ends, listed] if listed else ends)
    joined = EdgeRows([sources, targets], vertices=next(iter(vertices), None), place=place)
    if any(rows.weights is not None for rows in held):
        weights = (np.ones(len(rows.ends[0])) if rows.weights is None else to_host(rows.weights) for rows in held)
        joined.weights = np.concatenate(list(weights))
    joined.mutual = np.concatenate([np.broadcast_to(rows.mutual, size) for rows, size in zip(held, sizes, strict=True)])
    joined.states_direction = any(rows.states_direction for rows in held)
    joined.notes = [f"{n_files:,} files", *dict.fromkeys(note for rows in held for note in rows.notes)]
    joined.doubts = [doubt for rows in held for doubt in rows.doubts]
    return joined


def _concatenated(groups: list[list[Any]]) -> list[Array]:
    """If one file has names, the 7 of a file without any is the name "7"."""
    import pyarrow as pa

    pieces = [piece for group in groups for piece in group]
    kinds = {piece.dtype.kind if isinstance(piece, np.ndarray) else "text" for piece in pieces}
    if kinds in ({"i"}, {"u"}):
        return list(map(np.concatenate, groups))
    if "text" not in kinds and all(isinstance(value, int) for piece in pieces for value in piece.tolist()):
        return [id_array(value for piece in group for value in piece.tolist()) for group in groups]

    def as_text(piece: Any) -> list[Any]:
        if isinstance(piece, np.ndarray):
            piece = pa.array(piece if piece.dtype.kind in "iu" else list(map(str, host_ids(piece).tolist())))
        text = piece.cast(pa.large_string())
        return list(getattr(text, "chunks", [text]))

    return [pa.chunked_array([c for piece in group for c in as_text(piece)], pa.large_string()) for group in groups]

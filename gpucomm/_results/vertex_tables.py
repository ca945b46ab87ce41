"""The one reader of tables with a row a vertex, in files and in frames.

The ids are the column that matches the graph's vertices. The values are the column that is named, or the only one.
"""

from __future__ import annotations

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import id_array, is_instance, to_host
from gpucomm._core.errors import InputError, advice, warn_of_input
from gpucomm._core.types import Array, Place
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import locate
from gpucomm._graph.sides import SIDE_NAMES, keys_of, locate_keys, read_sides
from gpucomm._io import write
from gpucomm._io.read import naming
from gpucomm._io.tables import cells, columns, devices, frames
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.tables.sample import MISSING, Column
from gpucomm._io.text.source import name_of
from gpucomm._results.vertex_files import VertexFile, open_table

COMMUNITIES, NUMBERS, ANYTHING = "communities", "numbers", "values"  # what is wanted of a table
# In order of preference.
_COMMUNITY_NAMES = """partition community modularityclass membership cluster communityid clusterid leiden louvain
module label group class""".split()
_DISPLAY_NAMES = ("label", "name", "title", "displayname", "sharedname", "fullname", "screenname", "username")
_SAMPLED_ROWS, _MOST_COLUMNS = 5000, 60


class Listed(NamedTuple):
    """One column of a table of vertices."""

    name: Any
    keys: Array  # the graph's own, for the rows that name one of its vertices
    values: Any
    place: Place
    sides: Array | None = None
    unused: int = 0  # as in ``Numbering``


def is_file(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | VertexFile)


def as_file(given: Any) -> VertexFile:
    return given if isinstance(given, VertexFile) else VertexFile(given)


def named(given: Any) -> contextlib.AbstractContextManager[None]:
    """Errors about a file begin with its name."""
    return naming(as_file(given).path) if is_file(given) else contextlib.nullcontext()


class Whole(NamedTuple):
    """All that a table says of its vertices."""

    keys: Array
    columns: dict[str, Any]  # the likeliest attribute first
    display: Any = None  # the column of names to show


def _open(given: Any, graph: Graph | None) -> tuple[_Reader, int | None]:
    matcher = _Matcher(graph)
    if is_file(given):
        file = as_file(given)
        table, index = open_table(file, matcher.is_vertex), None
    else:
        file, table = VertexFile(None), LazyTable(*frames.open_table(given), source=given)
        index = given.index if is_instance(given, "pandas", "DataFrame") and given.index.nlevels == 1 else None
    reader = _Reader(table, index, matcher, file)
    return reader, reader.id_column()


def read_whole(given: Any, graph: Graph, display: Any = None) -> Whole:
    """``display`` names the column of names, if it is not to be guessed."""
    reader, vertex = _open(given, graph)
    names, others = reader.names, reader.filled(vertex, ANYTHING)
    if display is not None:
        shown = [columns.find(names, display, "names")]
    else:
        shown = [i for i in others if reader.names_the_rows(i) and reader.sample(i).kind == "text"]
        shown.sort(key=lambda i: reader.plain[i] in columns.VERTEX_NAMES and reader.plain[i] != "name")
    kept = [i for i in others if i not in shown and not reader.names_the_rows(i)] or [
        i for i in others if i not in shown
    ]
    if reader.file.value_column is not None:
        kept = list(dict.fromkeys([reader.value_column(vertex, ANYTHING), *kept]))
    listed = {}
    for i in kept:
        name = names[i] if not isinstance(names[i], int) else "attribute" if len(kept) == 1 else f"column {names[i]}"
        listed[f"{name} ({i})" if str(name) in listed else str(name)] = reader.column(i)
    return Whole(reader.keys(vertex), listed, reader.column(shown[0]) if shown else None)


def read(given: Any, graph: Graph | None, wanted: str) -> Listed:
    reader, vertex = _open(given, graph)
    value, table, file = reader.value_column(vertex, wanted), reader.table, reader.file
    values, name, keys = reader.column(value), reader.names[value], reader.keys(vertex)
    if wanted == NUMBERS and is_file(given):
        values = numbers_of(values, table.place, file.decimal)
    if wanted == COMMUNITIES and is_file(given) and not isinstance(values, np.ndarray):
        texts = [text for text in texts_of(values[:_SAMPLED_ROWS]) if text.casefold() not in MISSING]
        words = [text for text in texts if not re.fullmatch(r"-?[0-9.]+", text)]
        if 0 < 4 * len(words) <= len(texts):
            warn_of_input(
                f"{name_of(file.path)}: {words[0][:40]!r} is read as a community, among labels that are numbers"
            )
    name = None if isinstance(name, int) else name
    return Listed(name, keys, values, table.place, reader.sides, write.unused_of(table.source))


def goes_by_position(index: Any, graph: Graph | None) -> bool:
    """Whether a pandas index only names the rows of a graph that was made from a matrix, as Scanpy's cells do."""
    if graph is None or len(index) != graph.n_vertices or index.dtype.kind in "iuf":
        return False
    keys = graph._keys
    is_matrix = keys.dtype.kind == "i" and np.array_equal(keys, np.arange(len(keys)))
    return is_matrix and index.inferred_type == "string" and set(index) != set(map(str, range(len(keys))))


def keys_in(graph: Graph | None, index: Any) -> Array:
    """For the keys of a dict or the index of a Series."""
    return _Matcher(graph).keys(index, None, "row {}".format)


def texts_of(column: Any) -> list[str]:
    values = column.to_pylist() if hasattr(column, "to_pylist") else column.tolist()
    return ["" if frames.is_missing(value) else str(value) for value in values]


def blanks(column: Any) -> Array:
    """Which cells hold nothing. In a column of numbers, so do marks such as R's NA."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iufb":
        return column != column
    if is_instance(column, "pandas", "Series") and column.dtype.kind in "iufb":
        return column.isna().to_numpy()
    texts = np.array(texts_of(column), object)
    distinct = set(texts.tolist())
    marks = {text for text in distinct if text.casefold() in MISSING}
    if not (distinct - marks and all(map(cells.looks_like_amount, distinct - marks))):
        marks = {""}
    return np.fromiter(map(marks.__contains__, texts), bool, len(texts))


def numbers_of(column: Any, place: Place, decimal: str | None) -> Array:
    texts = [text or "nan" for text in texts_of(column)]
    if frames.holds_numbers(column):
        decimal = "."
    with contextlib.suppress(InputError):
        return cells.as_weights(texts, place, decimal)
    return cells.as_weights(texts, place)


class _Matcher:
    """Finds a graph's vertices by their ids, or else by their text, since a file may hold 7 for "7"."""

    def __init__(self, graph: Graph | None) -> None:
        self.graph = graph

    @functools.cached_property
    def _by_text(self) -> dict[str, int]:
        names = [] if self.graph is None else self.graph._names.tolist()
        known = {str(vertex): i for i, vertex in enumerate(names)}
        return {"'" + text: i for text, i in known.items() if write.is_formula(text)} | known

    @functools.cached_property
    def _id_texts(self) -> set[str]:
        return {str(vertex) for vertex in to_host(self.graph._ids).tolist()} if self.graph else set()

    def is_vertex(self, text: str) -> bool:
        if self.graph is not None and self.graph._keys.dtype.kind == "i":
            is_integer = re.fullmatch(r"-?[0-9]{1,18}", text) is not None
            return is_integer and locate(self.graph._keys, np.array([int(text)]))[0] >= 0
        return text in self._by_text or text in self._id_texts

    def keys(self, column: Any, sides: Array | None, place: Place) -> Array:
        ids = frames.host_ids(frames.id_column(column, place, "the vertex column"))
        if self.graph is None:
            return keys_of(ids, sides)
        own, where = self.graph._keys, np.full(len(ids), -1)
        is_paired = self.graph._names is not own
        if is_paired and sides is None and not all(str(i).startswith(("source:", "target:")) for i in ids.tolist()):
            where = locate_keys(own, ids)
        elif not is_paired:
            where = locate(own, ids)
        if (where < 0).any() and not ids.dtype.kind == own.dtype.kind == "i":
            texts: Iterator[str] = map(str, ids.tolist())
            if is_paired and sides is not None:
                bare = (text[text[:1] == "'" and write.is_formula(text[1:]) :] for text in texts)
                texts = (
                    text if text in self._by_text else f"{side}:{text}"
                    for side, text in zip(SIDE_NAMES[sides.astype(int)], bare, strict=True)
                )
            found = [self._by_text.get(text, self._by_text.get(text.removesuffix(".0"), -1)) for text in texts]
            where = np.where(where < 0, np.array(found, np.int64), where)
        if (where >= 0).all():
            return own[where]
        if ids.dtype.kind == own.dtype.kind == "i":
            return ids
        keys = ids.astype(object)
        keys[where >= 0] = own[where[where >= 0]]
        return keys

    def in_order(self, rows: int, *, from_file: bool) -> Array:
        """The keys for values that come without ids, as in Pajek's .clu."""
        if self.graph is None:
            return np.arange(rows)
        own, listed = self.graph._keys, self.graph._file_order if from_file else None
        if rows != len(own):
            raise InputError(f"no column matches the graph's vertices, and there are {rows:,} rows for {len(own):,}")
        if listed is not None and self.graph._names is own:
            return listed
        if own.dtype.kind != "i" or (rows and int(own[-1]) - int(own[0]) != rows - 1):
            raise InputError("no column matches the graph's vertices, so their order is unknown; add a column of ids")
        return own


class _Reader:
    def __init__(self, table: LazyTable, index: Any, matcher: _Matcher, file: VertexFile) -> None:
        self.table, self.matcher, self.file, self.index = table, matcher, file, index
        self.width = len(table.names)
        self.names = [*table.names] + ([] if index is None else [index.name or ""])
        self.plain = [columns.plain_name(name) for name in self.names]
        self.sides = read_sides(table.names, table.column)
        self.sample = functools.cache(self._sample)

    def column(self, position: int) -> Any:
        held = self.index if position == self.width else devices.downloaded(self.table.column(position))
        return id_array(held) if isinstance(held, list | tuple) else held

    def keys(self, vertex: int | None) -> Array:
        graph = self.matcher.graph
        if vertex is None:
            return self.matcher.in_order(len(self.column(0)), from_file=self.file.path is not None)
        keys = self.matcher.keys(self.column(vertex), self.sides, self.table.place)
        if graph is not None and graph.n_vertices and len(keys) and not (locate(graph._keys, keys) >= 0).any():
            shown = columns.show(self.names, vertex)
            raise InputError(f"none of the ids in {shown}, such as {keys.item(0)!r}, is a vertex of the graph")
        return keys

    def _sample(self, position: int) -> Column:
        held = self.column(position)
        by_position = held.iloc if is_instance(held, "pandas", "Series") else held
        return Column(texts_of(by_position[:: 1 + len(held) // _SAMPLED_ROWS]))

    def _numbers_the_rows(self, position: int) -> bool:
        is_nameless = columns.is_nameless(self.names[position]) or self.plain[position] == "index"
        return is_nameless and self.sample(position).kind == "integer" and self.sample(position).is_distinct

    def _rank(self, position: int) -> int:
        """How much its name and place speak for a column of ids. Lower is better."""
        name, vertex_names = self.plain[position], columns.VERTEX_NAMES
        if name in vertex_names:
            return vertex_names.index(name)
        if name in _COMMUNITY_NAMES or columns.named_weight(self.names, [position]) is not None:
            return 9
        if self._numbers_the_rows(position):
            return 7 + isinstance(self.names[0], int) if self.width > 2 - (self.index is not None) else 4
        is_first = position in (0, self.width) or (position == 1 and self._numbers_the_rows(0))
        return 5 if is_first or columns.names_a_key(name) else 6

    def id_column(self) -> int | None:
        if self.file.id_column is not None:
            return columns.find(self.names, self.file.id_column, "id_column")
        graph = self.matcher.graph
        if len(self.names) == 1 or (self.index is not None and self._goes_by_position()):
            return None
        if self.plain[0] == "vertex" and "label" not in self.plain:  # as we write it
            return 0
        ranked = sorted((*range(min(self.width, _MOST_COLUMNS)), *range(self.width, len(self.names))), key=self._rank)
        if graph is None:
            return ranked[0]
        # Row numbers match a graph of numbers by chance, so they never outdo another column that matches.
        matches = {i: sum(map(self.matcher.is_vertex, set(self.sample(i).cells))) for i in ranked}
        best = max(count for i, count in matches.items() if self._rank(i) not in (7, 8) or len(ranked) < 3)
        least = max(best / 2, 1) if best >= min(len(self.sample(0).cells), graph.n_vertices) / 10 else 1
        likely = [i for i in ranked if matches[i] >= least and (self._rank(i) < 9 or self.plain[i] == "label")]
        if not likely:
            return ranked[0]
        rivals = [
            i
            for i in likely[1:]
            if 4 < self._rank(likely[0]) <= self._rank(i) < 7
            and matches[i] >= matches[likely[0]]
            and self.width > 2
            and self.sample(i).cells != self.sample(likely[0]).cells
        ]
        if rivals:
            self._doubt("ids", "id_column", likely[0], rivals[0])
        return likely[0]

    def _goes_by_position(self) -> bool:
        graph = self.matcher.graph
        if self.width == 1 and type(self.index).__name__ == "RangeIndex":
            return graph is not None and len(self.index) == graph.n_vertices
        return goes_by_position(self.index, graph) and not set(self.plain[: self.width]) & set(columns.VERTEX_NAMES)

    def filled(self, vertex: int | None, wanted: str) -> list[int]:
        """The columns that may hold values."""
        others = [
            i for i in range(self.width) if i != vertex and not (self.plain[i] == "side" and self.sides is not None)
        ]
        if not others:
            raise InputError(f"there is no column of {wanted} beside the ids")
        own = [i for i in others if self.plain[i] == "partition" and wanted == COMMUNITIES]
        if len(others) == 1 or own:
            return (own or others)[:1]
        return [i for i in others if self.sample(i).counts and not self._numbers_the_rows(i)] or others

    def value_column(self, vertex: int | None, wanted: str) -> int:
        if self.file.value_column is not None:
            return columns.find(self.names, self.file.value_column, "value_column")
        if len(filled := self.filled(vertex, wanted)) == 1:
            return filled[0]
        likely = [i for i in filled if not self.names_the_rows(i)] or filled
        if wanted == NUMBERS:
            likely = [i for i in likely if all(map(cells.looks_like_amount, self.sample(i).counts))] or likely
            weight = columns.named_weight(self.names, likely)
            likely = likely if weight is None else [weight]
        elif wanted == COMMUNITIES:
            called = [i for name in _COMMUNITY_NAMES for i in likely if self.plain[i] == name]
            if not called and len(likely) > 1:
                raise InputError(
                    f"cannot tell which of the columns {columns.listing([self.names[i] for i in likely])} holds the "
                    f"communities; {self._cure('value_column', likely[0])}"
                )
            likely = called[: 1 if called and self.plain[called[0]] == "community" else None] or likely
        if len(likely) > 1:
            self._doubt(wanted, "value_column", *likely[:2])
        return likely[0]

    def names_the_rows(self, position: int) -> bool:
        """A second id, or a name to show."""
        sample, name = self.sample(position), self.plain[position]
        is_varied = len(sample.counts) > 0.8 * len(sample.cells)
        return is_varied and (name in _DISPLAY_NAMES or name in columns.VERTEX_NAMES)

    def _cure(self, option: str, position: int) -> str:
        if self.file.path is None:
            return "pass only the column of ids and the one of values"
        return f"choose with {advice(**{option: columns.key(self.names, position)})}"

    def _doubt(self, what: str, option: str, taken: int, other: int) -> None:
        shown, start = [columns.show(self.names, i) for i in (taken, other)], ""
        if self.file.path is not None:
            start = f"{name_of(self.file.path)}: "
        warn_of_input(
            f"{start}the {what} are read from {shown[0]}, but may be in {shown[1]}; {self._cure(option, other)}"
        )

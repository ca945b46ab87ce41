"""Saving results, and reading saved communities and vertex attributes back."""

from __future__ import annotations

import json
import re
import warnings
from typing import IO, Any

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import id_array, to_host
from gpucomm._core.errors import InputError, warn_caller
from gpucomm._core.types import Array, FilePath
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import locate
from gpucomm._graph.sides import SIDE_NAMES, read_sides
from gpucomm._io import write
from gpucomm._io.formats import xml_graphs
from gpucomm._io.read import naming, open_file
from gpucomm._io.tables import columns
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.text import layout
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.source import Bytes, name_of
from gpucomm._results import graph_files, memberships
from gpucomm._results.cover import Cover
from gpucomm._results.memberships import Memberships
from gpucomm._results.partition import Partition


@fixed_threads
def write_result(
    result: Partition | Cover, path: FilePath, *, format: str | None = None, escape_formulas: bool = True
) -> None:
    """Save communities. A file that is already there stays whole if this fails.

    Parameters
    ----------
    result : Partition or Cover
        The communities.
    path : path
        ``.csv``, ``.tsv``, ``.parquet`` or ``.json`` for the table of ``to_frame``, or ``.graphml`` or
        ``.gexf`` for
        the graph with its communities. A further ``.gz`` compresses it.
    format : str, optional
        One of those, if the extension does not say.
    escape_formulas : bool, default True
        In CSV and TSV, give a leading apostrophe to an id that a spreadsheet would run as a formula.

    Returns
    -------
    None
        The result is in the file.

    Examples
    --------
    >>> gc.write_result(gc.louvain([("ann", "bo")]), "communities.csv")
    >>> pd.read_csv("communities.csv")["vertex"].tolist()
    ['ann', 'bo']
    """
    if not hasattr(result, "_columns"):
        raise TypeError(f"expected a Partition or a Cover, not {type(result).__name__}")
    kind = write.format_for(path, format)
    with write.replacing(path) as file:
        escaped = write_to(result, file, kind, escape_formulas=escape_formulas)
    if escaped:
        warn_caller(f"{formula_note(escaped)}; escape_formulas=False writes them as they are", UserWarning)


def formula_note(count: int) -> str:
    return f"ids that a spreadsheet would run as formulas got a leading apostrophe: {count:,}"


def write_to(result: Any, file: IO[bytes], kind: str, *, escape_formulas: bool) -> int:
    if kind in write.GRAPH_FORMATS:
        graph_files.write(result, file, kind)
        return 0
    table = {name: to_host(column) for name, column in result._columns().items()}
    return write.write_table(
        table, file, kind, escape_formulas=escape_formulas, unused=getattr(result, "_unused", None)
    )


def read_communities(path: Any, graph: Graph, *, ignore_unknown: bool = False) -> Memberships:
    """Rows of vertex and community from any file that we write, or from two plain columns."""
    with naming(path):
        table = _open(path, graph)
        vertex, label = memberships.label_columns(table.names)
        ids, where = graph._keys, _locate(table, vertex, graph)
        known = where >= 0
        if not known.all() and not (ignore_unknown and known.any()):
            row = int(where.argmin())
            raise InputError(f"{table.place(row)}: vertex {_texts(table.column(vertex))[row]!r} is not in the graph")
        labels = memberships.number_labels(table.column(label), table.place)
        if not known.all():
            warnings.warn(f"{name_of(path)}: rows that name no vertex are ignored: {(~known).sum():,}", stacklevel=2)
        return Memberships(ids[where[known]], memberships.number_labels(labels[known]))


def read_numbered(path: Any, graph: Graph) -> tuple[Memberships, Array]:
    """All rows with their own numbers, and each row's place in the graph or -1."""
    with naming(path):
        table = _open(path, graph)
        vertex, label = memberships.label_columns(table.names)
        ids = np.array(_texts(table.column(vertex)), object)
        found = memberships.labelled(ids, table.column(label), table.place)
        return found._replace(unused=write.unused_of(table.source)), _locate(table, vertex, graph)


def read_attribute(path: Any, graph: Graph, column: Any = None) -> tuple[str, Array, int]:
    """An attribute's name, its text for each vertex or None, and how many rows matched no vertex."""
    with naming(path):
        table = _open(path, graph)
        plain = [columns.plain_name(name) for name in table.names]
        vertex = next((plain.index(name) for name in columns.VERTEX_NAMES if name in plain), 0)
        others = [i for i in range(len(plain)) if i != vertex and not (graph.is_bipartite and plain[i] == "side")]
        if not others:
            raise InputError("attributes need a column of vertex ids and a column of values")
        chosen = (
            ([i for i in others if plain[i] != "label"] or others)[0]
            if column is None
            else columns.find(table.names, column, "attribute")
        )
        where = _locate(table, vertex, graph)
        if not (where >= 0).any():
            raise InputError(f"no id in the column {table.names[vertex]!r} is a vertex of the graph")
        given = np.array([text or None for text in _texts(table.column(chosen))], object)
        values = np.full(graph.n_vertices, None, object)
        values[where[where >= 0]] = given[where >= 0]
        name = "attribute" if columns.is_unnamed(table.names) else str(table.names[chosen])
        return name, values, int((where < 0).sum())


def _texts(column: Any) -> list[str]:
    values = column.to_pylist() if hasattr(column, "to_pylist") else list(column)
    return ["" if value is None else str(value) for value in values]


def _locate(table: LazyTable, position: int, graph: Graph) -> Array:
    """Rows' vertices by their text, since a file may hold 7 where the graph has "7"."""
    column, ids = table.column(position), graph._names
    if ids is not graph._keys and not all(text.startswith(("source:", "target:")) for text in _texts(column)):
        sides = read_sides(table.names, table.column)
        if sides is None:
            raise InputError("some ids stand on both sides of the graph, so the table needs a column 'side'")
        texts = (text[write.is_formula(text[1:]) and text[:1] == "'" :] for text in _texts(column))
        column = list(map("{}:{}".format, SIDE_NAMES[sides.astype(int)], texts))
    if ids.dtype.kind == "i" and isinstance(column, np.ndarray) and column.dtype == ids.dtype:
        return locate(ids, column)
    known = {str(vertex): i for i, vertex in enumerate(ids.tolist())}
    for text in [text for text in known if write.is_formula(text)]:
        known.setdefault("'" + text, known[text])
    return np.array([known.get(text, -1) for text in _texts(column)], np.int64)


def _open(path: Any, graph: Graph) -> LazyTable:
    kind, content = open_file(path, "auto", [])
    if isinstance(content, LazyTable):
        return content
    if re.match(rb"\s*\[\s*[{\]]", content):
        return _open_json(content)
    if xml_graphs.START.match(content):
        return _open_xml(content)._replace(source=bytes(content[:1024]))
    hints = layout.Hints("\t" if kind == "xlsx" else None)
    table = TextTable(content, hints)
    sample, known = table.layout.sample, to_host(graph._ids)
    # The graph settles what the text alone may not: a header's first cell is no vertex.
    first = sample[0].cells[0] if columns.is_unnamed(table.names) and sample else str(table.names[0])
    is_vertex = known.dtype == object and first in set(map(str, known.tolist()))
    if (
        columns.is_unnamed(table.names)
        and sample
        and not is_vertex
        and not layout.is_number(first)
        and not first.startswith("'")
    ):
        table = TextTable(content, hints._replace(header=True))
    elif is_vertex and not columns.is_unnamed(table.names) and first.casefold() not in columns.VERTEX_NAMES:
        table = TextTable(content, hints._replace(header=False))
    return LazyTable(table.names, lambda i: table.columns([i])[0], table.place)


def _from_lists(lists: dict[str, list[Any]]) -> LazyTable:
    return LazyTable(
        list(lists), [id_array(values) for values in lists.values()].__getitem__, lambda row: f"record {row + 1}"
    )


def _open_json(text: Bytes) -> LazyTable:
    try:
        records = json.loads(text)
        names = list(records[0]) if records else ["vertex", "partition"]
        return _from_lists({name: [record.get(name) for record in records] for name in names})
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from None
    except (AttributeError, RecursionError):
        raise InputError("the JSON is not a flat list of records") from None


def _open_xml(text: Bytes) -> LazyTable:
    records = xml_graphs.parse(text)
    ids, attributes = list(records.positions), records.vertex_attributes
    if "communities" in attributes:
        rows = [(ids[i], community) for i, listed in attributes["communities"].items() for community in listed.split()]
        return _from_lists({"vertex": [row[0] for row in rows], "community": [row[1] for row in rows]})
    return _from_lists(
        {"vertex": ids} | {name: [values.get(i) for i in range(len(ids))] for name, values in attributes.items()}
    )

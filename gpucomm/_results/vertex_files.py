"""Opening a file with a row a vertex: our own results, and other tools' tables of nodes."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import id_array
from gpucomm._core.errors import InputError
from gpucomm._io.formats import json_graphs, xml_graphs
from gpucomm._io.read import open_file
from gpucomm._io.tables import columns
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.text import layout
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.source import Bytes, to_utf8

_SHEETS = ("nodes", "vertices", "node list")
_PAJEK_COUNT = re.compile(rb"(?i)(?:%.*\n|\s|\*(?:partition|vector).*\n)*+\*vertices\s+(\d+).*\n")


class VertexFile(NamedTuple):
    """A path, and what the command was told about it."""

    path: Any
    id_column: Any = None
    value_column: Any = None
    sheet: str | None = None
    # These three are the graph's. A table of another make, such as our own result, is still read.
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def open_table(file: VertexFile, is_vertex: Callable[[str], bool]) -> LazyTable:
    kind, content = open_file(file.path, "auto", [], sheet=file.sheet, sheets=_SHEETS, decode=False)
    if isinstance(content, LazyTable):
        return content._replace(column=functools.cache(content.column))
    if kind == "npz":
        raise InputError("a NumPy file names no vertices; load it, and pass the array")
    if file.encoding is not None and kind != "xlsx":
        try:
            content.decode()
        except UnicodeDecodeError:
            content = to_utf8(content, file.encoding, [])
    text = to_utf8(content, None, [])
    if json_graphs.START.match(text) or json_graphs.NEARLY.match(text) or text.strip() == b"[]":
        return _from_json(json_graphs.load(text))
    if xml_graphs.START.match(text):
        return _from_xml(text)._replace(source=bytes(text[:1024]))
    if count := _PAJEK_COUNT.match(text):
        values = text[count.end() :].decode().split()
        if len(values) != int(count[1]):
            raise InputError(f"the header declares {int(count[1]):,} vertices, but there are {len(values):,} values")
        return _from_lists({0: values})
    return _from_text(text, "\t" if kind == "xlsx" else file.delimiter, is_vertex)


def _from_text(text: Bytes, delimiter: str | None, is_vertex: Callable[[str], bool]) -> LazyTable:
    hints = layout.Hints(delimiter)
    with contextlib.suppress(InputError):
        hints = hints._replace(delimiter=delimiter if len(layout.detect(text, hints).names) > 1 else None)
    top_cells = set(re.findall(r"\w+", text[:300].decode(errors="ignore").partition("\n")[0].casefold()))
    hints = hints._replace(names=[name for name in columns.VERTEX_NAMES if name in top_cells][:1])
    table = TextTable(text, hints)
    unnamed, rows = columns.is_unnamed(table.names), table.layout.sample
    if not rows:
        return _from_lists({"vertex": [], "partition": []})
    # The graph settles what the text alone may not: where the rows name vertices, a header does not.
    first, body = (rows[0].cells, rows[1:]) if unnamed else (table.names, rows)
    matches = [sum(is_vertex(row.cells[i]) for row in body if i < len(row.cells)) for i in range(len(first))]
    top = first[int(np.argmax(matches))]
    is_row = is_vertex(top) and columns.plain_name(top) not in columns.VERTEX_NAMES
    if unnamed and not is_row and not layout.is_number(top):
        words = [row.cells[0] for row in body if not layout.is_number(row.cells[0])]
        # One that is merely not in this graph stands beside values like the others'.
        alike = len(first) > 1 and layout.is_number(first[-1]) and top and words
        table = table if alike and first[-1] != "0" else TextTable(text, hints._replace(header=True))
    elif is_row and not unnamed and not any(map(columns.is_nameless, first)):
        table = TextTable(text, hints._replace(header=False))
    return LazyTable(table.names, functools.cache(lambda i: table.columns([i])[0]), table.place)


def _from_lists(lists: dict[Any, list[Any]]) -> LazyTable:
    held = [id_array(values) for values in lists.values()]
    return LazyTable(list(lists), held.__getitem__, lambda row: f"record {row + 1}")


def _from_groups(groups: Any) -> LazyTable:
    rows = [(vertex, name) for name, members in groups for vertex in members]
    return _from_lists({"vertex": [row[0] for row in rows], "community": [row[1] for row in rows]})


def _from_json(value: Any) -> LazyTable:
    """Records, a graph's nodes, columns, a value for each vertex, or the members of each community."""
    if isinstance(value, dict):
        parts = list(value.values())
        if isinstance(value.get("nodes"), list):
            return _from_json(value["nodes"])
        if not any(isinstance(part, list | dict) for part in parts):
            return _from_lists({"vertex": list(value), "value": parts})
        is_table = any(columns.plain_name(name) in columns.VERTEX_NAMES for name in value)
        if is_table and all(isinstance(part, list | dict) and len(part) == len(parts[0]) for part in parts):
            return _from_lists({name: _plain(p.values() if isinstance(p, dict) else p) for name, p in value.items()})
        if all(isinstance(part, list) for part in parts):
            return _from_groups((name, _plain(part)) for name, part in value.items())
        if all(isinstance(part, dict) for part in parts):
            return _from_json([{"vertex": name} | part for name, part in value.items()])
    elif isinstance(value, list):
        if all(isinstance(record, dict) for record in value):
            records = list(map(json_graphs.flat, value))
            names = dict.fromkeys(name for record in records for name in record) or ["vertex", "partition"]
            return _from_lists({name: _plain(record.get(name) for record in records) for name in names})
        if all(isinstance(part, list) for part in value):
            return _from_groups(enumerate(map(_plain, value)))
        return _from_lists({0: _plain(value)})
    raise InputError("the JSON holds neither records, nor a value for each vertex, nor lists of members")


def _plain(values: Any) -> list[Any]:
    return [str(value) if isinstance(value, list | dict) else value for value in values]


def _from_xml(text: Bytes) -> LazyTable:
    records = xml_graphs.parse(text)
    ids, attributes = list(records.positions), records.vertex_attributes
    if "communities" in attributes:
        rows = [(ids[i], community) for i, listed in attributes["communities"].items() for community in listed.split()]
        return _from_lists({"vertex": [row[0] for row in rows], "community": [row[1] for row in rows]})
    listed = {name: [values.get(i) for i in range(len(ids))] for name, values in attributes.items()}
    return _from_lists({"vertex": ids, "label": records.labels, **listed})

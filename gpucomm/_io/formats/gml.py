"""GML files. NetworkX's parser refuses repeated edges and labels, and recurses without limit."""

from __future__ import annotations

import html
import re

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import Records
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import SIDE_ATTRIBUTES, EdgeRows
from gpucomm._io.text.source import MAX_NESTING, Bytes

START = re.compile(rb'(?:\s|#.*+|(?!graph\b)[A-Za-z]\w*+\s++(?:"[^"]*+"|[-+.\d]++)){0,500}+graph\s*\[', re.IGNORECASE)
_TOKEN = re.compile(r'\n|"[^"]*"|#.*|[^\s\[\]"]+|\S')
_KEY = re.compile(r"[A-Za-z_][\w.:-]*")


def read(data: Bytes, options: Options) -> EdgeRows:
    records = Records(undirected=True)
    path: list[str] = []  # the keys of the open lists
    values: dict[str, str] = {}  # of the open node or edge
    key, line, opened, graphs = None, 1, 1, 0
    for match in _TOKEN.finditer(data.decode()):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise InputError(f"line {line}: a quote is never closed")
        elif key is None and token == "]" and path:
            if len(path) == 2 and path[0] == "graph":
                _add(records, path[1], values, opened)
            path.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise InputError(f"line {line}: expected a key, not {token[:40]!r}")
            key = token
        elif token == "[":
            path.append(key.lower())
            graphs += path == ["graph"]
            if len(path) > MAX_NESTING or graphs > 1:
                raise InputError(
                    f"line {line}: "
                    + ("the file holds a second graph" if graphs > 1 else f"lists nest deeper than {MAX_NESTING}")
                )
            if len(path) == 2:
                values, opened = {}, line
            key = None
        elif token == "]":
            raise InputError(f"line {line}: {key!r} has no value")
        else:
            if len(path) == 1 and key.lower() == "directed":
                records.undirected = token == "0"
            if len(path) == 2:
                values[key.lower()] = _unescape(token[1:-1]) if token[0] == '"' else token
            key, line = None, line + token.count("\n")
    if path or key is not None or not graphs:
        raise InputError(f"line {line}: " + ("the file is cut short" if graphs else "the file holds no GML graph"))
    return records.rows(options)


def _unescape(text: str) -> str:
    # Only whole entities: html.unescape alone would also change "R&copy".
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _add(records: Records, kind: str, values: dict[str, str], line: int) -> None:
    if kind == "node":
        if "id" not in values:
            raise InputError(f"line {line}: a node has no id")
        vertex = records.add_vertex(values["id"], line, values.get("label", values.get("name")))
        for name in values.keys() & SIDE_ATTRIBUTES:
            records.vertex_attributes.setdefault(name, {})[vertex] = values[name]
    elif kind == "edge":
        records.add_edge(values.pop("source", None), values.pop("target", None), line, values)

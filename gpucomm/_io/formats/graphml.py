"""GraphML files, streamed through Expat with entity declarations refused."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from gpucomm._core.errors import InputError
from gpucomm._io.formats.options import Options
from gpucomm._io.formats.records import Records
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import MAX_NESTING, Bytes

START = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf|html)", re.IGNORECASE)

_NOTHING: Any = None


def read(data: Bytes, options: Options) -> EdgeRows:
    return parse(data).rows(options)


def parse(data: Bytes) -> Records:
    reader = _Reader()
    try:
        reader.parser.Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: the XML is damaged or cut short ({expat.ErrorString(error.code)})"
        ) from None
    records = reader.records
    # igraph numbers its nodes n0, n1, ... and keeps the real ids as an attribute.
    if all(key == f"n{i}" for i, key in enumerate(records.positions)):
        records.labels = [records.vertex_attributes.get("name", {}).get(i) for i in range(len(records.labels))]
    return records


class _Reader:
    def __init__(self) -> None:
        self.records = Records()
        self.keys: dict[str, tuple[str, str]] = {}  # id -> the attribute's name, and what it is for
        self.open: list[tuple[str, Any]] = []  # each open element, and its position or key
        self.text: list[str] = []
        self.graphs = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = lambda *_: self.refuse("the file declares XML entities, which are refused")

    def refuse(self, cause: str) -> None:
        raise InputError(f"line {self.parser.CurrentLineNumber}: {cause}")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self.open[-1][0] if self.open else None
        if parent is None and tag != "graphml":
            self.refuse(f"this XML is <{tag}>, not GraphML")
        if len(self.open) >= MAX_NESTING:
            self.refuse(f"elements nest deeper than {MAX_NESTING}")
        owner: Any = attributes.get("key")
        if (parent, tag) == ("graph", "node"):
            if "id" not in attributes:
                self.refuse("a node has no id")
            owner = self.records.add_vertex(attributes["id"], line)
        elif (parent, tag) == ("graph", "edge"):
            owner = self.records.add_edge(attributes.get("source"), attributes.get("target"), line)
        elif (parent, tag) == ("graphml", "key"):
            owner = attributes.get("id", "")
            self.keys[owner] = attributes.get("attr.name", owner), attributes.get("for", "all")
        elif (parent, tag) == ("graphml", "graph"):
            self.graphs += 1
            if self.graphs > 1:
                self.refuse("the file holds a second graph")
        elif tag == "hyperedge":
            self.refuse("a hyperedge, which a graph cannot hold")
        self.open.append((tag, owner))
        self.text.clear()

    def end(self, _name: str) -> None:
        tag, key = self.open.pop()
        parent, owner = self.open[-1] if self.open else ("", _NOTHING)
        if tag == "data" and parent in ("node", "edge") and owner is not None:
            attributes = self.records.attributes if parent == "edge" else self.records.vertex_attributes
            attributes.setdefault(self.keys.get(key, (str(key),))[0], {})[owner] = "".join(self.text)
        elif (parent, tag) == ("key", "default") and self.keys.get(owner, ("", ""))[1] in ("edge", "all"):
            self.records.defaults[self.keys[owner][0]] = "".join(self.text)
        self.text.clear()

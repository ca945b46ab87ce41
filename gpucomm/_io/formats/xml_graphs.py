"""GraphML, GEXF and XGMML, streamed through Expat with entity declarations refused."""

from __future__ import annotations

import itertools
import re
from operator import itemgetter
from typing import Any
from xml.parsers import expat

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import Records
from gpucomm._io.tables.cells import parse_weight
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import MAX_NESTING, Bytes

START = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)|graph\s|html)", re.IGNORECASE)
Attributes = dict[str, str]
_PLAIN = r'[^\x00-\x1f"<>&]'  # a character that XML leaves as it is
_VALUES = rf'>(?:\s*<data key="\w+">{_PLAIN}+</data>)*\s*</edge>'
_EDGE = re.compile(rf'<edge(?: (?:id|source|target)="{_PLAIN}*"){{2,3}} ?(?:/>|{_VALUES})\s*'.encode())
_LEAST_RUN = 50  # after a shorter one, Expat reads all the rest


def recognise(data: Bytes) -> str:
    """By the root element."""
    root = re.match(rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+>)*+<(?:\w+:)?(\w+)", data)
    return {b"gexf": "gexf", b"graph": "xgmml"}.get(bytes(root[1]) if root else b"", "graphml")


def read(kind: str, data: Bytes, options: Options) -> EdgeRows:
    reader = _parse(kind, data)
    rows = reader.records.rows(options)
    rows.notes += reader.notes
    return rows


def parse(data: Bytes) -> Records:
    return _parse(recognise(data), data).records


def _parse(kind: str, data: Bytes) -> _Reader:
    reader = {"graphml": _GraphML, "gexf": _Gexf, "xgmml": _Xgmml}[kind]()
    try:
        reader.feed(data.lstrip())
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: the XML is damaged or cut short ({expat.ErrorString(error.code)})"
        ) from None
    reader.finish()
    return reader


class _Reader:
    root, title = "", ""

    def __init__(self) -> None:
        self.records = Records()
        self.notes: list[str] = []
        self.keys: dict[Any, Any] = {}  # the declared attributes
        self.open: list[tuple[str, Any]] = []  # each open element, and what ``opened`` gave for it
        self.text: list[str] = []
        self.graphs = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = lambda *_: self.refuse("the file declares XML entities, which are refused")

    def feed(self, data: Bytes) -> None:
        self.parser.Parse(data, True)

    def opened(self, parent: str, tag: str, attributes: Attributes) -> Any:
        raise NotImplementedError

    def closed(self, tag: str, own: Any, text: str) -> None:
        pass

    def finish(self) -> None:
        pass

    def refuse(self, cause: str) -> None:
        raise InputError(f"line {self.parser.CurrentLineNumber}: {cause}")

    def add_vertex(self, attributes: Attributes, label: str | None = None) -> int:
        if "id" not in attributes:
            self.refuse("a node has no id")
        return self.records.add_vertex(attributes["id"], self.parser.CurrentLineNumber, label)

    def add_edge(self, attributes: Attributes, undirected: bool | None) -> int:
        own = {"weight": attributes["weight"]} if "weight" in attributes else None
        line = self.parser.CurrentLineNumber
        return self.records.add_edge(attributes.get("source"), attributes.get("target"), line, own, undirected)

    def count_graph(self) -> None:
        self.graphs += 1
        if self.graphs > 1:
            self.refuse("the file holds a second graph")

    def values_of(self, element: str, name: str) -> dict[int, str]:
        return (self.records.attributes if element == "edge" else self.records.vertex_attributes).setdefault(name, {})

    def _start(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        if not self.open and tag != self.root:
            self.refuse(f"this XML is <{tag}>, not {self.title}")
        if len(self.open) >= MAX_NESTING:
            self.refuse(f"elements nest deeper than {MAX_NESTING}")
        self.open.append((tag, self.opened(self.open[-1][0] if self.open else "", tag, attributes)))
        self.text.clear()

    def _end(self, _name: str) -> None:
        tag, own = self.open.pop()
        if tag in ("data", "default"):
            self.closed(tag, own, "".join(self.text))
        self.text.clear()


class _GraphML(_Reader):
    root, title = "graphml", "GraphML, GEXF or XGMML"

    def feed(self, data: Bytes) -> None:
        """Expat calls Python for each element. So after one edge, those that follow in its form are cut in bulk."""
        done, lines, skipped = 0, self.records.lines, _LEAST_RUN
        while skipped >= _LEAST_RUN and b"<!DOCTYPE" not in data and (model := _EDGE.search(data, done)):
            self.parser.Parse(data[done : model.start()], False)
            before, done = len(lines), model.end()
            self.parser.Parse(model[0], False)
            is_edge = len(lines) == before + 1 and len(self.open) == 2  # and not, say, in a comment
            end = self._cut_run(data, model) if is_edge else done
            self.parser.Parse(b"\n" * data.count(b"\n", done, end), False)  # keeps its count of lines
            done, skipped = end, len(lines) - before
        self.parser.Parse(data[done:], True)

    def _cut_run(self, data: Bytes, model: re.Match[bytes]) -> int:
        """Add the edges after the model that differ from it only in their values, and give their end."""
        text, records = model[0].decode(), self.records
        parts = re.split(r'(\bid|source|target)="[^"]*"|<data key="([^"]*)">[^<]*', text)
        names = [attribute or f"data {key}" for attribute, key in zip(parts[1::3], parts[2::3], strict=True)]
        values = (
            f'{name}="({_PLAIN}*)"' if " " not in name else f'<data key="{re.escape(name[5:])}">({_PLAIN}+)'
            for name in names
        )
        form = "".join(re.escape(fixed) + value for fixed, value in zip(parts[::3], [*values, ""], strict=True))
        end = re.compile(f"(?:{form})*+".encode()).match(data, model.end()).end()  # type: ignore[union-attr]
        found = re.findall(form, data[model.end() : end].decode())
        first, step = len(records.lines), text.count("\n")
        for place, name in enumerate(names):
            if name.startswith("data "):
                filled = ((edge, row[place]) for edge, row in enumerate(found, first) if not row[place].isspace())
                self.values_of("edge", self.keys.get(name[5:], (name[5:],))[0]).update(filled)
        records.ends += itertools.chain.from_iterable(
            map(itemgetter(names.index("source"), names.index("target")), found)
        )
        records.mutual.extend([records.undirected] * len(found))
        records.lines.extend(itertools.islice(itertools.count(records.lines[-1] + step, step), len(found)))
        return end

    def opened(self, parent: str, tag: str, attributes: Attributes) -> Any:
        if (parent, tag) == ("graph", "node"):
            return self.add_vertex(attributes)
        if (parent, tag) == ("graph", "edge"):
            return self.add_edge(attributes, {"true": False, "false": True}.get(attributes.get("directed", "")))
        if (parent, tag) == ("graphml", "key"):
            key = attributes.get("id", "")
            self.keys[key] = attributes.get("attr.name", key), attributes.get("for", "all")
            return key
        if (parent, tag) == ("graphml", "graph"):
            self.count_graph()
            self.records.undirected = attributes.get("edgedefault") != "directed"
        elif tag == "hyperedge":
            self.refuse("a hyperedge, which a graph cannot hold")
        return attributes.get("key")

    def closed(self, tag: str, own: Any, text: str) -> None:
        parent, owner = self.open[-1]
        if tag == "data" and parent in ("node", "edge") and isinstance(owner, int) and text.strip():
            self.values_of(parent, self.keys.get(own, (str(own),))[0])[owner] = text
        elif (parent, tag) == ("key", "default") and self.keys.get(owner, ("", ""))[1] in ("edge", "all"):
            self.records.defaults[self.keys[owner][0]] = text

    def finish(self) -> None:
        # igraph numbers its nodes n0, n1, ... and keeps the real ids as an attribute.
        records = self.records
        if all(key == f"n{i}" for i, key in enumerate(records.positions)):
            records.labels = [records.vertex_attributes.get("name", {}).get(i) for i in range(len(records.labels))]


class _Gexf(_Reader):
    root, title = "gexf", "GEXF"

    def __init__(self) -> None:
        super().__init__()
        self.weights: dict[int, list[str]] = {}  # those that change with time

    def opened(self, parent: str, tag: str, attributes: Attributes) -> Any:
        if (parent, tag) == ("nodes", "node"):
            return self.add_vertex(attributes, attributes.get("label"))
        if (parent, tag) == ("edges", "edge"):
            return self.add_edge(attributes, attributes["type"] != "directed" if "type" in attributes else None)
        if (parent, tag) == ("gexf", "graph"):
            self.count_graph()
            self.records.undirected = attributes.get("defaultedgetype") != "directed"
        elif (parent, tag) == ("attributes", "attribute"):
            key = self.open[-1][1], attributes.get("id")
            self.keys[key] = attributes.get("title", key[1])
            return key
        elif (parent, tag) == ("attvalues", "attvalue") and isinstance(self.open[-2][1], int):
            (element, owner), named = self.open[-2], attributes.get("for", attributes.get("id"))
            name, value = str(self.keys.get((element, named), named)), attributes.get("value", "")
            if element == "edge" and name.lower() == "weight":
                self.weights.setdefault(owner, []).append(value)
            else:
                self.values_of(element, name)[owner] = value
        return attributes.get("class")

    def closed(self, tag: str, own: Any, text: str) -> None:
        parent, key = self.open[-1]
        if (parent, tag) == ("attribute", "default") and key in self.keys and key[0] == "edge":
            self.records.defaults[str(self.keys[key])] = text

    def finish(self) -> None:
        for edge, values in self.weights.items():
            numbers = [parse_weight(value, f"line {self.records.lines[edge]}") for value in values]
            self.values_of("edge", "weight")[edge] = repr(sum(numbers) / len(numbers))
        if any(len(values) > 1 for values in self.weights.values()):
            self.notes.append("weights that change with time are averaged")


class _Xgmml(_Reader):
    root, title = "graph", "XGMML"

    def opened(self, parent: str, tag: str, attributes: Attributes) -> Any:
        refers = any(name.endswith("href") for name in attributes)  # to a node or an edge that stands elsewhere
        if (parent, tag) == ("graph", "node") and not refers:
            return self.add_vertex(attributes, attributes.get("label", attributes.get("name")))
        if (parent, tag) == ("graph", "edge") and not refers:
            return self.add_edge(attributes, {"0": True, "1": False}.get(attributes.get("cy:directed", "")))
        if not parent:
            self.records.undirected = attributes.get("directed") != "1"
        elif tag == "att" and isinstance(self.open[-1][1], int) and attributes.keys() >= {"name", "value"}:
            self.values_of(parent, attributes["name"])[self.open[-1][1]] = attributes["value"]
        return None

"""JSON: nodes and links in its many dialects, records of edges, adjacency, and JSON Lines."""

from __future__ import annotations

import json
import re
from typing import Any

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import Records
from gpucomm._io.tables import columns
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import SIDE_ATTRIBUTES, EdgeRows
from gpucomm._io.tables.table import table_rows
from gpucomm._io.text.source import Bytes

START = re.compile(rb'\s*(\{\s*"|\[\s*[\[{]|\[\s*("[^"]*"|\d+)\s*,)')
# What Python prints and JavaScript takes: other quotes or none, and comments or an assignment before it.
NEARLY = re.compile(
    rb"(?:\s|//.*\n|\#.*\n|/\*(?s:.*?)\*/)*+((\w+ ){0,2}[\w.]+\s*[=(]\s*|export default )?"
    rb"(\[\s*)?(\{\s*(//|/\*|(u?'[^'\n]*'|\"[^\"\n]*\"|\w+)\s*:\s*[\s\[{'\"])|\[\s*[\[(]\s*['\"\d])"
)
_EDGE_KEYS = ("links", "edges", "relationships", "arcs", "connections")
_NODE_KEYS = ("nodes", "vertices", "items")
_ID_KEYS = ("id", "key", "_id", "name", "label")
_INNER_KEYS = ("data", "attributes", "properties", "metadata")  # under which dialects keep a record's values


def load(data: Bytes) -> Any:
    """One value, or a list of the values of JSON Lines."""
    text, decoder, values = data.decode().strip(), json.JSONDecoder(), []
    position, blank = 0, re.compile(r"\s*")
    try:
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = blank.match(text, position).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut short ({error.msg})"
        if not START.match(data) or text[error.pos : error.pos + 1] in ("'", "/"):
            cause = "this is not valid JSON, which has double quotes, and no comments or code; save it with json.dump"
        raise InputError(f"line {error.lineno}: {cause}") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON nests too deeply, or holds a number that is too long") from None
    return values[0] if len(values) == 1 else values


def read(data: Bytes, options: Options) -> EdgeRows:
    try:
        return _read(load(data), options)
    except RecursionError:
        raise InputError("the JSON nests too deeply") from None


def _read(value: Any, options: Options, *, named: str | None = None) -> EdgeRows:
    if isinstance(value, list):
        return _read_list(value, options)
    if not isinstance(value, dict):
        raise InputError("the JSON holds no list of edges")
    parts = {key.lower(): part for key, part in value.items()}
    nodes, edges = (
        next((parts[key] for key in keys if isinstance(parts.get(key), list | dict)), None)
        for keys in (_NODE_KEYS, _EDGE_KEYS)
    )
    if edges is None and isinstance(parts.get("adjacency"), list) and isinstance(nodes, list):  # NetworkX's other form
        lists = zip(map(flat, nodes), parts["adjacency"], strict=False)
        edges = [
            {"source": node.get("id"), "target": edge.pop("id", None)} | edge
            for node, row in lists
            for edge in map(flat, row if isinstance(row, list) else [row])
        ]
        return _node_link(nodes, edges, options, undirected=False, named=None)
    if edges is not None and nodes is not None:
        named = "label" if nodes is parts.get("items") else named  # as VOSviewer writes
        return _node_link(nodes, edges, options, undirected=parts.get("directed") is False, named=named)
    if isinstance(edges, list):
        return _read_list(edges, options)
    for key in ("elements", "graph", "graphs", "network"):
        inner = parts.get(key)
        if key == "graphs" and isinstance(inner, list) and len(inner) > 1:
            raise InputError("the file holds a second graph")
        if isinstance(inner, dict | list) and inner:
            return _read(
                inner[0] if key == "graphs" and isinstance(inner, list) else inner,
                options,
                named="name" if key == "elements" else None,
            )
    if nodes is not None and len(value) == 1:
        raise InputError("the JSON holds nodes, but no list of links or edges")
    return _read_mapping(value, options)


def _read_list(records: list[Any], options: Options) -> EdgeRows:
    if records and all(isinstance(record, dict) for record in records):
        plain = list(map(flat, records))
        if any("data" in record for record in records):  # Cytoscape.js may mix nodes and edges
            is_edge = ["source" in record for record in plain]
            nodes, edges = ([r for r, e in zip(plain, is_edge, strict=True) if e == wanted] for wanted in (False, True))
            if nodes and edges:
                return _node_link(nodes, edges, options, undirected=False, named="name")
        names = list(dict.fromkeys(name for record in plain for name in record))
        return _table(names, [[record.get(name) for record in plain] for name in names], options)
    if len(records) in (2, 3) and not any(isinstance(value, list | dict) for value in records):
        records = [records]
    if not all(isinstance(record, list) and len(record) == len(records[0]) for record in records):
        raise InputError("the JSON's list holds neither records nor rows of one length")
    held = [list(column) for column in zip(*records, strict=True)] or [[], []]
    if len(held) == 3 and all(isinstance(value, dict) for value in held[2]):  # NetworkX's edges with their data
        return _read_list([{"source": u, "target": v} | values for u, v, values in records], options)
    return _table(list(range(len(held))), held, options)


def _table(names: list[Any], held: list[list[Any]], options: Options) -> EdgeRows:
    def column(position: int) -> list[Any]:
        return [_key(value) if isinstance(value, list | dict) else value for value in held[position]]

    return table_rows(LazyTable(names, column, lambda row: f"record {row + 1}"), options)


def _read_mapping(value: dict[str, Any], options: Options) -> EdgeRows:
    """A table as pandas saves it, or each vertex's neighbours."""
    if isinstance(value.get("data"), list) and ("columns" in value or "schema" in value):
        names, rows = value.get("columns"), value["data"]
        if isinstance(names, list) and all(isinstance(row, list) for row in rows):
            rows = [dict(zip(map(str, names), row, strict=False)) for row in rows]
        return _read_list(rows, options)
    names, parts = list(value), list(value.values())
    if not any(isinstance(part, list | dict) for part in parts):
        return _read_list([value], options)
    if all(isinstance(part, list | dict) for part in parts):
        if len(set(map(len, parts))) == 1 and (columns.has_sure_ends(names) or options.names_ends or _is_table(value)):
            return _table(names, [list(part.values()) if isinstance(part, dict) else part for part in parts], options)
        records = Records()
        records.unit = "the entry number"
        for number, (name, part) in enumerate(value.items(), 1):
            records.mention(name)
            for other in part:
                if isinstance(other, list | dict):
                    raise InputError(f"the neighbours of {name[:40]!r} are not plain ids")
                given = part[other] if isinstance(part, dict) else {}
                attributes = _texts(given if isinstance(given, dict) else {"weight": given})
                records.add_edge(name, records.mention(_key(other)), number, attributes)
        if 2 * len(value) >= len(records.positions) or options.shape == "adjlist" or len(value) > 8:
            return records.rows(options)
    raise InputError(
        f"the JSON has no 'links' or 'edges', and does not list neighbours; its keys are {columns.listing(names)}"
    )


def _is_table(value: dict[str, Any]) -> bool:
    """Whether lists of one length are columns, and not neighbours, which would name the keys."""
    return len(value) <= 20 and not any(_key(item) in value for part in value.values() for item in list(part)[:100])


def flat(record: Any) -> dict[str, Any]:
    if not isinstance(record, dict):
        return {"id": record}
    inner = [record[key] for key in _INNER_KEYS if isinstance(record.get(key), dict)]
    outer = {key: value for key, value in record.items() if not (key in _INNER_KEYS and isinstance(value, dict))}
    return {key: value for part in (*inner, outer) for key, value in part.items()}


def _key(value: Any) -> str:
    if isinstance(value, dict):  # D3 puts the nodes themselves into the links
        value = next((value[key] for key in (*_ID_KEYS, "index") if key in value), value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(tuple(value) if isinstance(value, list) else value)


def _texts(values: dict[str, Any]) -> dict[str, str]:
    """A null is an empty text, and so is an error among weights."""
    return {
        name: "" if value is None else str(value)
        for name, value in values.items()
        if not isinstance(value, list | dict)
    }


def _node_link(nodes: Any, edges: Any, options: Options, *, undirected: bool, named: str | None) -> EdgeRows:
    nodes = (
        [flat(node if isinstance(node, dict) else {}) | {"id": key} for key, node in nodes.items()]
        if isinstance(nodes, dict)
        else list(map(flat, nodes))
    )
    edges = [
        dict(zip(("source", "target", "weight"), edge, strict=False)) if isinstance(edge, list) else flat(edge)
        for edge in (edges.values() if isinstance(edges, dict) else edges)
    ]
    names = list(dict.fromkeys(name for edge in edges for name in edge))
    if edges and not (options.names_ends or columns.named_ends(names)):
        raise InputError(
            f"cannot tell both ends among the keys {columns.listing(names)}; set the source and target options"
        )
    source, target = (
        (names[i] for i in columns.choose(names, options.source, options.target, None)[:2]) if edges else ("", "")
    )
    ends = [
        [None if (end := edge.pop(name, None)) is None else _key(end) for name in (source, target)] for edge in edges
    ]
    keys, labels = _identify(nodes, {end for pair in ends for end in pair if end is not None}, named)

    records = Records(undirected=undirected)
    records.unit = "node"
    for number, (node, key, label) in enumerate(zip(nodes, keys, labels, strict=True)):
        records.add_vertex(key, number + 1, label)
        for name in node.keys() & SIDE_ATTRIBUTES:
            records.vertex_attributes.setdefault(name, {})[number] = str(node[name])
    records.unit = "edge"
    for number, (pair, edge) in enumerate(zip(ends, edges, strict=True), 1):
        first, second = (end if nodes or end is None else records.mention(end) for end in pair)
        records.add_edge(first, second, number, _texts(edge))
    return records.rows(options)


def _identify(nodes: list[dict[str, Any]], ends: set[str], named: str | None) -> tuple[list[str], list[Any]]:
    """What the links call each node, and a better name for it if there is one. Links may give positions."""
    fields = {
        name: values
        for name in dict.fromkeys([*_ID_KEYS, *(nodes[0] if nodes else ())])
        if all(name in node for node in nodes)
        and len(set(values := [_key(node[name]) for node in nodes])) == len(nodes)
    }
    nameless: list[Any] = [None] * len(nodes)
    for name in [name for name in fields if name in _ID_KEYS]:
        if ends <= set(fields[name]):
            return fields[name], fields.get(named or "", nameless)
    positions = list(map(str, range(len(nodes))))
    if ends <= set(positions):
        return positions, next((fields[name] for name in _ID_KEYS if name in fields), nameless)
    matching = (values for values in fields.values() if ends <= set(values))
    return next(matching, [_key(node.get("id", node.get("name", i))) for i, node in enumerate(nodes)]), nameless

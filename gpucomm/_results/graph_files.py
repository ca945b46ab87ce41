"""A graph with its communities, as GraphML or GEXF."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from gpucomm._core.arrays import slices
from gpucomm._core.errors import InputError
from gpucomm._core.subgraphs import edge_arrays
from gpucomm._core.types import DIRECTED, UNDIRECTED, Array
from gpucomm._graph.graph import Graph
from gpucomm._io.write import UNUSED

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TITLES = {"graphml": "GraphML", "gexf": "GEXF"}
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def vertex_names(graph: Graph, kind: str) -> list[str]:
    names = list(map(str, graph._names.tolist()))
    for name in filter(_NOT_IN_XML.search, names):
        raise InputError(f"{_TITLES[kind]} cannot hold the control characters in the id {name!r}; write another format")
    if len(set(names)) < len(names):
        raise InputError(
            f"{_TITLES[kind]} ids are text, and some of these ids have the same text; write another format"
        )
    return names


def write(result: Any, file: IO[bytes], kind: str) -> None:
    from xml.sax.saxutils import escape, quoteattr

    graph = result._graph._on_host
    names = list(map(quoteattr, vertex_names(graph, kind)))
    attributes = result._vertex_attributes() | graph._vertex_columns()
    del attributes["vertex"]
    if "name" in attributes:
        for name in filter(_NOT_IN_XML.search, set(attributes["name"])):
            raise InputError(f"{_TITLES[kind]} cannot hold the control characters in {name!r}; write another format")
        marks = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
        attributes["name"] = np.array([escape(name, marks) for name in attributes["name"]], object)
    unused = getattr(result, "_unused", None)
    file.write((_DECLARATION + ("" if unused is None else f"<?{UNUSED} {unused}?>\n")).encode())
    for text in (_graphml if kind == "graphml" else _gexf)(graph, names, attributes):
        file.write(text.encode())


def _edges(graph: Graph, names: list[str], line: str) -> Iterator[str]:
    """``line`` takes an edge's number, source, target and weight."""
    sources, targets, weights = edge_arrays(graph._csr)
    for rows in slices(sources):
        ends = ([names[v] for v in end[rows].tolist()] for end in (sources, targets))
        values = (sources if weights is None else weights)[rows].tolist()
        yield "".join(map(line.format, range(rows.start, rows.stop), *ends, values))


def _graphml(graph: Graph, names: list[str], attributes: dict[str, Array]) -> Iterator[str]:
    keys = [
        (key, "node", {"O": "string", "f": "double"}.get(values.dtype.kind, "int"))
        for key, values in attributes.items()
    ]
    keys += [("weight", "edge", "double")] * graph.is_weighted
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield "".join(
        f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n' for key, owner, kind in keys
    )
    yield f'<graph edgedefault="{DIRECTED if graph.is_directed else UNDIRECTED}">\n'
    node = "<node id={}>" + "".join(f'<data key="{key}">{{}}</data>' for key in attributes) + "</node>\n"
    yield "".join(map(node.format, names, *(values.tolist() for values in attributes.values())))
    tail = '><data key="weight">{3!r}</data></edge>\n' if graph.is_weighted else "/>\n"
    yield from _edges(graph, names, "<edge source={1} target={2}" + tail)
    yield "</graph>\n</graphml>\n"


def _gexf(graph: Graph, names: list[str], attributes: dict[str, Array]) -> Iterator[str]:
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
    yield f'<graph mode="static" defaultedgetype="{DIRECTED if graph.is_directed else UNDIRECTED}">\n'
    yield '<attributes class="node">\n'
    for key, values in attributes.items():
        kind = {"O": "string", "f": "double"}.get(values.dtype.kind, "integer")
        yield f'<attribute id="{key}" title="{key}" type="{kind}"/>\n'
    yield "</attributes>\n<nodes>\n"
    own = "".join(f'<attvalue for="{key}" value="{{{i}}}"/>' for i, key in enumerate(attributes, 1))
    node = "<node id={0} label={0}><attvalues>" + own + "</attvalues></node>\n"
    yield "".join(map(node.format, names, *(values.tolist() for values in attributes.values())))
    yield "</nodes>\n<edges>\n"
    yield from _edges(
        graph, names, '<edge id="{0}" source={1} target={2}' + ' weight="{3!r}"' * graph.is_weighted + "/>\n"
    )
    yield "</edges>\n</graph>\n</gexf>\n"

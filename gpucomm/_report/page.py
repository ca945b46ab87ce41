"""One self-contained HTML page. All that users wrote reaches it as JSON, and is shown as text."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import re
from importlib import resources
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import to_host
from gpucomm._core.types import FilePath, VertexValues
from gpucomm._io.write import replacing
from gpucomm._report.content import CIRCLES, Content
from gpucomm._results import attributes
from gpucomm._results.cover import Cover
from gpucomm._results.overview import COLOURS, GREY
from gpucomm._results.partition import Partition
from gpucomm._results.scan import Scan

_SCRIPTS = ("dom.js", "map.js", "table.js", "search.js", "main.js")


@fixed_threads
def write_report(
    result: Partition | Cover | Scan,
    path: FilePath,
    *,
    attribute: VertexValues | None = None,
    title: str = "Communities",
) -> None:
    """Write a page that works offline: figures, a map, a sortable table, search, and zoom by level.

    For a large graph the page holds the largest communities, and says what it left out.

    Parameters
    ----------
    result : Partition, Cover or Scan
        A scan shows its most stable cover.
    path : path
        The HTML file to write.
    attribute : dict, Series, dataframe or array, optional
        A value for each vertex: by id, or in the order of the vertices.
    title : str, default "Communities"
        The heading.

    Returns
    -------
    None
        The page is in the file.

    Examples
    --------
    >>> edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> gc.write_report(gc.louvain(edges), "report.html", title="Two triangles")
    """
    if isinstance(result, Scan):
        result = result._best()
    if not isinstance(result, Partition | Cover):
        raise TypeError(f"expected a Partition, a Cover or a Scan, not {type(result).__name__}")
    with result._graph._with_edges():
        page = _render(title, _data(result, None if attribute is None else attributes.read(result._graph, attribute)))
    with replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _figures(result: Partition | Cover) -> list[tuple[str, str]]:
    graph, sizes = result._graph, to_host(result.sizes)
    figures = [
        ("vertices", f"{graph.n_vertices:,}"),
        ("arcs" if graph.is_directed else "edges", f"{graph.n_edges:,}"),
        ("communities", f"{len(sizes):,}"),
    ]
    if isinstance(result, Cover):
        figures += [("α", f"{result.alpha:g}"), ("shared vertices", f"{len(result.shared_vertices):,}")]
    else:
        figures += result._scores()
        if result.central is not None:
            figures.append(("central vertices", f"{np.count_nonzero(to_host(result.central)):,}"))
    return [*figures, ("in the largest", f"{sizes.max(initial=0) / max(1, graph.n_vertices):.1%}")]


def _data(result: Partition | Cover, attribute: attributes.Attribute | None) -> dict[str, Any]:
    content = Content(result, attribute)
    data = {
        "figures": _figures(result),
        "notes": result._graph.notes,
        "rows": content.rows,
        "parts": content.parts,
        "links": content.links,
        "circles": CIRCLES,
        "index": content.index(),
    }
    if attribute is not None:
        values = {code: str(attribute.values[code])[:200] for code in set(content.rows["dominant"]) - {-1}}
        colours = list(zip(content.coloured, COLOURS, strict=False))
        data["attribute"] = {"name": attribute.name, "values": values, "colours": colours, "other": GREY}
    return data


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _render(title: str, data: dict[str, Any]) -> str:
    script = "\n".join(map(_asset, _SCRIPTS))
    fields = {
        "title": html.escape(title),
        "style": _asset("page.css"),
        "script": script,
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset("page.html"))

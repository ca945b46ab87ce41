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

from gpucomm._algorithms.inference.search import FEWEST_MEMBERS
from gpucomm._backends.cpu.runtime.threads import fixed_threads
from gpucomm._core.arrays import to_host
from gpucomm._core.types import FilePath, VertexValues
from gpucomm._io.write import replacing
from gpucomm._report import chance, changes, vertices
from gpucomm._report.content import CIRCLES, Content
from gpucomm._report.zoom import Zoom, zoom_of
from gpucomm._results import traits
from gpucomm._results.cover import Cover
from gpucomm._results.overview import COLOURS, GREY, LINKS_EACH, SHADES
from gpucomm._results.partition import Partition, PartitionLike
from gpucomm._results.scan import Scan
from gpucomm._results.significance import Significance
from gpucomm._results.traits import Traits

_SCRIPTS = "dom data colours map drawing table search changes views main".split()
_MOST_ATTRIBUTES = 16
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#8C510A")  # after Paul Tol


@fixed_threads
def write_report(
    result: Partition | Cover | Scan,
    path: FilePath,
    *,
    attribute: VertexValues | FilePath | None = None,
    names: str | None = None,
    earlier: PartitionLike | FilePath | None = None,
    significance: bool | None = None,
    title: str = "Communities",
) -> None:
    """Write a page that tells what each community is, who matters in it, what lies inside it, and what changed.

    It works offline. For a large graph it holds the largest communities, and says what it left out.

    Parameters
    ----------
    result : Partition, Cover or Scan
        A scan shows its most stable cover.
    path : path
        The HTML file to write.
    attribute : dataframe, path, dict, Series or array, optional
        A table of vertices, as for `Partition.profile`, or one value for each vertex.
    names : str, optional
        The table's column of names to show. By default, one that is called so, or that differs in nearly every row.
    earlier : Partition, dataframe, dict or path, optional
        A result to compare with. By default, the one that was given as ``previous``.
    significance : bool, optional
        Whether to test the result against chance. By default, up to 2 million edges. True also has `subdivide` look
        inside the communities of a graph with over 250,000 edges.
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
    if attribute is None and names is not None:
        raise ValueError("names is a column of the attribute, which is missing")
    if earlier is not None and isinstance(result, Cover):
        raise ValueError(
            "a cover cannot be compared with an earlier result, since a vertex may be in several communities"
        )
    table = Traits([]) if attribute is None else traits.read(result._graph, attribute, names)
    found = changes.changes_of(result, earlier) if isinstance(result, Partition) else None
    write_page(result, path, title, table, chance.verdict(result, significance), found, is_thorough=bool(significance))


def write_page(
    result: Partition | Cover,
    path: FilePath,
    title: str,
    table: Traits,
    verdict: Significance | None,
    changed: changes.Changes | None,
    *,
    is_thorough: bool,
) -> None:
    with result._graph._with_edges():
        zoom = zoom_of(result, at_any_size=is_thorough) if isinstance(result, Partition) else Zoom([], [])
        data = _data(Content(result, table._replace(columns=table.columns[:_MOST_ATTRIBUTES]), zoom), changed)
    if left_out := [trait.name for trait in table.columns[_MOST_ATTRIBUTES:]]:
        data["notes"].append(f"columns that this page leaves out: {', '.join(left_out[:50])}")
    data |= {"verdict": chance.sentence(result, verdict), "real": verdict and verdict.is_significant}
    with replacing(path) as file:
        file.write(
            _render(title, data | {"searched": zoom.searched, "fewest": FEWEST_MEMBERS}).encode(
                errors="backslashreplace"
            )
        )


def _figures(result: Partition | Cover, isolated: int) -> list[tuple[str, str]]:
    graph, sizes = result._graph, to_host(result.sizes)
    figures = [
        ("vertices", f"{graph.n_vertices:,}"),
        ("arcs" if graph.is_directed else "edges", f"{graph.n_edges:,}"),
        ("communities", f"{len(sizes) - isolated:,}"),
        *[("isolated vertices", f"{isolated:,}")] * (isolated > 0),
    ]
    if isinstance(result, Cover):
        figures += [("α", f"{result.alpha:g}"), ("shared vertices", f"{len(result.shared_vertices):,}")]
    else:
        figures += result._scores()
        if result.central is not None:
            figures.append(("central vertices", f"{np.count_nonzero(to_host(result.central)):,}"))
    return [*figures, ("in the largest", f"{sizes.max(initial=0) / max(1, graph.n_vertices):.1%}")]


def _data(content: Content, changed: changes.Changes | None) -> dict[str, Any]:
    degree = vertices.degrees_of(content)
    movers = np.zeros(0, np.int64) if changed is None else changes.listed_movers(changed, degree)
    described = vertices.chosen(content, movers)
    rows, numbers = (
        vertices.renumbered_rows(content, described),
        content.rows["community"][: content.rows["parent"].count(-1)],
    )
    return {
        "figures": _figures(content.result, int(np.count_nonzero(content.isolated))),
        "notes": list(content.graph.notes),
        "rows": rows,
        "parts": content.parts,
        "links": content.links,
        "vertices": vertices.describe(content, described, degree),
        "index": vertices.index(content, described, degree),
        "attributes": vertices.attributes(content, described, rows),
        "changes": changed and changes.describe(changed, movers, described, numbers),
        "look": {
            "circles": CIRCLES,
            "lines": LINKS_EACH,
            "colours": COLOURS + _MORE_COLOURS,
            "shades": SHADES,
            "grey": GREY,
        },
    }


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _render(title: str, data: dict[str, Any]) -> str:
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    fields = {
        "title": html.escape(title),
        "style": _asset("page.css"),
        "script": script,
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset("page.html"))

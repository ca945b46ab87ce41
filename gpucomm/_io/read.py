"""``read_graph``: recognise a file by its content, and hand it to its reader."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

from gpucomm._errors import InputError, check_choice
from gpucomm._graph.columns import AUTO
from gpucomm._graph.edges import DUPLICATES
from gpucomm._graph.graph import Graph, from_rows
from gpucomm._graph.tables import EdgeRows, LazyTable, table_rows
from gpucomm._io import doubts, edge_list, gml, graphml, matrix_market, metis, pajek, tabular
from gpucomm._io.edge_list import Options
from gpucomm._io.source import Bytes, is_workbook, load, name_of, to_utf8

_TEXT_READERS = {
    "edgelist": edge_list.read,
    "mtx": matrix_market.read,
    "metis": metis.read,
    "pajek": pajek.read,
    "gml": gml.read,
    "graphml": graphml.read,
}
_TITLES = {
    "edgelist": "edge list", "mtx": "Matrix Market", "metis": "METIS", "pajek": "Pajek", "gml": "GML",
    "graphml": "GraphML", "parquet": "Parquet", "arrow": "Arrow", "xlsx": "xlsx",
}  # fmt: skip
_ALIASES = dict.fromkeys(("csv", "tsv", "txt", "snap", "konect", "gephi", "string", "cugraph"), "edgelist") | {
    "net": "pajek"
}
FORMATS = ("auto", *_TITLES, *_ALIASES)


def read_graph(
    path: Any,
    *,
    format: str | None = "auto",
    source: Any = None,
    target: Any = None,
    weight: Any = AUTO,
    duplicates: str = "auto",
    delimiter: str | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: bool | None = None,
) -> Graph:
    """Read a graph from a file. ``Graph.notes`` says what was understood.

    Every option is worked out from the content unless it is given.

    Parameters
    ----------
    path
        A path, ``"-"`` for standard input, an open file, or a folder of Parquet files.
    format
        ``"edgelist"``, ``"parquet"``, ``"arrow"``, ``"xlsx"``, ``"mtx"``, ``"metis"``, ``"pajek"``,
        ``"gml"`` or ``"graphml"``.
    source, target, weight
        Columns, by name or by position from 0. ``weight=None`` uses no weights.
    duplicates
        As in ``Graph.from_edgelist``.
    delimiter, header, comments, decimal, encoding
        For text: the mark between fields, whether the first row names the columns, whether lines
        that start with ``#`` or ``%`` are skipped, the weights' decimal mark, and the code page.
    sheet
        The sheet of a workbook.
    """
    kind = check_choice("format", format or "auto", FORMATS)
    check_choice("duplicates", duplicates, DUPLICATES)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    options = Options(source, target, weight, delimiter, header, comments, decimal, progress)
    with naming(path):
        graph = from_rows(_read_rows(path, _ALIASES.get(kind, kind), options, encoding, sheet), duplicates)
    return Graph(graph._csr, graph._ids, [*graph.notes, *doubts.about_ids(graph._ids)])


@contextlib.contextmanager
def naming(path: Any) -> Iterator[None]:
    """Put the file's name before any error about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None


def open_file(
    path: Any,
    kind: str,
    notes: list[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: bool | None = False,
) -> tuple[str, LazyTable | Bytes]:
    """A file's format if it is binary, and its table or its UTF-8 text."""
    if kind in ("auto", "parquet") and _is_parquet_on_disk(path):
        return "parquet", tabular.open_parquet(path)
    data = load(path, notes, progress)
    if kind == "parquet" or (kind == "auto" and _is_parquet(data)):
        return "parquet", tabular.open_parquet(data)
    if kind == "arrow" or (kind == "auto" and data.startswith(b"ARROW1\0")):
        return "arrow", tabular.open_arrow(data)
    if kind == "xlsx" or (kind == "auto" and is_workbook(data)):
        return "xlsx", tabular.workbook_as_text(data, sheet, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook or an encrypted one; save it as xlsx or CSV")
    return kind, to_utf8(data, encoding, notes)


def _is_parquet(head: Bytes) -> bool:
    return head.startswith(b"PAR1") and re.search(rb"[\0-\x08\x15]", head[:64]) is not None  # PAR1 is also a gene


def _is_parquet_on_disk(path: Any) -> bool:
    if not isinstance(path, str | os.PathLike) or path == "-":
        return False
    if os.path.isdir(path):
        if not any(name[0] not in "._" for _, _, names in os.walk(os.fsdecode(path)) for name in names):
            raise InputError("the folder holds no Parquet files")
        return True
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return _is_parquet(file.read(64))


def _read_rows(path: Any, kind: str, options: Options, encoding: str | None, sheet: str | None) -> EdgeRows:
    notes: list[str] = []
    kind, content = open_file(path, kind, notes, encoding=encoding, sheet=sheet, progress=options.progress)
    if isinstance(content, LazyTable):
        rows = table_rows(content, options.source, options.target, options.weight)
    elif kind == "xlsx":
        rows = edge_list.read(content, options._replace(delimiter="\t"))
    elif kind == "auto":
        kind, rows = _recognise(content, name_of(path), options)
    else:
        rows = _TEXT_READERS[kind](content, options)
    rows.notes.insert(0, ", ".join([f"format: {_TITLES[kind]}", *notes]))
    return rows


def _recognise(text: Bytes, name: str, options: Options) -> tuple[str, EdgeRows]:
    for kind, start in (
        ("mtx", matrix_market.BANNER),
        ("graphml", graphml.START),
        ("pajek", pajek.START),
        ("gml", gml.START),
    ):
        if start.match(text):
            return kind, _TEXT_READERS[kind](text, options)
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{])', text):
        raise InputError(
            "line 1: this is JSON; load it with pandas or NetworkX and pass the result, or set the format option"
        )

    describes_columns = (options.source, options.target, options.delimiter, options.header) != (None,) * 4
    likelihood = "no" if describes_columns else metis.likelihood(text)
    if likelihood != "no":
        try:
            return "metis", metis.read(text, options)
        except InputError as error:
            if likelihood == "yes":
                return "edgelist", _edge_list_or_both_errors(text, options, error, name)
    return "edgelist", edge_list.read(text, options)


def _edge_list_or_both_errors(text: Bytes, options: Options, as_metis: InputError, name: str) -> EdgeRows:
    try:
        return edge_list.read(text, options)
    except InputError as as_edge_list:
        causes = [f"as an edge list, {as_edge_list}", f"as METIS, {as_metis}"]
        if re.search(r"\.(graph|metis)\b", name):
            causes.reverse()
        raise InputError(f"{causes[0]}. Read {causes[1]}") from None

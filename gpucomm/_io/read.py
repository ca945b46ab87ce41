"""Recognise a file by its content, and hand it to its reader."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from gpucomm._backends.dispatch import gpu_or_cpu
from gpucomm._core.errors import InputError, advice
from gpucomm._io.formats import (
    dimacs,
    dot,
    edge_list,
    gdf,
    gml,
    json_graphs,
    lists,
    matrix_market,
    metis,
    numpy_files,
    pajek,
    tabular,
    ucinet,
    workbook,
    xml_graphs,
)
from gpucomm._io.tables.frames import LazyTable
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.table import table_rows
from gpucomm._io.text.source import Bytes, data_files, is_numpy_archive, is_workbook, load, name_of, to_utf8


class _Format(NamedTuple):
    title: str
    read: Callable[[Bytes, Options], EdgeRows] | None = None  # None: ``open_file`` gives a table
    start: re.Pattern[bytes] | None = None  # how a text of this format begins


_FORMATS = {
    "edgelist": _Format("edge list", edge_list.read),
    "matrix": _Format("matrix", edge_list.read),
    "adjlist": _Format("adjacency list", lists.read_adjacency),
    "parquet": _Format("Parquet"),
    "arrow": _Format("Arrow"),
    "xlsx": _Format("xlsx", edge_list.read),
    "npz": _Format("NumPy", numpy_files.read),
    "mtx": _Format("Matrix Market", matrix_market.read, matrix_market.BANNER),
    "metis": _Format("METIS", metis.read),
    "pajek": _Format("Pajek", pajek.read, pajek.START),
    "gml": _Format("GML", gml.read, gml.START),
    "graphml": _Format("GraphML", partial(xml_graphs.read, "graphml")),
    "gexf": _Format("GEXF", partial(xml_graphs.read, "gexf")),
    "xgmml": _Format("XGMML", partial(xml_graphs.read, "xgmml")),
    "json": _Format("JSON", json_graphs.read, json_graphs.START),
    "dimacs": _Format("DIMACS", dimacs.read, dimacs.START),
    "dl": _Format("UCINET DL", ucinet.read, ucinet.START),
    "dot": _Format("DOT", dot.read, dot.START),
    "gdf": _Format("GDF", gdf.read, gdf.START),
    "sif": _Format("SIF", lists.read_sif),
    "lgl": _Format("LGL", lists.read_lgl),
}
NAMES = tuple(_FORMATS)
_SHAPES = ("edgelist", "matrix", "adjlist")  # which a table may have in any container
_ALIASES = dict.fromkeys(("csv", "tsv", "txt", "snap", "konect", "gephi", "string", "cugraph"), "edgelist")
_ALIASES |= {"net": "pajek", "jsonl": "json", "npy": "npz"}
# Formats that are not read, by how they begin, and what to do about each.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook or an encrypted one; save it as xlsx or CSV",
    rb"MATLAB \d|\x89HDF\r\n": "a MATLAB or HDF5 file; load it with SciPy or AnnData, and pass the matrix",
    rb"RD[AX][23]\n|X\n\0\0\0": "a file of R's own; save the edges there with write.csv",
    rb"\x80[\x02-\x05]": "a pickle, which is refused since it can run code; load it yourself and pass the graph",
    rb"SQLite format 3\0": "a database; export the edges as CSV",
    rb"\(tlp ": "a Tulip file; export it as GML",
    rb"(?i)\s*\*(node|tie) data": "a NetDraw VNA file; save it as UCINET DL or Pajek",
    rb">>(graph|sparse|digraph)6<<": "a graph6 file; load it with NetworkX, and pass the graph",
}
_ROWS_IN_BRACKETS = re.compile(rb"(\s*[\[({][^\[\](){}\n]+[,; \t][^\[\](){}\n]+[\])}],?[ \t]*(\n|\Z)){2}")
FORMATS = ("auto", *_FORMATS, *_ALIASES)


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
    sheets: tuple[str, ...] = ("edges", "links", "edge list"),
    decode: bool = True,
    progress: bool | None = False,
    device: str = "cpu",
) -> tuple[str, LazyTable | Bytes]:
    """A file's format if it is binary, and its table or its UTF-8 text. ``sheets`` are the likely ones."""
    if kind in ("auto", "parquet") and is_parquet_on_disk(path):
        return "parquet", tabular.open_parquet(path, device)
    data = load(path, notes, progress)
    if kind == "parquet" or (kind == "auto" and _is_parquet(data)):
        return "parquet", tabular.open_parquet(data)
    if kind == "arrow" or (kind == "auto" and data.startswith((b"ARROW1\0", b"\xff\xff\xff\xff"))):
        return "arrow", tabular.open_arrow(data)
    if kind == "xlsx" or (kind == "auto" and is_workbook(data)):
        return "xlsx", workbook.workbook_as_text(data, sheet, sheets, notes)
    if kind == "npz" or (kind == "auto" and (data.startswith(numpy_files.MAGIC) or is_numpy_archive(data))):
        return "npz", data
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, data):
            raise InputError(f"this is {what}")
    return kind, to_utf8(data, encoding, notes) if decode else data


def _is_parquet(head: Bytes) -> bool:
    return head.startswith(b"PAR1") and re.search(rb"[\0-\x08\x15]", head[:64]) is not None  # PAR1 is also a gene


def is_parquet_on_disk(path: Any) -> bool:
    if not isinstance(path, str | os.PathLike) or path == "-":
        return False
    if os.path.isdir(path):
        return is_parquet_on_disk(data_files(path)[0])
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        return _is_parquet(file.read(64))


def read_rows(path: Any, stated: str, options: Options, encoding: str | None, sheet: str | None) -> EdgeRows:
    notes: list[str] = []
    if stated in _SHAPES:
        options = options._replace(shape=stated)
    stated = _ALIASES.get(stated, stated)
    kind, content = open_file(
        path,
        "auto" if stated in _SHAPES else stated,
        notes,
        encoding=encoding,
        sheet=sheet,
        progress=options.progress,
        device=options.device,
    )
    has_content = isinstance(content, LazyTable) or re.search(rb"\S", content) is not None
    if isinstance(content, LazyTable):
        read = partial(table_rows, content, options)
        rows = gpu_or_cpu(options.device, None, read, partial(read, on_host=True)) if content.on_gpu else read()
    elif kind == "auto" and stated == "auto":
        kind, rows = _recognise(content, name_of(path), options)
    else:
        if kind == "auto":
            kind = "json" if stated != "edgelist" and json_graphs.START.match(content) else stated
        rows = _read(kind, content, options._replace(delimiter="\t") if kind == "xlsx" else options)
    title = "table" if kind == "edgelist" and rows.vertices is not None else _FORMATS[kind].title
    rows.notes.insert(0, ", ".join([f"format: {title}", *notes]))
    if not len(rows.ends[0]) and (rows.vertices is None or not len(rows.vertices)) and has_content:
        if kind == "xlsx":
            raise InputError(f"the {notes[-1]} holds no edges")
        rows.doubts.append(f"the file is read as {title}, and holds no edges, so the graph is empty")
    rows.doubts = [f"{name_of(path)}: {doubt}" for doubt in rows.doubts]
    return rows


def _read(kind: str, content: Bytes, options: Options) -> EdgeRows:
    read = _FORMATS[kind].read
    assert read is not None
    return read(content, options)


def _recognise(text: Bytes, name: str, options: Options) -> tuple[str, EdgeRows]:
    kind = next((kind for kind, (_, _, start) in _FORMATS.items() if start and start.match(text)), None)
    kind = xml_graphs.recognise(text) if xml_graphs.START.match(text) else kind
    if kind is not None:
        return kind, _read(kind, text, options)
    if options.shape or options.names_ends or (options.delimiter, options.header) != (None, None):
        return "edgelist", edge_list.read(text, options)
    if json_graphs.NEARLY.match(text):
        return "json", json_graphs.read(text, options)
    if _ROWS_IN_BRACKETS.match(text):
        raise InputError("line 1: the rows stand in brackets; remove those, or make the file a JSON list")
    likelihood, as_metis = metis.likelihood(text), None
    if likelihood != "no":
        try:
            return "metis", metis.read(text, options)
        except InputError as error:
            as_metis = error if likelihood == "yes" else None
    cut_short = metis.seems_cut_short(text)
    kind = None if cut_short or (as_metis and _is_called_metis(name)) else lists.recognise(text, name, options)
    if kind is not None:
        return kind, _read(kind, text, options)
    rows = _edge_list_or_both_errors(text, options, as_metis, name) if as_metis else edge_list.read(text, options)
    if cut_short:
        rows.doubts = [
            f"the file is read as a list of edges ({advice(format='edgelist', header=False)}), "
            "but it looks like a METIS file that is cut short"
        ]
    return "edgelist", rows


def _is_called_metis(name: str) -> bool:
    return re.search(r"\.(graph|metis)\b", name) is not None


def _edge_list_or_both_errors(text: Bytes, options: Options, as_metis: InputError, name: str) -> EdgeRows:
    try:
        return edge_list.read(text, options)
    except InputError as as_edge_list:
        causes = [f"as an edge list, {as_edge_list}", f"as METIS, {as_metis}"]
        if _is_called_metis(name):
            causes.reverse()
        raise InputError(f"{causes[0]}. Read {causes[1]}") from None

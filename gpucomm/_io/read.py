"""Recognise a file by its content, and hand it to its reader."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.cuda.runtime.gpu import GpuFullError
from gpucomm._core.errors import InputError
from gpucomm._io.formats import edge_list, gml, graphml, matrix_market, metis, pajek, tabular
from gpucomm._io.formats.options import Options
from gpucomm._io.tables.frames import LazyTable, table_rows
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import Bytes, is_workbook, load, name_of, to_utf8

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
    device: str = "cpu",
) -> tuple[str, LazyTable | Bytes]:
    """A file's format if it is binary, and its table or its UTF-8 text."""
    if kind in ("auto", "parquet") and _is_parquet_on_disk(path):
        return "parquet", tabular.open_parquet(path, device)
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


def read_rows(path: Any, kind: str, options: Options, encoding: str | None, sheet: str | None) -> EdgeRows:
    notes: list[str] = []
    kind, content = open_file(
        path,
        _ALIASES.get(kind, kind),
        notes,
        encoding=encoding,
        sheet=sheet,
        progress=options.progress,
        device=options.device,
    )
    if isinstance(content, LazyTable):
        rows_of = partial(table_rows, content, options.source, options.target, options.weight)
        try:
            with gpu.working() if content.on_gpu else contextlib.nullcontext():
                rows = rows_of()
        except GpuFullError:  # building the graph will say so
            rows = rows_of(on_host=True)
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

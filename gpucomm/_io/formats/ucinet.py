"""UCINET's DL files: full and half matrices, edge lists and node lists, of one mode or two."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpucomm._core.errors import InputError, advice
from gpucomm._io.tables import cells, columns, matrices
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sample import MISSING
from gpucomm._io.text.source import Bytes, check_declared_vertices, line_at

START = re.compile(rb"(?i)\s*dl[\s,]+(?:n[rcm]?|format|type)\b[\s=,]")
_WORD = re.compile(r"\"([^\"]*)\"|'([^'\n]*)'(?=[\s,]|$)|([^\s,]+)")
_LABELS = re.compile(r"(?i)\b(row|col|column|level|matrix)?\s*labels\s*:")
_FORMATS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"} | {
    f"{short}{mode}": f"{name}{mode}" for short, name in (("el", "edgelist"), ("nl", "nodelist")) for mode in "12"
}
_KEYWORDS = r"(?im)^\s*(?:format\b|diagonal\b|n[rcm]?\s*=|(?:row |col |column )?labels\s+embedded).*$"
Line = tuple[int, list[str]]


def _words(text: str) -> list[str]:
    return ["".join(groups) for groups in _WORD.findall(text)]


class _Header:
    def __init__(self, text: str, data: Bytes) -> None:
        settings, *listed = _LABELS.split(text)
        self.labels: dict[str, list[str]] = {}
        for kind, names in zip(listed[::2], listed[1::2], strict=True):
            settings += " ".join(["", *re.findall(_KEYWORDS, names)])
            self.labels[(kind or "")[:3].lower()] = _words(re.sub(_KEYWORDS, "", names))
        self.settings = settings.lower()
        n, self.count = self.number("n"), self.number("nm") or 1
        self.height, self.width, self.two_mode = self.number("nr") or n, self.number("nc") or n, not n
        if not self.height or not self.width:
            raise InputError("line 1: a DL file must give N, or NR and NC")
        check_declared_vertices(self.height + self.width, data, 1)
        named = re.search(r"format[\s=]+(\w+)", self.settings)
        self.format = _FORMATS.get(named[1], named[1]) if named else "fullmatrix"
        if self.format in ("edgelist", "nodelist"):
            self.format += "1"
        if self.format not in _FORMATS.values():
            raise InputError(f"line 1: the DL format {self.format!r} is not one of {', '.join(_FORMATS.values())}")
        self.diagonal = not re.search(r"diag\w*[\s=]+(absent|no)", self.settings)
        embedded = set(re.findall(r"(row|col)?\w*?\s*(?:labels\s+)?embedded", self.settings))
        self.embedded = [bool(embedded & {"", axis}) for axis in ("row", "col")]
        self.side, self.top = (list(self.labels.get(axis, self.labels.get("", []))) for axis in ("row", "col"))

    def number(self, name: str) -> int:
        found = re.search(rf"\b{name}[\s=,]+(\d{{1,30}})", self.settings)
        return int(found[1]) if found else 0

    def chosen(self, options: Options) -> int:
        """Which of the matrices to read."""
        names: list[Any] = self.labels.get("lev") or self.labels.get("mat") or []
        names = names or list(range(self.count))
        if self.count == 1:
            return 0
        if options.weight_name is None:
            raise InputError(
                f"the file holds {self.count} matrices, {columns.listing(names)}; "
                f"choose one, as with {advice(weight=columns.key(names, 0))}"
            )
        return columns.find(names, options.weight_name, "weight")


def _matrix_entries(header: _Header, lines: list[Line], chosen: int) -> Iterator[tuple[int, int, str, int]]:
    """Row, column, value and line. A row may run over several lines."""
    words = ((word, line) for line, row in lines for word in row)

    def take() -> tuple[str, int]:
        for found in words:
            return found
        raise InputError(f"line {lines[-1][0] if lines else 1}: the file is cut short: the matrix lacks values")

    for matrix in range(header.count):
        if header.embedded[1]:
            header.top = [take()[0] for _ in range(header.width)]
        side = []
        for row in range(header.height):
            side += [take()[0]] if header.embedded[0] else []
            span = {"upperhalf": range(row, header.width), "lowerhalf": range(row + 1)}.get(
                header.format, range(header.width)
            )
            for column in span:
                if column != row or header.diagonal:
                    value, line = take()
                    if matrix == chosen:
                        yield row, column, value, line
        header.side = side or header.side
    for _, line in words:
        raise InputError(f"line {line}: more values than the header declares")


def _list_entries(header: _Header, lines: list[Line], chosen: int) -> Iterator[tuple[int, int, str, int]]:
    if not header.two_mode:
        header.top = header.side = header.side or header.top
    known = [{name: i for i, name in enumerate(names)} for names in (header.side, header.top)]
    known[1] = known[1] if header.two_mode else known[0]

    def position(word: str, axis: int, line: int) -> int:
        size, names = (header.height, header.side) if axis == 0 else (header.width, header.top)
        if not any(header.embedded) and word.isascii() and word.isdigit() and len(word) < 19:
            found = int(word) - 1
        elif word not in known[axis]:
            found = known[axis][word] = len(names)
            names.append(word)
        else:
            found = known[axis][word]
        if not 0 <= found < size:
            raise InputError(f"line {line}: {word[:40]!r} is not one of the {size:,} vertices that the header declares")
        return found

    matrix = 0
    for line, row in lines:
        matrix += row == ["!"]
        if row != ["!"] and matrix == chosen:
            source, is_list = position(row[0], 0, line), header.format.startswith("nodelist")
            for word in row[1:] if is_list else row[1:2]:
                yield source, position(word, 1, line), "1" if is_list or len(row) < 3 else row[2], line


def read(data: Bytes, options: Options) -> EdgeRows:
    start = re.search(rb"(?i)\bdata\s*:", data)
    if start is None:
        raise InputError(f"line {line_at(data, len(data) - 1)}: the DL file is cut short: it has no 'data:'")
    header = _Header(data[: start.start()].decode(), data)
    texts = enumerate(data[start.end() :].decode().split("\n"), line_at(data, start.end()))
    lines = [(line, row) for line, text in texts if (row := _words(text))]
    listed = (_list_entries if "list" in header.format else _matrix_entries)(header, lines, header.chosen(options))
    found = [
        (row, column, 0.0 if value.lower() in MISSING else cells.parse_weight(value, f"line {line}"))
        for row, column, value, line in listed
        if value != "0"
    ]
    table = np.array([entry for entry in found if entry[2]], float).reshape(-1, 3)
    entries = matrices.Entries(
        table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2], (header.height, header.width)
    )

    def labels(names: list[str], size: int, prefix: str) -> list[str]:
        if len(names) > size:
            raise InputError(f"line 1: {len(names):,} labels for {size:,} vertices")
        prefix *= header.two_mode and not options.bipartite
        return names + [f"{prefix}{number}" for number in range(len(names) + 1, size + 1)]

    side = labels(header.side if header.two_mode else header.side or header.top, header.height, "L")
    if len(set(side)) < len(side):
        side = labels([], header.height, "L")
    top = labels(header.top, header.width, "R") if header.two_mode else []
    if "list" in header.format and (entries.values == 1).all():
        options = options._replace(weight=None)
    rows = matrices.edge_rows(
        entries, side, top, options._replace(bipartite=options.bipartite and header.two_mode), as_text=True
    )
    rows.mutual = header.format.endswith("half")
    return rows

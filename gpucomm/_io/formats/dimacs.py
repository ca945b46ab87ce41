"""DIMACS files for cliques, colourings, paths and flows, and those of the PACE challenges."""

from __future__ import annotations

import re

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._io.formats.matrix_market import positions, weights_of
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.layout import Hints
from gpucomm._io.text.source import Bytes, check_declared_vertices, line_at

START = re.compile(
    rb"(?:\s*+c(?:[^\w\n].*+)?\n)*+\s*+p[ \t]+([a-z][\w-]*)[ \t]+(\d{1,30})[ \t]+(\d{1,30})[ \t]*(?:\n|\Z)"
)


def read(data: Bytes, options: Options) -> EdgeRows:
    problem = START.match(data)
    if problem is None:
        raise InputError("line 1: expected a DIMACS problem line, such as 'p edge 8 13'")
    kind, n, m, top = problem[1].decode(), int(problem[2]), int(problem[3]), line_at(data, problem.start(1))
    if kind in ("cnf", "wcnf", "sat"):
        raise InputError(f"line {top}: this DIMACS file holds a formula, not a graph")
    check_declared_vertices(n, data, top)
    # Other lines are left blank, so that line numbers stay true.
    body = b"\n" * top + re.sub(rb"(?m)^[ \t]*(?:[cndvx].*|[ae][ \t])", b"", data[problem.end() :])
    table = TextTable(body, Hints(" ", header=False, comments=True), options.progress)
    if table.layout.title_lines or len(table.names) < 2:
        raise InputError(f"line {(table.layout.title_lines or [top + 1])[0]}: expected an edge, such as 'e 1 2'")
    weighted = options.wants_weights and len(table.names) > 2
    found = table.columns([0, 1, 3 if kind == "min" and len(table.names) > 3 else 2][: 2 + weighted])
    rows = len(found[0])
    if m not in (rows, 2 * rows, rows / 2):  # some collections list each edge twice, or count it twice
        raise InputError(
            f"line {line_at(data, len(data) - 1)}: the header declares {m:,} edges, but the file has {rows:,}"
        )
    weights = weights_of(found[2], table) if weighted else None
    notes = ["no weights" if weights is None else "with edge weights"]
    if kind == "sp" and weighted:
        notes.append("the weights are lengths, but a larger weight binds more strongly")
    ends = [positions(column, n, table) for column in found[:2]]
    mutual = kind not in ("sp", "max", "min", "asn")
    return EdgeRows(ends, weights, np.arange(1, n + 1), numbered=True, mutual=mutual, place=table.place, notes=notes)

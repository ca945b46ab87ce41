"""Edge lists in delimited text: CSV and TSV, and the dialects of SNAP, KONECT and NetworkX."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._core.arrays import is_array
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array
from gpucomm._io.formats.options import Options
from gpucomm._io.tables import columns
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text import cells, layout
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.source import Bytes, line_at

_SPREADSHEET_ERROR = re.compile(rb"\n(#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))")


def read(data: Bytes, options: Options) -> EdgeRows:
    if re.search(rb"(?m)^[^\n{]+ \{(\}|'.*\})$", data[:2000]):
        data, options = _from_networkx(data, options)
    asked = [name for name in (options.source, options.target, options.weight_name) if name is not None]
    table = TextTable(data, layout.Hints(options.delimiter, options.header, options.comments, asked), options.progress)
    if options.comments is None:
        _refuse_lost_ids(data)
    names, sample = table.names, table.layout.sample
    if len(names) < 2:
        raise InputError(
            f"line {sample[0].line if sample else 1}: an edge needs two ids, but there is only one column; "
            "set the delimiter or format option"
        )
    if not sample:
        return EdgeRows([np.empty(0, np.int64)] * 2, notes=["no rows of data"])

    choice = columns.choose(names, options.source, options.target, options.weight)
    notes: list[str] = []
    guessed = (
        options.weight == columns.AUTO
        and choice.weight is not None
        and not columns.is_surely_weight(names[choice.weight])
    )
    if guessed and not _mostly_numbers(sample, choice.weight):
        choice = choice._replace(weight=None)
    wanted, bipartite = [i for i in choice if i is not None], re.match(rb"%\s*bip\s", data)
    found = table.integers_on_gpu(wanted, "cpu" if bipartite else options.device) or table.columns(wanted)
    ends = _ids(found[:2], table, choice)
    weights = None
    if choice.weight is not None:
        with device_of(found[2]):
            weights = (
                found[2].astype(float)
                if is_array(found[2])
                else cells.as_weights(found[2], table.place, options.decimal)
            )
            doubt = guessed and columns.is_unnamed(names) and columns.doubt_about_weights(weights)
        if doubt:
            notes.append(f"column {choice.weight} {doubt}, so it is not taken for weights")
            weights, choice = None, choice._replace(weight=None)
    if bipartite:
        ends = _two_sides(ends)
        notes.append("bipartite, each side numbered from 1, so the ids are L1, L2, ... and R1, R2, ...")
    notes += _check_declared_rows(table, len(ends[0]))
    notes = [_describe_layout(table), *columns.describe(names, choice), *_doubt_about_header(table, ends), *notes]
    return EdgeRows(ends, weights, place=table.place, notes=notes)


def _refuse_lost_ids(data: Bytes) -> None:
    """A row that starts with a spreadsheet's error would pass for a comment."""
    first = data.find(b"#", 1)
    found = _SPREADSHEET_ERROR.search(data, first - 1, data.rfind(b"#") + 9) if first > 0 else None
    if found:
        raise InputError(
            f"line {line_at(data, found.start(1))}: {found[1].decode()} is a spreadsheet's error, not an id; "
            "mend the row, or set the comments option"
        )


def _from_networkx(data: Bytes, options: Options) -> tuple[Bytes, Options]:
    """``write_edgelist`` ends each line with a dict of attributes; keep just the weight."""
    key = re.compile(rb"'%s': (?:np\.\w+\()?([^,})]*)" % re.escape((options.weight_name or "weight").encode()))
    weighted = options.wants_weights and key.search(data) is not None
    if options.weight_name and not weighted:
        raise InputError(f"weight: no edge has the attribute {options.weight_name!r}")

    def weight_of(attributes: re.Match[bytes]) -> bytes:
        found = key.search(attributes[0])
        return b" " + (found[1] if found else b"1") if weighted else b""

    return re.sub(rb"(?m) \{.*\}$", weight_of, data), options._replace(weight=2 if weighted else None)


def _mostly_numbers(sample: list[layout.Row], column: int | None) -> bool:
    texts = [
        row.cells[column] for row in sample if column is not None and column < len(row.cells) and row.cells[column]
    ]
    return bool(texts) and 2 * sum(
        layout.is_number(re.sub(r"(?i)(?<=\d)[\s'](?=\d{3}\b)|(nan|inf|infinity)$", "0", text)) for text in texts
    ) >= len(texts)


def _ids(ends: list[Any], table: TextTable, choice: columns.Choice) -> list[Any]:
    """Both ends as integers, or both as text."""
    if all(map(is_array, ends)):
        return ends
    import pyarrow as pa
    import pyarrow.compute as pc

    def refuse(rows: Any, cause: str) -> None:
        row = pc.index(rows, True).as_py()
        if row >= 0:
            raise InputError(f"{table.place(row)}: {cause}")

    # No-break spaces come with text pasted from the web, and nobody can see them.
    texts = [pc.utf8_trim(pa.array(end).cast(pa.large_string()), "\u00a0\u200b\ufeff") for end in ends]
    for text in texts:
        refuse(pc.equal(text, ""), "a vertex id is missing")
    if not columns.is_unnamed(table.names):
        repeats = [
            pc.equal(text, table.names[i]) for text, i in zip(texts, (choice.source, choice.target), strict=True)
        ]
        refuse(pc.and_(*repeats), "the header stands here again; remove it from the files that were joined")
    integers = [cells.as_integers(text) for text in texts]
    return texts if any(column is None for column in integers) else integers


def _two_sides(ends: list[Any]) -> list[Any]:
    import pyarrow as pa
    import pyarrow.compute as pc

    return [
        pc.utf8_replace_slice(pa.array(end).cast(pa.large_string()), 0, 0, side)
        for side, end in zip("LR", ends, strict=True)
    ]


def _check_declared_rows(table: TextTable, rows: int) -> list[str]:
    """SNAP and KONECT files say how many edges they hold."""
    preamble = table.data[: table.layout.sample[0].start]
    declared = re.search(rb"(?m)^#.*Nodes: \d+\s+Edges: (\d{1,18})|\A% (?:a?sym|bip).*\n% (\d{1,18}) \d+ \d+", preamble)
    expected = int(declared[1] or declared[2]) if declared else 0
    if rows >= expected:
        return []
    shortfall = f"the header declares {expected:,} edges, but there are {rows:,} rows"
    if not table.ends_with_newline:
        raise InputError(f"line {line_at(table.data, len(table.data) - 1)}: the file is cut short: {shortfall}")
    return [f"{shortfall}: the file is a part of a graph, or is cut short"]


def _doubt_about_header(table: TextTable, ends: list[Array]) -> list[str]:
    if is_array(ends[0]) or not columns.is_unnamed(table.names):
        return []
    first = table.layout.sample[0]
    return [
        f"line {first.line} is read as an edge, {ends[0][0].as_py()!r} to {ends[1][0].as_py()!r}; "
        "if it is a header, set the header option"
    ]


def _describe_layout(table: TextTable) -> str:
    found = table.layout
    parts = [f"{layout.DELIMITERS.get(found.delimiter, repr(found.delimiter))}-separated"]
    parts.append("no header" if columns.is_unnamed(found.names) else "with a header")
    if found.title_lines:
        parts.append(f"title skipped on line {', '.join(map(str, found.title_lines))}")
    if table.comment_lines:
        parts.append(f"comment lines among the rows: {table.comment_lines:,}")
    return ", ".join(parts)

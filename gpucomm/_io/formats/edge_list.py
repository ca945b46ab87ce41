"""Tables in delimited text: CSV and TSV, and the edge lists of SNAP, KONECT and NetworkX."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpucomm._backends.cuda.runtime.gpu import device_of
from gpucomm._core.arrays import first_of, is_array, to_host
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array
from gpucomm._io.formats import lists
from gpucomm._io.tables import cells, columns, ends, matrices
from gpucomm._io.tables.judge import judge, refuse_text_weights
from gpucomm._io.tables.names import mapped, rows_with
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sample import Sample
from gpucomm._io.tables.table import is_weight_text
from gpucomm._io.text import layout
from gpucomm._io.text.delimited import TextTable
from gpucomm._io.text.source import Bytes, line_at

_SPREADSHEET_ERROR = re.compile(rb"\n(#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))")


def read(data: Bytes, options: Options) -> EdgeRows:
    if re.search(rb"(?m)^[^\n{]+ \{(\}|'.*\})$", data[:2000]):
        data, options = _from_networkx(data, options)
    asked = [name for name in (options.source, options.target, options.weight_name) if name is not None]
    hints = layout.Hints(options.delimiter, options.header, options.comments, asked, counts=options.header is None)
    table = TextTable(data, hints, options.progress)
    if options.comments is None:
        _refuse_lost_ids(data)
    if len(table.names) < 2:
        raise InputError(
            f"line {table.layout.sample[0].line if table.layout.sample else 1}: an edge needs two ids, "
            "but there is only one column; set the delimiter or format option"
        )
    if not table.layout.sample:
        return EdgeRows([np.empty(0, np.int64)] * 2, notes=["no rows of data"])

    sample = table.sample()
    reading = judge(sample, options)
    if reading.matrix is not None:
        rows = _matrix(table, reading.matrix, options)
    elif reading.neighbours:
        rows = lists.neighbour_rows((row.line, row.filled) for row in table.rows())
    elif reading.transposed:
        rows = _transposed(table)
    else:
        rows = _edges(table, sample, reading.choice, options)
    rows.notes = [_describe_layout(table), *rows.notes, *reading.notes]
    rows.doubts[:0] = reading.doubts
    return rows


def _matrix(table: TextTable, shape: matrices.Shape, options: Options) -> EdgeRows:
    rows, side = table.rows(), []
    top = [] if not shape.header else next(rows).cells if columns.is_unnamed(table.names) else table.names

    start, first, stop = shape.columns.start, shape.columns.start + shape.labels, shape.columns.stop

    def numbers() -> Iterator[tuple[str, list[str]]]:
        for row in rows:
            side.extend(row.cells[start:first])
            yield f"line {row.line}", row.cells[first:]

    entries = matrices.parse(numbers(), stop - first, options.decimal)
    return matrices.edge_rows(entries, side, list(top[first:stop]), options, as_text=True)


def _transposed(table: TextTable) -> EdgeRows:
    import pyarrow as pa

    both = [pa.array(row.cells, pa.large_string()) for row in table.rows()]
    if len(both[0]) != len(both[1]):
        raise InputError("the two rows have different lengths")
    return EdgeRows(_integers_or_text(both))


def _edges(table: TextTable, sample: Sample, choice: columns.Choice, options: Options) -> EdgeRows:
    names, rows = table.names, EdgeRows([], place=table.place)
    guessed = (
        options.weight == columns.AUTO
        and choice.weight is not None
        and not columns.is_surely_weight(names[choice.weight])
    )
    if guessed and not _holds_weights(table, sample, choice.weight, rows.doubts):
        choice = choice._replace(weight=None)
    two_sides = re.match(rb"%\s*bip\s", table.data) and not options.bipartite
    rows.mutual = re.match(rb"%\s*sym\s|#\s*Undirected graph", table.data) is not None

    wanted = [i for i in choice if i is not None]
    if choice.source == choice.target:
        found = [*_split_interactions(table, choice.source), *(table.columns(wanted[2:]) if wanted[2:] else [])]
    else:
        found = table.integers_on_gpu(wanted, "cpu" if two_sides else options.device) or table.columns(wanted, 2)
    found = _with_ids(found, table, choice, rows)
    if options.header is None:
        found = _without_counts(found, table, rows)
    rows.ends = found[:2]
    if choice.weight is not None:
        _add_weights(rows, found[2], names, choice.weight, guessed, options.decimal)
    if two_sides:
        rows.ends = _two_sides(rows.ends)
        rows.notes.append("bipartite, each side numbered from 1, so the ids are L1, L2, ... and R1, R2, ...")
    rows.notes += _check_declared_rows(table, len(rows.ends[0]))
    ends.account_for(rows, sample, choice, options)
    _doubt_header(table, rows, options)
    return rows


def _holds_weights(table: TextTable, sample: Sample, position: Any, doubts: list[str]) -> bool:
    return (
        _mostly_numbers(table.layout.sample, position)
        or sample[position].is_flag
        or is_weight_text(sample, position, doubts)
    )


def _add_weights(
    rows: EdgeRows, values: Any, names: list[Any], position: int, guessed: bool, decimal: str | None
) -> None:
    with device_of(values):
        try:
            rows.weights = values.astype(float) if is_array(values) else cells.as_weights(values, rows.place, decimal)
        except InputError as error:
            raise refuse_text_weights(error, names, position) if guessed else error from None
        doubt = guessed and columns.is_unnamed(names) and columns.doubt_about_weights(rows.weights)
    if doubt:
        rows.notes.append(f"column {position} {doubt}, so it is not taken for weights")
        rows.weights = None


def _split_interactions(table: TextTable, position: int) -> list[Any]:
    import pyarrow as pa

    def texts(column: int) -> list[str]:
        return pa.array(table.columns([column])[0]).cast(pa.large_string()).to_pylist()

    kinds = ends.interaction_kinds(table.names)
    both = ends.split_interactions(texts(position), None if kinds is None else texts(kinds), table.place)
    return [pa.array(end, pa.large_string()) for end in both]


def _without_counts(found: list[Any], table: TextTable, rows: EdgeRows) -> list[Any]:
    """Textbooks and contests put the numbers of vertices and edges above the edges."""
    above, first = table.layout.count_rows, table.layout.sample[0]
    if above:
        if ends.counts_fit([int(cell) for row in above for cell in row.filled], list(map(to_host, found[:2]))) is False:
            raise InputError(
                f"line {above[0].line}: {len(above[0].filled)} field{'s' * (len(above[0].filled) > 1)} where "
                f"{len(table.names)} are expected, and they do not count the {len(found[0]):,} rows below; "
                f"mend the line, or skip it with a #"
            )
        rows.notes.append(f"line {above[0].line} holds counts")
        return found
    if not (columns.is_unnamed(table.names) and len(table.names) < 4 and len(table.layout.sample) > 2):
        return found
    if not all(cell.isascii() and cell.isdigit() for cell in first.cells) or (len(first.cells) == 3 and len(found) < 3):
        return found
    counts = list(map(int, first.cells))
    if (
        is_array(found[0])
        and counts[-1] != len(found[0]) - 1
        and max(counts[:-1]) < max(int(end[1:100].max()) for end in found[:2])
    ):
        return found
    fit = ends.counts_fit(counts, [to_host(end)[1:] for end in found[:2]])
    if len(counts) == 3 and (counts[-1] != len(found[0]) - 1 or not fit):
        fit = None if fit is None and counts[0] == counts[1] else False
    if fit is None:
        rows.doubts.append(
            f"line {first.line} is read as an edge ({advice(header=False)}), "
            f"but it may count the vertices and edges ({advice(header=True)})"
        )
    if not fit:
        return found
    place = rows.place
    rows.place = lambda row: place(row + 1)
    rows.notes.append(f"line {first.line} holds counts")
    return [column[1:] for column in found]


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


def _with_ids(found: list[Any], table: TextTable, choice: columns.Choice, rows: EdgeRows) -> list[Any]:
    """The columns without their spare rows, and with both ends as integers or both as text."""
    if all(map(is_array, found[:2])):
        return found
    import pyarrow as pa
    import pyarrow.compute as pc

    def refuse(wrong: Array, cause: str) -> None:
        if wrong.any():
            raise InputError(f"{rows.place(first_of(wrong))}: {cause}")

    # No-break spaces come with text pasted from the web, and nobody can see them.
    texts = mapped(found[:2], lambda strings: pc.utf8_trim(strings, "\u00a0\u200b\ufeff"))
    spare, notes = ends.spare_rows(*texts, *(rows_with(text, "") for text in texts))
    if notes:
        rows.place, rows.notes = ends.placed_among(rows.place, ~spare), rows.notes + notes
        found = [column[~spare] if is_array(column) else column.filter(~spare) for column in (*texts, *found[2:])]
        texts = [text.cast(pa.large_string()) for text in found[:2]]  # a dictionary would still hold "Total"
    for text in texts:
        refuse(rows_with(text, ""), "a vertex id is missing")
    if not columns.is_unnamed(table.names):
        repeats = [rows_with(text, table.names[i]) for text, i in zip(texts, choice[:2], strict=True)]
        refuse(repeats[0] & repeats[1], "the header stands here again; remove it from the files that were joined")
    return [*_integers_or_text(texts), *found[2:]]


def _integers_or_text(texts: list[Any]) -> list[Any]:
    integers = mapped(texts, cells.as_integers)
    return texts if any(column is None for column in integers) else integers


def _two_sides(both: list[Any]) -> list[Any]:
    import pyarrow as pa
    import pyarrow.compute as pc

    return [
        pc.utf8_replace_slice(pa.array(end).cast(pa.large_string()), 0, 0, side)
        for side, end in zip("LR", both, strict=True)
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


def _doubt_header(table: TextTable, rows: EdgeRows, options: Options) -> None:
    if (
        is_array(rows.ends[0])
        or not columns.is_unnamed(table.names)
        or options.header is not None
        or not len(rows.ends[0])
    ):
        return
    first = table.layout.sample[0]
    edge = f"line {first.line} is read as an edge, {rows.ends[0][0].as_py()!r} to {rows.ends[1][0].as_py()!r}"
    if not any(map(layout.is_number, first.cells)) and ends.first_row_stands_alone(rows.ends):
        rows.doubts.append(
            f"{edge} ({advice(header=False)}), but no other line names either; "
            f"it may be a header ({advice(header=True)})"
        )
    else:
        rows.notes.append(f"{edge}; if it is a header, set the header option")


def _describe_layout(table: TextTable) -> str:
    found = table.layout
    parts = [f"{layout.DELIMITERS.get(found.delimiter, repr(found.delimiter))}-separated"]
    parts.append("no header" if columns.is_unnamed(found.names) else "with a header")
    if found.title_lines:
        parts.append(f"title skipped on line {', '.join(map(str, found.title_lines))}")
    if table.comment_lines:
        parts.append(f"comment lines among the rows: {table.comment_lines:,}")
    return ", ".join(parts)

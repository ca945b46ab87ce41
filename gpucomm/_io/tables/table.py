"""Edge rows from a table of typed columns: a frame, an array, or a Parquet, Arrow or JSON file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from gpucomm._core.arrays import is_array, is_instance, on_device, to_host
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array, Place
from gpucomm._io.tables import cells, columns, devices, ends, frames, matrices
from gpucomm._io.tables.judge import Reading, judge, refuse_text_weights
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows, row_number
from gpucomm._io.tables.sample import Sample, sampled_rows
from gpucomm._io.tables.sparse import matrix_rows

_SURELY_A_MATRIX = 8  # rows of a square array
Getter = Callable[[int], Any]


def _listed(column: Any) -> list[Any]:
    column = devices.downloaded(column)
    return (
        column.to_pylist()
        if hasattr(column, "to_pylist")
        else column.tolist()
        if hasattr(column, "tolist")
        else list(column)
    )


def _text(value: Any) -> str:
    value = value.item() if hasattr(value, "__dlpack__") and not getattr(value, "ndim", 0) else value
    return "" if frames.is_missing(value) else str(value)


def sample_of(table: Any, names: list[Any], column: Getter) -> Sample:
    head = table.head if isinstance(table, frames.LazyTable) else None
    rows = table.rows if head else len(column(0)) if names else 0

    def cells_of(position: int) -> list[str]:
        values = (head or column)(position)
        values = cast(Any, list(values)) if not hasattr(values, "__getitem__") else values
        by_position = values.iloc if is_instance(values, "pandas", "Series") else values
        parts = [part for part in sampled_rows(len(values)) if part.start < len(values)]
        return [_text(value) for part in parts for value in _listed(by_position[part])]

    return Sample(names, cells_of, rows)


def _with_index(table: Any, options: Options) -> Any:
    """A pandas frame's index as its first column, where it may label the rows of a matrix or hold the ends."""
    if not is_instance(table, "pandas", "DataFrame") or columns.has_sure_ends(list(table.columns)):
        return table
    index = table.index
    if (index.nlevels == 2 and table.shape[1] < 2) or (index.nlevels == 2 and columns.named_ends(list(index.names))):
        return table.reset_index()  # as groupby leaves a count of pairs
    if index.nlevels > 1 or options.names_ends or (type(index).__name__ == "RangeIndex" and index.start == 0):
        return table
    labelled = frames.LazyTable(["", *table.columns], lambda i: table.iloc[:, i - 1] if i else index, row_number)
    if options.shape == "matrix":
        return labelled
    shape, _ = matrices.recognise(sample_of(labelled, *labelled[:2]), options._replace(bipartite=True))
    return labelled if shape is not None and shape.header and shape.labels else table


def table_rows(table: Any, options: Options, vertices: Any = None, *, on_host: bool = False) -> EdgeRows:
    """With ``on_host``, columns leave the GPU before anything is done with them."""
    table = devices.native(table)
    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if (
        is_array(table)
        and table.ndim == 2
        and table.shape[0] == table.shape[1] >= _SURELY_A_MATRIX
        and table.dtype.kind in "iufb"
        and not options.names_ends
        and vertices is None
    ):
        return matrix_rows(table, options, on_host=on_host)
    table = _with_index(table, options)
    names, stored, place = frames.open_table(table)

    def column(position: int) -> Any:
        return devices.downloaded(stored(position)) if on_host else stored(position)

    if (
        isinstance(table, list | tuple)
        and len(names) <= 3
        and not options.shape
        and all(isinstance(row, tuple) for row in table)
    ):
        options = options._replace(shape="edgelist")
    sample = sample_of(table, names, stored)
    try:
        rows = _read(table, sample, column, place, options, on_host)
    except InputError as error:
        if len(names) > 1 and all(sample[i].kind == "fraction" for i in range(2)):
            raise InputError(f"{error}. {ends.POINTS}") from None
        raise
    if vertices is not None:
        more = frames.id_column(devices.downloaded(vertices) if on_host else vertices, row_number, "vertices")
        if rows.numbered:
            raise InputError("this table is a matrix, which has all its vertices; leave out the vertices option")
        rows.vertices = more
    return rows


def _read(table: Any, sample: Sample, column: Getter, place: Place, options: Options, on_host: bool) -> EdgeRows:
    names = sample.names
    reading = _two_rows(table, sample, options) or judge(sample, options)
    if reading.matrix is not None:
        rows = _matrix(names, column, reading.matrix, options)
    elif reading.neighbours:
        rows = _neighbours([_listed(column(i)) for i in range(len(names))], place)
    elif reading.transposed:
        both = (
            [table[0], table[1]]
            if is_array(table)
            else list(zip(*map(_listed, map(column, range(len(names)))), strict=True))
        )
        rows = EdgeRows(
            [
                frames.id_column(to_host(end) if on_host else end, "column {}".format, f"row {i}")
                for i, end in enumerate(both)
            ]
        )
    else:
        rows = _edge_list(sample, column, place, reading, options)
    rows.notes += reading.notes
    rows.doubts += reading.doubts
    return rows


def _two_rows(table: Any, sample: Sample, options: Options) -> Reading | None:
    """Arrays of two rows are how PyTorch Geometric and DGL hold edges."""
    if not is_array(table) or len(table) != 2 or table.dtype.kind not in "iu" or options.names_ends or options.shape:
        return None
    if table.shape[1] > 3:
        return Reading(transposed=True, notes=("two rows, with a column for each edge",))
    if table.shape[1] < 2 or (table.shape[1] == 2 and int(table[0, 1]) == int(table[1, 0])):
        return None
    doubt = f"each row is read as an edge ({advice(source=0, target=1)}); if each column is one, transpose the array"
    return Reading(columns.choose(sample.names, *options[:3]), doubts=(doubt,))


def _matrix(names: list[Any], column: Getter, shape: matrices.Shape, options: Options) -> EdgeRows:
    skipped = int(shape.header and columns.is_unnamed(names))  # the labels are then the first row
    side = _listed(column(shape.columns[0]))[skipped:] if shape.labels else []
    top: list[Any] = []

    def numbers() -> Iterator[tuple[str, Any]]:
        for position in shape.columns[shape.labels :]:
            held = devices.downloaded(column(position))
            if shape.header:
                top.append(_listed(held)[0] if skipped else names[position])
            is_plain = isinstance(getattr(held, "dtype", None), np.dtype) and held.dtype.kind in "iufb"
            listed = np.asarray(held, float) if is_plain else list(map(_text, _listed(held)))
            yield columns.show(names, position), listed[skipped:]

    by_column = matrices.parse(numbers(), len(column(0)) - skipped, options.decimal)
    entries = matrices.Entries(by_column.columns, by_column.rows, by_column.values, by_column.shape[::-1])
    side, top = (
        [int(label) if isinstance(label, float) and label.is_integer() else label for label in part]
        for part in (side, top)
    )
    return matrices.edge_rows(entries, side, top, options, as_text=False)


def _neighbours(table: list[list[Any]], place: Place) -> EdgeRows:
    heads = frames.host_ids(frames.id_column(table[0], place, "the first column"))
    found = [(row, value) for column in table[1:] for row, value in enumerate(column) if _text(value)]
    targets = [int(value) if isinstance(value, float) and value.is_integer() else value for _, value in found]
    both = (heads[[row for row, _ in found]], targets, heads)
    *pairs, vertices = (frames.id_column(column, row_number, "the neighbours") for column in both)
    return EdgeRows(pairs, vertices=vertices)


def _edge_list(sample: Sample, column: Getter, place: Place, reading: Reading, options: Options) -> EdgeRows:
    names, choice, rows, kept = sample.names, reading.choice, EdgeRows([], place=place), None
    if choice.source == choice.target:
        kinds = ends.interaction_kinds(names)
        texts = ends.split_interactions(
            _listed(column(choice.source)), None if kinds is None else _listed(column(kinds)), place
        )
        rows.ends = [frames.id_column(end, place, "name") for end in texts]
    else:
        try:
            rows.ends = [frames.id_column(column(i), place, repr(names[i]), coded=True) for i in choice[:2]]
            _refuse_blanks(rows.ends)
        except InputError:
            kept = _without_spare_rows(
                rows, [_listed(column(i)) for i in choice[:2]], [repr(names[i]) for i in choice[:2]]
            )
    if choice.weight is not None:
        values = column(choice.weight)
        if kept is not None:
            values = [value for value, keep in zip(_listed(values), kept.tolist(), strict=True) if keep]
        _add_weights(rows, values, sample, choice.weight, options)
    ends.account_for(rows, sample, choice, options)
    return rows


def _refuse_blanks(both: list[Any]) -> None:
    """A spreadsheet's last rows may hold empty text for a missing id."""
    if all(is_instance(end, "pyarrow", "Array", "ChunkedArray") and len(end) for end in both):
        last = [end[-1].as_py() for end in both]
        if all(not text or cells.is_total(text) for text in last):
            raise InputError("the last row is no edge")


def _without_spare_rows(rows: EdgeRows, both: list[list[Any]], shown: list[str]) -> Array:
    """The slow way, for a table with missing ends. Any that is not in a spare row is still an error."""
    blank = [np.array([not _text(value) for value in end], bool) for end in both]
    spare, notes = ends.spare_rows(*both, *blank)
    rows.place = ends.placed_among(rows.place, ~spare)
    rest = [[value for value, skip in zip(end, spare.tolist(), strict=True) if not skip] for end in both]
    # A word in a column of numbers has made them all text, or a gap has made them floats.
    if spare.any() and any(isinstance(value, int | float) for value in (*rest[0][:1], *rest[1][:1])):
        rest = [
            [int(v) if isinstance(v, str) and v.isascii() and v.isdigit() and str(int(v)) == v else v for v in end]
            for end in rest
        ]
    typed = [np.array(end) if all(isinstance(value, float) for value in end) else end for end in rest]
    rows.ends = [frames.id_column(end, rows.place, name) for end, name in zip(typed, shown, strict=True)]
    rows.notes += notes
    return ~spare


def _add_weights(rows: EdgeRows, values: Any, sample: Sample, position: int, options: Options) -> None:
    names = sample.names
    guessed = options.weight == columns.AUTO and not columns.is_surely_weight(names[position])
    is_text = guessed and not frames.holds_numbers(values) and not sample[position].is_flag
    if is_text and (on_device(values) or devices.is_cudf(values) or not is_weight_text(sample, position, rows.doubts)):
        return
    try:
        rows.weights = frames.weight_column(values, rows.place, repr(names[position]), options.decimal)
    except InputError as error:
        raise refuse_text_weights(error, names, position) if guessed else error from None
    doubt = guessed and columns.is_unnamed(names) and columns.doubt_about_weights(rows.weights)
    if doubt and doubt != columns.ALWAYS_ONE:
        rows.weights = None
        rows.notes.append(f"column {position} {doubt}, so it is not taken for weights")


def is_weight_text(sample: Sample, position: int, doubts: list[str]) -> bool:
    """Whether a column of text that may hold weights does. Numbers with units add a doubt."""
    filled = [cell for cell in sample[position].cells if cell]
    if filled and 2 * sum(map(cells.looks_like_amount, filled)) >= len(filled):
        return True
    if (
        not columns.is_unnamed(sample.names)
        and 2 * sum(cell[0].isdigit() for cell in filled) > len(filled)
        and sample[position].kind == "text"
    ):
        shown = sample.show(position)
        doubts.append(
            f"{shown} is not used ({advice(weight=None)}), "
            f"since it holds text such as {filled[0][:20]!r}; make it numbers"
        )
    return False

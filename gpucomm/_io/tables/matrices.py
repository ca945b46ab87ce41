"""Adjacency matrices in tables: recognising them, and matching their labels."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import id_array
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array
from gpucomm._io.tables import cells, columns
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sample import MISSING, Sample

_CORNER = 40  # rows and columns that are looked at
_MARKS = dict.fromkeys(MISSING, "0") | {"false": "0", "true": "1", "x": "1"}
_ZEROS = frozenset(["", "0", "0.0", "0,0"])
_MOST_BAD_SHARE = 0.1  # of cells that are no numbers, in what is still a matrix, and is then refused as one
_SERIAL = re.compile(r"(?:[VX]|\.\.\.)?([0-9]+)")  # what R and pandas call rows and columns without names
NO, DOUBTFUL, CLEAR = range(3)


class Shape(NamedTuple):
    header: bool  # the first row holds labels
    labels: bool  # so does the first column
    columns: range = range(0)  # of the table: those of the labels and the entries


class Entries(NamedTuple):
    """Those that are not 0."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]


def _entry(cell: str) -> float | None:
    """Roughly, since only all the cells together tell their decimal mark."""
    text = _MARKS.get(cell.casefold(), cell)
    try:
        return float(text)
    except ValueError:
        amount = cells.without_unit(text)[0]
        return next((value for mark in ",." if (value := cells.as_number(amount, mark)) is not None), None)


def _folded(label: Any) -> str:
    """R writes the row "2 b" as the column "X2.b"."""
    return re.sub(r"^[xv](?=\d)", "", columns.plain_name(label)) or str(label)


class _Corner:
    """A table's first rows and columns, cut into labels and numbers as one shape would cut them."""

    def __init__(self, sample: Sample, shape: Shape) -> None:
        width, named = len(sample.names), not columns.is_unnamed(sample.names)
        shown = [sample[i].cells[:_CORNER] for i in range(min(width, _CORNER))]
        grid = [list(map(str, sample.names[:_CORNER]))] * named + [list(row) for row in zip(*shown, strict=True)]
        self.height, self.width = sample.rows + named - shape.header, width - shape.labels
        self.corner, self.top = grid[0][0], grid[0][shape.labels :] if shape.header else []
        self.side = [row[0] for row in grid[shape.header :]] if shape.labels else []
        self.cells = [row[shape.labels :] for row in grid[shape.header :]]
        self.block = (
            np.array([list(map(_entry, row)) for row in self.cells], float).reshape(len(self.cells), -1)
            if self.cells
            else np.full((1, 1), np.nan)
        )
        bad, self.block = np.isnan(self.block), np.nan_to_num(self.block, posinf=np.inf, neginf=-np.inf)
        # Words along the first row or column are labels, and words all down another column are no slips.
        slips = self.height == self.width > 3 and bad.mean() <= _MOST_BAD_SHARE and (any(shape[:2]) or not bad[0, 0])
        self.fits = (
            (shape.header or not named)
            and (not bad.any() or (slips and max(bad[0].mean(), bad.mean(0).max()) < 0.5))
            and all(len(set(labels) - {""}) == len(labels) for labels in (self.top, self.side))
        )

    def likeness(self) -> int:
        """How much the numbers look like a square matrix, and not like as many edges as there are columns."""
        n, size = self.height, min(self.block.shape)
        if n != self.width or n < 3:
            return NO
        block = self.block[:size, :size]
        symmetric, hollow = np.allclose(block, block.T), not block.diagonal().any()
        binary, fractions = np.isin(block, (0, 1)).all(), (block[:, :2] != np.floor(block[:, :2])).any()
        if n >= 8 or fractions or (hollow and (symmetric or n > 3)) or (n > 3 and binary):
            return CLEAR
        if n > 4 and (symmetric or 3 * (block == 0).sum() >= block.size):
            return CLEAR
        return DOUBTFUL if hollow or binary or symmetric or n > 4 or 3 * (block == 0).sum() > block.size else NO

    def is_incidence(self) -> bool:
        """Whether the columns that would be the ends are as empty as a two-mode matrix's."""
        if self.width < 3 or self.height < 2 or (not any(row[0] for row in self.cells) and self.height < 5):
            return False
        binary = np.isin(self.block, (0, 1)).all() and self.block.any()
        return bool(
            binary or (self.width > 3 and min(*(self.block[:, :2] == 0).mean(0), (self.block == 0).mean() - 0.1) >= 0.3)
        )


def _are_words(labels: list[str]) -> bool:
    return any(_entry(label) is None for label in labels)


def _count_up(labels: list[str]) -> bool:
    return labels in ([str(i) for i in range(start, start + len(labels))] for start in (0, 1))


def _labelled(corner: _Corner) -> int:
    top, side = set(map(_folded, corner.top)), set(map(_folded, corner.side))
    square, words = corner.height == corner.width, _are_words(corner.top)
    if not words and ((corner.corner and _entry(corner.corner) is not None) or not all(map(str.isdigit, corner.top))):
        return NO
    if (
        not words
        and not corner.corner
        and corner.top != sorted(corner.top, key=int)
        and not any(row[i] for i, row in enumerate(corner.cells[: len(corner.top)]))
    ):
        return NO  # a bare matrix with an empty diagonal
    if 2 * len(top & side) > min(len(top), len(side)) and (square or _are_words(sorted(top & side))):
        return corner.likeness() if corner.top == ["0", "1", "2"] else CLEAR * (corner.top != ["0", "1"])
    if not all(columns.may_name_an_end(label) for label in corner.top[:4]) and corner.width < 8:
        return NO
    if corner.likeness() == CLEAR or corner.is_incidence():
        return CLEAR
    return DOUBTFUL if _are_words(corner.side) and corner.width > 3 and not columns.named_ends(corner.top[:8]) else NO


def _trimmed(sample: Sample) -> tuple[Sample, range]:
    """Without the empty column that a separator at each line's end makes, and row numbers before the labels."""
    names, unnamed = sample.names, columns.is_unnamed(sample.names)
    start, stop = 0, len(names)
    if stop > 3 and not any(sample[stop - 1].cells) and (unnamed or columns.is_nameless(names[-1])):
        stop -= not (unnamed and sample.rows == stop)
    if stop > 4:
        top = {_folded(sample[i].cells[0] if unnamed else names[i]) for i in range(2, min(stop, _CORNER + 2))}
        numbers, side = (sample[i].cells[unnamed:_CORNER] for i in (0, 1))
        start = _count_up(numbers) and _are_words(side) and 2 * len(top & set(map(_folded, side))) > len(side)
    kept = range(start, stop)
    if len(kept) == len(names):
        return sample, kept
    return Sample(
        range(len(kept)) if unnamed else names[start:stop], lambda i: sample[kept[i]].cells, sample.rows
    ), kept


def recognise(sample: Sample, options: Options) -> tuple[Shape | None, tuple[str, ...]]:
    """The shape, if the table is clearly a matrix; or a doubt, if it may be one."""
    if len(sample.names) < 3 or (len(sample.names) == 3 and sample.rows > 4):
        return None, ()
    as_edges, (sample, kept) = sample.advice((0, 1)), _trimmed(sample)
    width, verdicts = len(kept), {}
    for header, has_labels in ((True, True), (False, False), (True, False), (False, True)):
        shape = Shape(header, has_labels, kept)
        corner = _Corner(sample, shape)
        labels = corner.top or corner.side
        if not corner.fits:
            continue
        if shape.header and shape.labels:
            verdicts[shape] = _labelled(corner)
        elif not labels or _are_words(labels):
            verdicts[shape] = corner.likeness()
            if corner.width == 3 and labels and verdicts[shape] == DOUBTFUL:
                verdicts[shape] *= all(map(columns.may_name_an_end, labels))
            if corner.height != corner.width and corner.width > 3 and corner.is_incidence():
                verdicts[shape] = -1
        elif (_count_up(labels) or (all(map(str.isdigit, labels)) and len(labels) > 4)) and corner.likeness() == CLEAR:
            verdicts[shape] = CLEAR
        if verdicts.get(shape) == CLEAR:
            return shape, ()
    if -1 in verdicts.values():
        if options.bipartite:
            return next(shape for shape in verdicts if verdicts[shape] == -1), ()
        raise InputError(
            f"this looks like a matrix, but it has {sample.rows:,} rows and {width:,} columns. If its rows and columns "
            f"are different things, set {advice(bipartite=True)}; if it lists edges, set {as_edges}"
        )
    if DOUBTFUL in verdicts.values():
        as_matrix = "Graph.from_adjacency" if options.in_memory else advice(format="matrix")
        return None, (f"the table is read as a list of edges ({as_edges}), but it may be a matrix ({as_matrix})",)
    return None, ()


def stated_shape(sample: Sample) -> Shape:
    """Where the labels are, in a table that the caller says is a matrix."""
    if not sample.rows:
        raise InputError("the matrix has no rows")
    sample, kept = _trimmed(sample)
    named, first = not columns.is_unnamed(sample.names), sample[0].cells
    top = [sample[i].cells[0] for i in range(min(len(sample.names), _CORNER))]
    labels = _are_words(first[1:] or first) or (named and sample.names[0] in ("", "Unnamed: 0"))
    header = named or _are_words(top[1:]) or (top[0] == "" and all(top[1:]) and any(sample[1].cells[1:2]))
    labels |= header and not named and top[0] == ""
    spare_rows = sample.rows + named - header - (len(sample.names) - labels)
    if spare_rows == 1 and not header and (_count_up(top[labels:]) or _are_words(top[:1])):
        header = True
    elif spare_rows == -1 and not labels and sample[0].is_distinct:
        labels = True
    elif spare_rows == 0 and not header and _are_words(top[:1]) and not labels:
        header = labels = True
    return Shape(header, labels, kept)


def parse(lines: Iterable[tuple[str, Any]], width: int, decimal: str | None) -> Entries:
    """From each row's place, and its numbers or its cells. A short row, as of a triangle, ends in zeros."""
    import pyarrow as pa

    found: list[Array] = []
    places, values, texts = [], [], []
    for place, line in lines:
        if isinstance(line, np.ndarray):
            at = np.flatnonzero(np.nan_to_num(line))
            values.append(line[at])
        else:
            if any(line[width:]):
                raise InputError(f"{place}: {len(line):,} values in a matrix of {width:,} columns")
            crossed_out = len(found) if line[len(found) : len(found) + 1] in (["x"], ["X"]) else -1  # the diagonal
            listed = [i for i, cell in enumerate(line) if cell not in _ZEROS and i != crossed_out]
            texts.append(pa.array([line[i] for i in listed], pa.large_string()))
            at = np.array(listed, int)
            values.append(np.full(len(at), np.nan))
        places.append(place)
        found.append(at)
    owners, numbers = np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate([[], *values])
    written = np.flatnonzero(np.isnan(numbers))
    if len(written):
        numbers[written] = cells.as_weights(
            pa.concat_arrays(texts), lambda i: places[owners[written[i]]], decimal, _MARKS, "matrix's entry"
        )
    kept = (numbers != 0) & ~np.isnan(numbers)
    return Entries(owners[kept], np.concatenate([np.empty(0, int), *found])[kept], numbers[kept], (len(found), width))


def _without_totals(entries: Entries, side: list[Any], top: list[Any]) -> Entries:
    height, width = entries.shape
    height -= bool(side) and cells.is_total(side[-1]) and side.pop() is not None
    width -= bool(top) and cells.is_total(top[-1]) and top.pop() is not None
    kept = (entries.rows < height) & (entries.columns < width)
    return Entries(entries.rows[kept], entries.columns[kept], entries.values[kept], (height, width))


def _serial(labels: list[Any]) -> bool:
    numbers = [_SERIAL.fullmatch(str(label)) for label in labels]
    return all(numbers) and _count_up([number[1] for number in numbers if number])


def _one_mode(entries: Entries, side: list[Any], top: list[Any]) -> tuple[list[Any], Array] | None:
    """The vertices, and each column's position among them, if rows and columns are the same things."""
    height, width = entries.shape
    if height != width:
        return None
    same = np.arange(width)
    if not side or not top:
        return side or top or list(range(width)), same
    for fold in (str, _folded):
        position = {fold(label): i for i, label in enumerate(side)}
        if len(position) == height and set(map(fold, top)) == position.keys():
            return side, np.array([position[fold(label)] for label in top])
    if _serial(side) or _serial(top):
        return (side if _serial(top) else top), same
    if set(side) & set(top) and any(a != b and a in top for a, b in zip(side, top, strict=True)):
        return None  # some labels match, in other places
    # Column labels are often cut short. Then the matrix itself shows that it has one mode.
    there, back = entries.rows * width + entries.columns, entries.columns * width + entries.rows
    hollow = height > 3 and not (entries.rows == entries.columns).any()
    return (side, same) if hollow or (height > 3 and np.array_equal(np.sort(there), np.sort(back))) else None


def edge_rows(entries: Entries, side: list[Any], top: list[Any], options: Options, *, as_text: bool) -> EdgeRows:
    """``side`` and ``top`` are the labels of rows and columns, or are empty."""
    entries = _without_totals(entries, side, top)
    height, width = entries.shape
    for labels, what in ((side, "rows"), (top, "columns")):
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise InputError(f"two {what} of the matrix have the label {twice!r}")

    def place(index: int) -> str:
        row, column = int(entries.rows[index]), int(entries.columns[index])
        return f"row {side[row] if side else row!r}, column {top[column] if top else column!r} of the matrix"

    found = None if options.bipartite else _one_mode(entries, side, top)
    rows = EdgeRows([], entries.values if options.wants_weights else None, numbered=True, place=place)
    if found is not None:
        names, rows.ends = found[0], [entries.rows, found[1][entries.columns]]
        rows.notes.append(f"an adjacency matrix of {height:,} rows, {'with' if side or top else 'without'} labels")
    else:
        names = [*(side or range(height)), *(top or range(width))]
        rows.ends, rows.sides = [entries.rows, height + entries.columns], np.arange(len(names)) >= height
        rows.notes.append(f"a matrix with edges from its {height:,} rows to its {width:,} columns")
        if not options.bipartite and not side and not top:
            raise not_square(height, width)
        shared = set(map(str, names[:height])) & set(map(str, names[height:]))
        if options.bipartite is None and shared and all(map(str.isdigit, shared)):
            rows.doubts.append(
                f"a row and a column with one number are read as one vertex ({advice(bipartite=False)}), "
                f"but they may be different things ({advice(bipartite=True)})"
            )
    rows.vertices = cells.names_as_ids(list(map(str, names))) if as_text else id_array(names)
    return rows


def not_square(height: int, width: int) -> InputError:
    return InputError(
        f"an adjacency matrix must be square, but this one is {height:,} by {width:,}; "
        f"if its rows and columns are different things, set {advice(bipartite=True)}"
    )

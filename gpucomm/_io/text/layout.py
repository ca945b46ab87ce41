"""Working out how delimited text is laid out: its delimiter, title, header and comments."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile
from typing import Any, NamedTuple

from gpucomm._core.errors import InputError
from gpucomm._io.tables.columns import has_sure_ends, named_ends, plain_name
from gpucomm._io.tables.judge import has_row_names
from gpucomm._io.tables.sample import HEAD_ROWS, Sample
from gpucomm._io.text.fields import ALL_COMMENTS, CLEAR_COMMENTS, NO_COMMENTS
from gpucomm._io.text.source import Bytes

DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}  # by preference
_MOST_TITLE_ROWS = 12
_LONGEST_LINE, _SAMPLE_BYTES = 1 << 22, 1 << 19  # a matrix has long lines, of which a few will do
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")  # not nan or inf, which are names too
_COLUMN_WORDS = set(
    """actor author buyer cluster community company customer employee friend gene group id item label
    manager member movie name neighbor neighbour node paper partition person product protein seller shop
    user vertex""".split()
)


class Hints(NamedTuple):
    """What the caller settled. None leaves it to the content."""

    delimiter: str | None = None
    header: bool | None = None
    comments: bool | None = None
    names: Collection[Any] = ()  # columns that were asked for by name
    counts: bool = False  # lines of counts may stand above the rows


class Row(NamedTuple):
    line: int
    start: int  # in bytes
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Layout(NamedTuple):
    delimiter: str  # a space stands for any run of blanks
    comments: int
    names: list[Any]  # positions, if there is no header
    sample: list[Row]  # the first rows of data
    title_lines: list[int]
    count_rows: tuple[Row, ...] = ()  # whole numbers above the rest, and of another width


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def by_name(delimiter: str | None) -> str | None:
    """The mark that the delimiter option names."""
    if delimiter is None:
        return None
    mark = ({name: mark for mark, name in DELIMITERS.items()} | {"\\t": "\t"}).get(delimiter, delimiter)
    if not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", mark):
        raise InputError(f"delimiter must be a tab, a space or one punctuation mark, not {delimiter!r}")
    return mark


def detect(data: Bytes, hints: Hints) -> Layout:
    hints = hints._replace(delimiter=by_name(hints.delimiter))
    if hints.comments is not None:
        return _detect(data, hints, ALL_COMMENTS if hints.comments else NO_COMMENTS)
    layout = _detect(data, hints, ALL_COMMENTS)
    if layout.sample and all(is_number(cell) for row in layout.sample for cell in row.cells[:2]):
        return layout
    # Among names, #python may be a hashtag and not a comment.
    if not layout.sample or layout.delimiter != " " or re.search(rb"(?m)^[ \t]*[^\s]*\w[^\s]*[ \t]+[#%]\w", data):
        hashtags = _detect(data, hints, CLEAR_COMMENTS)
        if layout.sample or len(hashtags.sample) > 1:
            return hashtags
    return layout


def _detect(data: Bytes, hints: Hints, comments: int) -> Layout:
    lines, last_comment = first_lines(data, comments)
    delimiter = hints.delimiter
    if delimiter is None and lines and re.fullmatch(r'"?sep=.\W*', lines[0][2]):  # as Excel marks it
        delimiter = lines.pop(0)[2].lstrip('"')[4]
    delimiter = delimiter or _delimiter(lines)
    rows = split(lines, delimiter)
    width = _usual_width(rows)
    if comments == CLEAR_COMMENTS:
        rows = [row for row in rows if len(row.cells) == width or not row.cells[0].startswith(("#", "%"))]
    if not rows:
        return Layout(delimiter, comments, [0, 1], [], [])

    if hints.header is not False and _lacks_first_name(rows, data):
        return Layout(delimiter, comments, ["", *rows[0].cells], rows[1:], [])
    counts = tuple(
        takewhile(
            lambda row: len(row.filled) != width and len(row.filled) < 4 and all(map(str.isdecimal, row.filled)),
            rows[:2],
        )
    )
    if not hints.counts or len(counts) == len(rows):
        counts = ()
    rows = rows[len(counts) :]
    header, first = _header_and_first_row(rows, width, hints)
    titles = [row.line for row in rows[: first if header is None else header]]
    names: list[Any] = list(range(width))
    if header is not None:
        names = [rows[header].cells[0].lstrip("#% "), *rows[header].cells[1:]]
    elif last_comment and hints.header is None:
        commented = split([(0, 0, last_comment.lstrip("#% \t"))], delimiter)
        if commented and len(commented[0].cells) == width and _is_named(commented[0].cells, hints):
            names = commented[0].cells
    return Layout(delimiter, comments, names, rows[first:], titles, counts)


def _lacks_first_name(rows: list[Row], data: Bytes) -> bool:
    """R's write.table gives the column of row names no heading."""
    header, body = rows[0].cells, rows[1:]
    if len(header) < 2 or not body or any(len(row.cells) != len(header) + 1 for row in body):
        return False
    if any(map(is_number, header)):
        return header[: len(body)] == [row.cells[0] for row in body] and len(body) > 2
    sample = Sample(range(len(header) + 1), lambda i: [row.cells[i] for row in body], len(body))
    return has_row_names(header, sample, quoted=data[body[0].start] == ord('"'))


def first_lines(data: Bytes, comments: int) -> tuple[list[tuple[int, int, str]], str]:
    """Number, offset and text of the first lines that hold something, and the comment above them."""
    marker = {ALL_COMMENTS: r"[ \t]*[#%]", CLEAR_COMMENTS: r"[ \t]*[#%](\s|$)"}.get(comments)
    lines: list[tuple[int, int, str]] = []
    last_comment = ""
    for number, match in enumerate(re.finditer(rb"(?m)^.*", data), 1):
        text = data[match.start() : min(match.end(), match.start() + _LONGEST_LINE)].decode(errors="replace")
        if marker and re.match(marker, text):
            last_comment = last_comment if lines or not text.strip("#% \t") else text
        elif text.strip(" \t,;"):
            lines.append((number, match.start(), text))
            if len(lines) == HEAD_ROWS or (
                len(lines) > 2 * _MOST_TITLE_ROWS and match.end() - lines[0][1] > _SAMPLE_BYTES
            ):
                break
    return lines, last_comment


def split(lines: list[tuple[int, int, str]], delimiter: str) -> list[Row]:
    texts = [text.replace("\t", " ").strip() if delimiter == " " else text for _, _, text in lines]
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    rows, first = [], 0
    try:
        for cells in reader:
            if delimiter == " " and "#" in cells[2:]:
                del cells[cells.index("#", 2) :]
            rows.append(Row(*lines[first][:2], [cell.strip() for cell in cells]))
            first = reader.line_num
    except csv.Error:  # a runaway quote, which the full scan will report
        rows.append(Row(*lines[first][:2], [texts[first]]))
    return [row for row in rows if row.filled]


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def _delimiter(lines: list[tuple[int, int, str]]) -> str:
    """The delimiter that cuts most rows alike."""
    splits = {delimiter: split(lines, delimiter) for delimiter in DELIMITERS}

    texts = {number: text for number, _, text in lines}

    def merit(delimiter: str) -> tuple[bool, bool, bool, int]:
        rows, marks = splits[delimiter], r"[,;|]|\t.* \S+ " if delimiter == " " else "(?!)"
        width = _usual_width(rows)
        alike = [row for row in rows if len(row.cells) == width > 1]
        mostly = 2 * sum(len(row.cells) > 1 for row in rows) > len(rows)
        # A header is as wide as its rows. Otherwise a mark beats blanks, which names also hold.
        # "From" and "to" among the words of a remark are no header.
        named = any(
            has_sure_ends(row.cells) and not re.search(marks, texts[row.line]) for row in alike[:_MOST_TITLE_ROWS]
        )
        return named and (mostly or len(rows) < 4), mostly, delimiter != " " and mostly, len(alike)

    best = max(DELIMITERS, key=merit)
    if not merit(best)[3]:
        return " "
    body = splits[" "][len(splits[" "]) // 2 :]
    if best == "," and all(
        len(row.cells) > 2 and "," not in "".join(row.cells[:2]) and all(map(is_number, row.cells[2:])) for row in body
    ):
        return " "  # the commas are decimal
    if best == "\t" and all(map(is_number, (cell for row in body for cell in row.cells))):
        no_gaps = all(row.cells[: len(row.filled)] == row.filled for row in splits["\t"])
        if no_gaps and all(map(is_number, splits[" "][0].cells)):
            return " "  # tabs and spaces may be mixed
    return best


def _is_named(cells: list[str], hints: Hints) -> bool:
    return named_ends(cells) is not None or _has_asked_names(cells, hints)


def _has_asked_names(cells: list[str], hints: Hints) -> bool:
    asked = {name.casefold() for name in hints.names if isinstance(name, str) and not name.isdigit()}
    return bool(asked) and asked <= {cell.casefold() for cell in cells}


def _header_and_first_row(rows: list[Row], width: int, hints: Hints) -> tuple[int | None, int]:
    """Which rows are the header, if any, and the first of the data. All above is title."""
    body = [row for row in rows[min(_MOST_TITLE_ROWS, (len(rows) + 1) // 2) :] if len(row.cells) == width]
    numeric = [i for i in range(width) if body and 2 * sum(is_number(row.cells[i]) for row in body) > len(body)]
    numeric_ids = numeric[:2] == [0, 1]

    def is_heading(row: Row) -> bool:
        words = [cell for cell in row.filled if not is_number(cell)]
        return bool(words) and len(row.cells) >= width and not any(is_number(row.cells[i]) for i in numeric)

    if hints.header is not False:
        for i, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            sure = has_sure_ends(row.cells) and len(row.cells) >= min(width, 3)
            if _has_asked_names(row.cells, hints) or (sure and not (i and _recurs(rows, i, row.cells[:2]))):
                return i, i + 1
            if numeric and len(row.cells) == width and not is_heading(row):
                break  # the data has begun

    first = 0
    while first < min(_MOST_TITLE_ROWS, len(rows) - 1):
        row, below = rows[first : first + 2]
        misshapen = len(row.cells) != width or len(row.filled) < 2 or not any(row.cells[:2])
        prose = re.search(r"[^\W\d_]{2}", "".join(row.cells)) is not None and not is_number(row.filled[0])
        above_header = bool(numeric) and is_heading(row) and is_heading(below) and any(below.cells[i] for i in numeric)
        sentence = len(row.filled) == 1 and " " in row.filled[0]
        if not (prose and (above_header or (misshapen and (numeric_ids or sentence or _is_header(rows, first + 1))))):
            break
        first += 1

    row = rows[first]
    if hints.header is not None:
        found = hints.header
    elif numeric:
        # With names for ids, one word among the weights is a fault unless the ids look like headings.
        found = is_heading(row) and (numeric[0] < 2 or not _recurs(rows, first, row.cells[:2]))
        found = found or row.cells == ["", *map(str, range(width - 1))]  # as pandas writes unnamed columns
    else:
        found = _is_header(rows, first)
    return (first, first + 1) if found else (None, first)


def _recurs(rows: list[Row], index: int, names: list[str]) -> bool:
    return any(cell in names for row in rows[index + 1 :] for cell in row.cells[:2])


def _heads_a_category(rows: list[Row], index: int) -> bool:
    """Whether no cell of a row comes again, though one stands above a column that repeats a few values."""
    cells, body = (
        rows[index].cells,
        [row.cells for row in rows[index + 1 :] if len(row.cells) == len(rows[index].cells)],
    )
    if len(cells) < 3 or len(body) < 3 or any(cell in cells for row in body for cell in row if cell):
        return False
    tallies = (Counter(row[i] for row in body) for i in range(len(cells)) if cells[i])
    return any(min(tally.values()) > 1 and len(tally) <= max(1, len(body) / 4) for tally in tallies)


def _is_header(rows: list[Row], index: int) -> bool:
    """Whether a row of words, above more words, names columns rather than vertices."""
    cells = rows[index].cells
    ends = named_ends(cells)
    if ends is None:
        return _heads_a_category(rows, index) or (
            len(cells) > 1
            and all(plain_name(cell) in _COLUMN_WORDS for cell in cells[:2])
            and not _recurs(rows, index, cells)
        )
    names = [cells[i] for i in ends]
    is_numbered = names[0][:-1] == names[1][:-1] and (len(names[0]) == 1 or names[0][-1].lower() in "01ax")
    stem = names[0][:-1] if is_numbered else None  # node1 and node2 may be vertices
    later = [cell for row in rows[index + 1 :] for cell in row.cells]
    if stem is not None and (
        (len(later) < (1 if len(stem) > 1 else 12) and len(cells) < 5)
        or not stem
        or any(cell.startswith(stem) and (len(stem) > 1 or cell[1:].isdigit()) for cell in later)
    ):
        return False
    return not _recurs(rows, index, names)

"""Text whose rows have many lengths: adjacency lists, Cytoscape's SIF, and LGL."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from gpucomm._core.errors import InputError, advice
from gpucomm._io.formats.records import Records
from gpucomm._io.tables import cells, columns
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sample import HEAD_ROWS, Column
from gpucomm._io.text import fields, layout
from gpucomm._io.text.source import Bytes

_BY_NETWORKX = re.compile(rb"#.*\n# GMT .*\n#")
_MULTILINE = re.compile(rb"(?:#.*\n)*+(?:.+[ \t,]0\n)*+[^\s{]+[ \t,]\d+\n[^\s{]+[ \t,]\{.*\}(?:\n|\Z)")
_LGL_HEAD = re.compile(r"# (\S+)\s*")
Line = tuple[int, list[str]]


def _cut(texts: list[str], delimiter: str | None) -> list[list[str]]:
    """By the given mark, or else by the first one that the lines hold. A colon may follow the vertex."""
    head = texts[:HEAD_ROWS]
    if all(re.match(r"[^:\s,]+\s*(:(\s|$)|->|$)", text) for text in head) and any(
        re.search(":|->", text) for text in head
    ):
        return [re.findall(r"[^\s,;\[\]]+", re.sub(r"\s*(:|->)", " ", text, count=1)) for text in texts]
    mark = layout.by_name(delimiter) or next(
        (m for m in "\t;," if sum(m in text for text in head) > len(head) / 4), " "
    )
    if mark == "\t" and delimiter is None and all(re.fullmatch(r"[\d\s,]*", text) for text in head):
        return [re.findall(r"\d+", text) for text in texts]
    if mark == " " and not any('"' in text for text in head):
        return [text.split() for text in texts]
    try:
        rows = (next(csv.reader([text], delimiter=mark, skipinitialspace=True)) for text in texts)
        return [[cell.strip() for cell in row if cell.strip()] for row in rows]
    except csv.Error as error:
        raise InputError(f"the text cannot be cut into fields ({error})") from None


def _lines(data: Bytes, options: Options) -> Iterator[Line]:
    marks = () if options.comments is False else ("#", "%")
    kept = [
        (n, text)
        for n, text in enumerate(data.decode().split("\n"), 1)
        if text.strip() and not text.lstrip().startswith(marks)
    ]
    rows = zip((n for n, _ in kept), _cut([text for _, text in kept], options.delimiter), strict=True)
    return (line for line in list(rows)[bool(options.header) :] if line[1])


def recognise(data: Bytes, name: str, options: Options) -> str | None:
    """The format of a text that is none of the marked ones, unless it is a table."""
    if _MULTILINE.match(data) or _BY_NETWORKX.match(data):
        return "adjlist"
    if options.comments is None and _is_lgl(data, name):
        return "lgl"
    lines = layout.first_lines(data, fields.ALL_COMMENTS)[0]
    texts = [text for _, _, text in lines]
    rows = [row for row in _cut(texts, None) if row]
    if not rows or any(columns.has_sure_ends(row) for row in rows[:3]):
        return None
    rows = rows[_starts_with_header(rows) :]
    widths = Counter(map(len, rows))
    if (
        any(len({text.count(mark) for text in texts}) == 1 and texts[0].count(mark) > 1 for mark in ",;\t")
        and len(widths) > 1
    ):
        return None  # a table with empty cells
    if _is_sif(rows, widths, name):
        return "sif"
    listed = any(re.match(r"\S+:\s", text) for text in texts[:1]) and not any(row[0].endswith(":") for row in rows)
    gaps = any(re.search(r"(^|[,;\t])[,;\t]+[^,;\t]", text) for text in texts)
    if not gaps and (len(widths) > 1 or listed) and len({row[0] for row in rows}) == len(rows):
        hinted = listed or re.search(r"\.adj(list)?\b", name) is not None
        return "adjlist" if hinted or _is_adjacency(rows, widths, whole=len(lines) < HEAD_ROWS) else None
    return None


def _starts_with_header(rows: list[list[str]]) -> bool:
    """Such as: id, friend1, friend2."""
    if len(rows) < 3 or len(rows[0]) < 3 or not set(rows[0]).isdisjoint(cell for row in rows[1:] for cell in row):
        return False
    stems = {re.sub(r"\d+", "", cell) for cell in rows[0][1:]}
    return len(stems) == 1 and stems != {""} and re.sub(r"\d+", "", rows[0][0]) not in stems


def _is_lgl(data: Bytes, name: str) -> bool:
    lines = [line for line in data[:20_000].decode(errors="replace").split("\n")[:HEAD_ROWS] if line.strip()]
    if len(data) > 20_000:
        del lines[-1:]
    heads = [_LGL_HEAD.fullmatch(line) for line in lines if line.startswith("#")]
    rows = [line.split() for line in lines if not line.startswith("#")]
    if not rows or not lines[0].startswith("#") or not all(heads):
        return False
    if not all(len(row) == 1 or (len(row) == 2 and layout.is_number(row[1])) for row in rows):
        return False
    if re.search(r"\.lgl\b", name):
        return True
    if 2 * sum(re.search("[,;|]", row[0]) is not None for row in rows) >= len(rows):
        return False  # delimited rows below a comment of one word
    if all(len(row) == 1 for row in rows):
        return True
    ids = {head[1] for head in heads if head}
    among_rows = any(line.startswith("#") for line in lines[len(heads) :]) or len(heads) == 1
    if all(map(str.isdigit, ids)) and all(row[0].isdigit() for row in rows):
        # Comments such as "# 2019" may also divide an edge list. Those are not among its ids.
        return among_rows and (
            len(heads) > 3 or bool(ids & {row[0] for row in rows}) or any("." in row[-1] for row in rows)
        )
    return among_rows and bool(ids & {row[0] for row in rows})


def _is_sif(rows: list[list[str]], widths: Counter[int], name: str) -> bool:
    if 2 in widths or max(widths) < 3:
        return False
    if re.search(r"\.sif\b", name):
        return True
    relations = {row[1] for row in rows if len(row) > 1}
    sources, targets = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
    if len(widths) == 1 and (
        max(widths) == 3 or len(relations) > 1 or any(not sources & {row[i] for row in rows} for i in (2, -1))
    ):
        return False
    few = len(relations) <= max(1, len(sources | targets) / 4) and not any(map(layout.is_number, relations))
    later = {cell for row in rows for cell in row[3:]}
    return (
        few
        and not relations & (sources | targets)
        and bool(sources & targets)
        and not any("." in cell and layout.is_number(cell) for cell in later)
    )


def _is_adjacency(rows: list[list[str]], widths: Counter[int], *, whole: bool) -> bool:
    heads, listed = {row[0] for row in rows}, [cell for row in rows for cell in row[1:]]
    numbers = [cell.isdigit() for row in rows for cell in row]
    if any(len(set(row[1:])) < len(row) - 1 for row in rows) or (
        any(numbers) and not all(numbers) and 2 * sum(numbers) > len(numbers) / 2
    ):
        return False
    known = sum(cell in heads for cell in listed)
    if not listed or (len(widths) == 2 and max(widths) == 2 and not known):
        return False
    if known == len(listed):  # as when every vertex has a line
        pairs = {(row[0], cell) for row in rows for cell in row[1:]}
        return 1 in widths or max(widths) > 3 or all((b, a) in pairs for a, b in pairs)
    odd = len(rows) - max(widths.values())
    return (
        odd > 1
        and len(widths) > 2 - (max(widths) > 3)
        and (2 * known >= len(listed) or (not whole and len(widths) > 3 and _look_alike(heads, listed)))
    )


def _look_alike(heads: set[str], listed: list[str]) -> bool:
    """The first lines of a long list name few of their own neighbours, but all ids have one form."""
    forms = Column(list(heads)).form, Column(listed).form
    return forms[0] == forms[1] and ("9" in forms[0] or not heads.isdisjoint(listed))


def neighbour_rows(lines: Iterable[Line], skipped: int = 0) -> EdgeRows:
    """Each line is a vertex, ``skipped`` other cells, and its neighbours."""
    number: dict[str, int] = {}
    heads, counts, numbers, targets = [], [], [], []
    for line, row in lines:
        if skipped and len(row) == 2:
            raise InputError(f"line {line}: a relation without a target")
        heads.append(number.setdefault(row[0], len(number)))
        targets += [number.setdefault(cell, len(number)) for cell in row[1 + skipped :]]
        counts.append(len(row[1 + skipped :]))
        numbers.append(line)
    ends = [np.repeat(np.array(heads, np.int32), counts), np.array(targets, np.int32)]

    def place(edge: int) -> str:
        return f"line {np.repeat(numbers, counts)[edge]}"

    return EdgeRows(ends, None, cells.names_as_ids(list(number)), numbered=True, place=place, notes=["no weights"])


def _refuse_weight(options: Options) -> None:
    if options.weight_name is not None:
        raise InputError(f"this format holds no weights; set {advice(weight=None)}")


def read_adjacency(data: Bytes, options: Options) -> EdgeRows:
    if _MULTILINE.match(data):
        return _read_multiline(data, options)
    _refuse_weight(options)
    lines = list(_lines(data, options))
    return neighbour_rows(
        lines[options.header is None and _starts_with_header([row for _, row in lines[:HEAD_ROWS]]) :]
    )


def read_sif(data: Bytes, options: Options) -> EdgeRows:
    """By Cytoscape's rule, a file with any tab is cut at tabs alone."""
    _refuse_weight(options)
    return neighbour_rows(
        _lines(data, options._replace(delimiter=options.delimiter or ("\t" if b"\t" in data else " "))), 1
    )


def _read_multiline(data: Bytes, options: Options) -> EdgeRows:
    """NetworkX's other adjacency list: a vertex and its degree, then a line for each neighbour."""
    records, head, left = Records(), "", 0
    for line, text in enumerate(data.decode().split("\n"), 1):
        if not text.strip() or text.startswith("#"):
            continue
        found = re.fullmatch(r"(.+?)[ \t,](\{.*\})" if left else r"(.+)[ \t,](\d{1,9})\s*", text)
        if not found:
            raise InputError(
                f"line {line}: expected {'a neighbour and its attributes' if left else 'a vertex and its degree'}"
            )
        records.mention(found[1])
        if left:
            attributes = re.findall(r"'([^']*)': (?:np\.\w+\()?([^,})]*)", found[2])
            records.add_edge(head, found[1], line, dict(attributes))
        head, left = (head, left - 1) if left else (found[1], int(found[2]))
    if left:
        raise InputError(f"line {line}: the file is cut short")
    return records.rows(options)


def read_lgl(data: Bytes, options: Options) -> EdgeRows:
    records, head = Records(undirected=True), None
    for line, text in enumerate(data.decode().split("\n"), 1):
        words = text.replace("#", "# ", 1).split() if text.startswith("#") else text.split()
        if len(words) == 2 and words[0] == "#":
            head = records.mention(words[1])
        elif words and (head is None or len(words) > 2 or words[0] == "#"):
            raise InputError(f"line {line}: expected '# vertex', or a neighbour and its weight")
        elif words:
            records.add_edge(head, records.mention(words[0]), line, dict(zip(["weight"], words[1:], strict=False)))
    return records.rows(options)

"""Excel's xlsx workbooks, through openpyxl."""

from __future__ import annotations

import csv
import io
import warnings
from typing import Any

from gpucomm._core.errors import InputError, advice
from gpucomm._io.formats.tabular import as_damage
from gpucomm._io.text.source import Bytes, check_unpacked_size, size_limit


def workbook_as_text(data: Bytes, sheet: str | None, likely: tuple[str, ...], notes: list[str]) -> bytes:
    """One sheet as tab-separated text with a line a row, so that it is read like any other table."""
    import zipfile

    import openpyxl

    with as_damage("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(data))
            for name in archive.namelist():
                with archive.open(name) as member:
                    if b"<!DOCTYPE" in member.read(4096).replace(b"\0", b""):
                        raise InputError("the workbook declares XML entities, which are refused")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        page = _choose_sheet({page.title: page for page in book.worksheets}, sheet, likely)
        notes.append(f"sheet {page.title!r}")
        page.reset_dimensions()  # the stated ones are often wrong
        rows = [_trimmed([_cell_text(value) for value in row]) for row in page.iter_rows(values_only=True)]

    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows if row), default=0)
    width = max(map(len, rows), default=0)
    if width * len(rows) > size_limit(len(data)):
        raise InputError(f"the sheet spans {len(rows):,} rows of {width:,} columns, nearly all empty")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        (row + [""] * (width - len(row)))[margin:] for row in rows
    )
    return text.getvalue().encode()


def _choose_sheet(pages: dict[str, Any], wanted: str | None, likely: tuple[str, ...]) -> Any:
    if wanted is not None:
        if wanted not in pages:
            raise InputError(f"sheet: there is no sheet {wanted!r}; the sheets are {list(pages)}")
        return pages[wanted]

    def has_table(page: Any) -> bool:
        return any(sum(value is not None for value in row) > 1 for row in page.iter_rows(max_row=50, values_only=True))

    tables = [title for title, page in pages.items() if page.sheet_state == "visible" and has_table(page)]
    tables = [title for title in tables if title.casefold() in likely] or tables
    if len(tables) > 1:
        raise InputError(
            f"the sheets {tables} all hold tables; choose one with the sheet option, such as {advice(sheet=tables[0])}"
        )
    return pages[tables[0] if tables else next(iter(pages))]


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row

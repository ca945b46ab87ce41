"""How results show in notebooks."""

from __future__ import annotations

from html import escape
from typing import Any

from gpucomm._core.types import Array

ROWS = 8


def _cell(value: Any) -> str:
    return f"<td>{escape(f'{value:.3g}' if isinstance(value, float) else f'{value:,}')}</td>"


def table(title: str, columns: dict[str, Array], footnote: str = "") -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return f"<div><b>{escape(title)}</b><table><tr>{head}</tr>{body}</table>{escape(footnote)}</div>"


def sizes_table(title: str, sizes: Array, numbers: Array) -> str:
    columns = {"community": numbers[:ROWS], "size": sizes[:ROWS]}
    return table(title, columns, f"and {len(sizes) - ROWS:,} more" if len(sizes) > ROWS else "")

"""Edges as they were found: what every reader and converter hands to ``Graph``."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from gpucomm._core.types import Array, Place


def row_number(row: int) -> str:
    return f"row {row}"


@dataclass
class EdgeRows:
    """Edges as a reader or converter found them, before any rule is applied."""

    ends: list[Any]  # source and target columns; emptied once numbered, to free their memory
    weights: Array | None = None
    vertices: Any = None  # further ids, for vertices that may have no edge
    numbered: bool = False  # the ends are positions in ``vertices``, not ids
    each_once: bool = False  # the source lists an edge once, so parallel ones are never each other's mirror
    place: Place = row_number
    notes: list[str] = field(default_factory=list)

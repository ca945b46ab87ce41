"""Edges as they were found: what every reader and converter hands to ``Graph``."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpucomm._core.arrays import namespace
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
    parallel: bool = False  # the source is a multigraph, and some of its edges are parallel
    reordered: bool = False  # the caller may know the vertices in the order of ``vertices``
    mutual: Array | bool = False  # which edges the source calls undirected; in a directed graph they run both ways
    states_direction: bool = False  # the source says that some edges have a direction
    sides: Array | None = None  # for each of ``vertices``, whether the source puts it on the second of two sides
    columns: tuple[Any, ...] = ()  # of a table: the names of those that were used
    place: Place = row_number
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each becomes an InputWarning

    def from_rows_to_columns(self, columns: Array) -> EdgeRows:
        """For a matrix: its columns become vertices of their own, on the second side."""
        xp, height = namespace(columns), len(self.vertices)
        self.ends[1] = self.ends[1] + height
        self.vertices, self.sides = xp.concatenate([self.vertices, columns]), xp.arange(height + len(columns)) >= height
        return self


SIDE_ATTRIBUTES = ("bipartite", "type", "side")  # of vertices, in NetworkX, in igraph and in our own files


def marked_sides(attributes: Iterable[list[Any]]) -> Array | None:
    """Which vertices are on the second side, by the first attribute that gives each one of two values."""
    for values in attributes:
        distinct = sorted(set(map(str, values)), key=lambda value: (value.lower() in ("1", "true"), value))
        if len(distinct) == 2 and None not in values:
            return np.array([str(value) == distinct[1] for value in values], bool)
    return None

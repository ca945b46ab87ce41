"""Collecting the vertices and edges of formats that list them one by one: GML, GraphML and Pajek."""

from __future__ import annotations

from array import array
from collections.abc import Collection

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._io.formats.options import Options
from gpucomm._io.tables import columns
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text import cells


class Records:
    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self.labels: list[str | None] = []
        self.vertex_attributes: dict[str, dict[int, str]] = {}
        self.ends: list[str] = []
        self.lines = array("q")
        self.attributes: dict[str, dict[int, str]] = {}  # by name, then by edge
        self.defaults: dict[str, str] = {}

    def add_vertex(self, key: str, line: int, label: str | None = None) -> int:
        if key in self.positions:
            raise InputError(f"line {line}: vertex {key!r} is declared twice")
        self.positions[key] = len(self.labels)
        self.labels.append(label)
        return self.positions[key]

    def add_edge(self, source: str | None, target: str | None, line: int) -> int:
        if source is None or target is None:
            raise InputError(f"line {line}: an edge lacks its source or its target")
        self.ends += source, target
        self.lines.append(line)
        return len(self.lines) - 1

    def rows(self, options: Options) -> EdgeRows:
        def place(edge: int) -> str:
            return f"line {self.lines[edge]}"

        try:
            ends = np.array([self.positions[key] for key in self.ends], np.int32)
        except KeyError as error:
            key = error.args[0]
            raise InputError(
                f"{place(self.ends.index(key) // 2)}: an edge ends at {key!r}, which is not declared"
            ) from None
        name = _weight_attribute(self.attributes.keys() | self.defaults.keys(), options)
        weights = None
        if name is not None:
            given, default = self.attributes.get(name, {}), self.defaults.get(name, "1")
            weights = np.array(
                [cells.parse_weight(given.get(edge, default), place(edge)) for edge in range(len(self.lines))]
            )
        names, naming = choose_names(list(self.positions), self.labels)
        notes = [naming, "no weights" if name is None else f"weights from {name!r}"]
        unused = sorted(self.attributes.keys() - {name})
        if unused:
            notes.append(f"edge attributes not used: {columns.listing(unused)}")
        return EdgeRows(
            [ends[::2], ends[1::2]], weights, cells.names_as_ids(names), numbered=True, place=place, notes=notes
        )


def choose_names(keys: list[str], labels: list[str | None]) -> tuple[list[str], str]:
    """Labels, where they tell all vertices apart, and otherwise the file's own ids."""
    distinct = {label: None for label in labels if label}
    if keys and len(distinct) == len(keys):
        return list(distinct), "vertices named by their labels"
    return keys, "vertices named by their ids" + (", since labels repeat or are missing" if distinct else "")


def _weight_attribute(names: Collection[str], options: Options) -> str | None:
    listed = sorted(names)
    if options.weight_name is not None:
        return listed[columns.find(listed, options.weight_name, "weight")]
    found = columns.named_weight(listed, range(len(listed))) if options.wants_weights else None
    return None if found is None else listed[found]

"""Collecting the vertices and edges of formats that list them one by one."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from itertools import islice

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._io.tables import cells, columns
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import SIDE_ATTRIBUTES, EdgeRows, marked_sides


class Records:
    def __init__(self, *, undirected: bool = False) -> None:
        self.undirected = undirected  # for the edges that are added next
        self.mutual = array("b")
        self.unit = "line"
        self.positions: dict[str, int] = {}
        self.labels: list[str | None] = []
        self.vertex_attributes: dict[str, dict[int, str]] = {}
        self.ends: list[str] = []
        self.lines = array("q")
        self.attributes: dict[str, dict[int, str]] = {}  # by name, then by edge
        self.defaults: dict[str, str] = {}

    def add_vertex(self, key: str, line: int, label: str | None = None) -> int:
        if key in self.positions:
            raise InputError(f"{self.unit} {line}: vertex {key!r} is declared twice")
        self.positions[key] = len(self.labels)
        self.labels.append(label)
        return self.positions[key]

    def mention(self, key: str) -> str:
        """For formats in which an edge may bring its own vertices."""
        if key not in self.positions:
            self.add_vertex(key, 0)
        return key

    def add_edge(
        self,
        source: str | None,
        target: str | None,
        line: int,
        attributes: Mapping[str, str] | None = None,
        undirected: bool | None = None,
    ) -> int:
        if source is None or target is None:
            raise InputError(f"{self.unit} {line}: an edge lacks its source or its target")
        self.ends += source, target
        self.mutual.append(self.undirected if undirected is None else undirected)
        for name, value in (attributes or {}).items():
            self.attributes.setdefault(name, {})[len(self.lines)] = value
        self.lines.append(line)
        return len(self.lines) - 1

    def rows(self, options: Options) -> EdgeRows:
        def place(edge: int) -> str:
            return f"{self.unit} {self.lines[edge]}"

        try:
            ends = np.fromiter(map(self.positions.__getitem__, self.ends), np.int32, len(self.ends))
        except KeyError as error:
            key = error.args[0]
            raise InputError(
                f"{place(self.ends.index(key) // 2)}: an edge ends at {key!r}, which is not declared"
            ) from None
        name = self._weight_attribute(options)
        weights = None
        if name is not None:
            given, default = self.attributes.get(name, {}), self.defaults.get(name, "1")
            texts = [given.get(edge, default) for edge in range(len(self.lines))]
            weights = cells.as_weights(texts, place, options.decimal)
        names, naming = choose_names(list(self.positions), self.labels)
        notes = [naming, "no weights" if name is None else f"weights from {name!r}"]
        unused = sorted(self.attributes.keys() - {name})
        if unused:
            notes.append(f"edge attributes not used: {columns.listing(unused)}")
        rows = EdgeRows(
            [ends[::2], ends[1::2]], weights, cells.names_as_ids(names), numbered=True, place=place, notes=notes
        )
        if options.weight == columns.AUTO:
            listed = [*unused, name or ""]
            rows.doubts += columns.doubt_about_unused(
                listed,
                list(range(len(unused))),
                None if name is None else len(unused),
                lambda i: self._holds_numbers(listed[i]) and len(set(self.attributes[listed[i]].values())) > 1,
                signed=options.signed,
            )
        rows.mutual, rows.states_direction = np.array(self.mutual, bool), not all(self.mutual)
        if options.bipartite:
            marks = (self.vertex_attributes.get(name, {}) for name in SIDE_ATTRIBUTES)
            rows.sides = marked_sides([mark.get(i) for i in range(len(names))] for mark in marks)
        return rows

    def _weight_attribute(self, options: Options) -> str | None:
        listed = sorted(self.attributes.keys() | self.defaults.keys())
        if options.weight_name is not None:
            return listed[columns.find(listed, options.weight_name, "weight")]
        likely = [i for i, name in enumerate(listed) if columns.is_surely_weight(name) or self._holds_numbers(name)]
        found = columns.named_weight(listed, likely) if options.wants_weights else None
        if found is None and options.signed and options.wants_weights:
            found = columns.sign_of_edges(listed, likely)
        return None if found is None else listed[found]

    def _holds_numbers(self, name: str) -> bool:
        """A default alone does not count, for it may be meant for the vertices."""
        values = list(islice(filter(None, self.attributes.get(name, {}).values()), 1000))
        return 2 * sum(map(cells.looks_like_amount, values)) >= len(values) > 0


def choose_names(keys: list[str], labels: list[str | None]) -> tuple[list[str], str]:
    """Labels, where they tell all vertices apart, and otherwise the file's own ids."""
    distinct = {label: None for label in labels if label}
    if keys and len(distinct) == len(keys):
        return list(distinct), "vertices named by their labels"
    return keys, "vertices named by their ids" + (", since labels repeat or are missing" if distinct else "")

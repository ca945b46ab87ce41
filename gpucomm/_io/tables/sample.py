"""A sample of a table's cells, and what it shows about each column and each pair of columns."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from gpucomm._io.tables import columns

HEAD_ROWS, SPREAD_ROWS = 200, 800  # the first rows, and more from all over, since tables are often sorted
MISSING = frozenset(["", "na", "nan", "n/a", "#n/a", "null", "none", "-", "--", ".", "?", "\\n", "<na>"])
_KINDS = {
    "integer": re.compile(r"-?\d{1,20}"),
    "fraction": re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"),
    "date": re.compile(
        r"(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2})([ T]\d\d?:.*)?|\d\d?:\d\d[\d:. APM]*"
    ),
}
_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0+")
_LEAST_TICK = 5  # sorted numbers that move in steps of this much or more are readings of a clock


class Column:
    """The sampled cells of one column, in the table's order."""

    def __init__(self, cells: list[str]) -> None:
        self.cells = [whole[1] if (whole := _WHOLE_FLOAT.fullmatch(cell)) else cell for cell in cells]
        self.counts = Counter(cell for cell in self.cells if cell.casefold() not in MISSING)

    @cached_property
    def kind(self) -> str:
        """What nearly all its cells are: "integer", "fraction" or "date"; or else "text" or "empty"."""
        if not self.counts:
            return "empty"
        for kind, pattern in _KINDS.items():
            if (
                sum(count for cell, count in self.counts.items() if pattern.fullmatch(cell))
                >= 0.9 * self.counts.total()
            ):
                return kind
        return "text"

    @cached_property
    def numbers(self) -> Any:
        """Empty unless it holds numbers."""
        cells = self.cells if self.kind in ("integer", "fraction") else []
        return np.array([float(cell.replace(",", ".")) for cell in cells if _KINDS["fraction"].fullmatch(cell)])

    @cached_property
    def form(self) -> str:
        """The commonest pattern of letters, digits and marks."""
        patterns = (re.sub(r"\d+", "9", re.sub(r"[^\W\d]+( [^\W\d]+)*", "a", cell)) for cell in self.counts)
        return max(Counter(patterns).items(), key=lambda item: item[1], default=("", 0))[0]

    @property
    def is_distinct(self) -> bool:
        return len(self.counts) == self.counts.total() >= 0.95 * len(self.cells)

    @property
    def is_sorted(self) -> bool:
        return len(self.numbers) > 1 and len(self.counts) > 1 and bool((np.diff(self.numbers) >= 0).all())

    @property
    def is_counter(self) -> bool:
        return self.is_distinct and self.is_sorted and bool((np.diff(self.numbers[:HEAD_ROWS]) == 1).all())

    def counts_within(self, groups: Column) -> bool:
        """Whether it starts again from 1 with each of several runs of another column, and not all are as long."""
        runs = [
            [cell for _, cell in run]
            for _, run in groupby(zip(groups.cells[: HEAD_ROWS // 2], self.cells, strict=False), itemgetter(0))
        ]
        return len(set(map(len, runs[:-1]))) > 2 and all(run == [str(i + 1) for i in range(len(run))] for run in runs)

    @property
    def is_flag(self) -> bool:
        return {cell.casefold() for cell in self.counts} in ({"0", "1"}, {"false", "true"})

    @cached_property
    def is_clock(self) -> bool:
        if self.kind == "date" or (len(self.numbers) and columns.are_timestamps(self.numbers)):
            return True
        if not self.is_sorted or self.kind == "fraction":
            return self.is_sorted
        return math.gcd(*map(int, np.diff(self.numbers))) >= _LEAST_TICK

    @property
    def holds_years(self) -> bool:
        return self.kind == "integer" and self.numbers.min() >= 1500 and self.numbers.max() <= 2100

    @property
    def may_hold_ids(self) -> bool:
        return self.kind in ("integer", "text") and 2 * self.counts.total() > len(self.cells)


class Pair:
    """The evidence that two columns are the two ends of edges."""

    def __init__(self, sample: Sample, first: int, second: int) -> None:
        self.at, self.a, self.b, self.whole = (first, second), sample[first], sample[second], sample.whole
        a, b = self.a.counts, self.b.counts
        common = a.keys() & b.keys()
        self.loops = sum(x == y and x in common for x, y in zip(self.a.cells, self.b.cells, strict=True))
        self.loops_by_chance = sum(a[cell] * b[cell] for cell in common) / max(1, len(self.a.cells))
        is_copy = 2 * self.loops > len(self.a.cells)
        self.shared = 0 if is_copy else len(common)
        self.share = self.shared / max(1, len(a.keys() | b.keys()))

    @property
    def ids(self) -> int:
        return len(self.a.counts.keys() | self.b.counts.keys())

    @property
    def avoids_loops(self) -> bool:
        """Two ends are hardly ever equal, while two unrelated columns of small numbers often are."""
        return self.loops_by_chance >= 3 + 4 * self.loops

    @property
    def is_coincidence(self) -> bool:
        return self.a.kind == "integer" and self.loops_by_chance / 3 < self.loops <= 3 * self.loops_by_chance + 2

    @property
    def is_alike(self) -> bool:
        """Of one kind and range. A sample of a large graph shows this, and few shared ids."""
        if self.a.kind != self.b.kind or not (self.a.may_hold_ids and self.b.may_hold_ids):
            return False
        if self.a.kind == "text":
            return self.a.form == self.b.form and min(len(self.a.counts), len(self.b.counts)) > HEAD_ROWS / 4
        lows, highs = zip(*(np.quantile(side.numbers, [0.02, 0.98]) for side in (self.a, self.b)), strict=True)
        return min(highs) - max(lows) > 0.5 * (max(highs) - min(lows))

    @property
    def is_linked(self) -> bool:
        """Whether both seem to draw on one set of ids."""
        if not (self.a.may_hold_ids and self.b.may_hold_ids) or 2 * self.loops > len(self.a.cells):
            return False
        if "text" in (self.a.kind, self.b.kind):
            return self.a.kind == self.b.kind and self.share > 0.01 and (self.shared > 1 or len(self.a.cells) < 8)
        return not self.is_coincidence and (self.share >= 0.15 or (not self.whole and self.is_alike))

    @property
    def is_one_to_one(self) -> bool:
        """As an id and a name of one thing are."""
        pairs = {
            (x, y) for x, y in zip(self.a.cells, self.b.cells, strict=True) if x in self.a.counts and y in self.b.counts
        }
        return 0.95 * len(pairs) < min(len({x for x, _ in pairs}), len({y for _, y in pairs})) and not self.shared


class Sample:
    """Columns are sampled only when they are asked for, which a table with clear names never is."""

    def __init__(self, names: Sequence[Any], cells_of: Callable[[int], list[str]], rows: int) -> None:
        """``rows`` is the table's length. It may be an estimate, if that is far above the width."""
        self.names, self.rows, self._cells_of = list(names), rows, cells_of
        self._columns: dict[int, Column] = {}

    def __getitem__(self, position: int) -> Column:
        if position not in self._columns:
            self._columns[position] = Column(self._cells_of(position))
        return self._columns[position]

    @property
    def whole(self) -> bool:
        return len(self[0].cells) >= self.rows

    def show(self, position: int) -> str:
        return columns.show(self.names, position)

    def advice(self, ends: Sequence[int]) -> str:
        return columns.advice_for(self.names, ends)


def sampled_rows(rows: int) -> tuple[slice, slice]:
    """Which rows of a table to sample."""
    return slice(0, HEAD_ROWS), slice(HEAD_ROWS, rows, max(1, -(-(rows - HEAD_ROWS) // SPREAD_ROWS)))

"""A whole table of vertices: names to show, and any number of text, numeric and many-valued columns."""

from __future__ import annotations

import ast
import contextlib
import itertools
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import distinct, is_instance
from gpucomm._core.errors import InputError, warn_of_input
from gpucomm._core.types import Array
from gpucomm._graph.graph import Graph
from gpucomm._graph.ids import number_ids
from gpucomm._graph.sides import locate_keys
from gpucomm._io import doubts
from gpucomm._io.tables import cells, devices, frames
from gpucomm._results import attributes, vertex_tables

_FEW_VALUES = 8  # numbers of which there are no more each stand for themselves
_ODD = 0.05  # of the cells of a column of numbers may be something else
_NAMED = 0.8  # of its rows are distinct in a column of text that names them
_CODES = re.compile(r"(?i)(^|[^a-z])(id|code|zip|postcode|type|class|group|label|category|cluster|dept|department)s?$")
_QUANTITIES = re.compile(
    r"(?i)(^|[^a-z])(age|year|count|size|score|salary|income|price|amount|degree|weight|height|tenure|days|total)s?($|[^a-z])"
)
_SEVERAL = (list, tuple, set, frozenset, np.ndarray)


class Trait(NamedTuple):
    """One column, with a row for each value of each vertex, in order of vertex."""

    name: str
    values: Array  # the distinct ones, sorted
    vertices: Array
    codes: Array  # places in ``values``
    is_quantity: bool | None  # read in ranges; None for whole numbers that may as well be codes

    def among(self, vertices: Array, owners: Array, n: int) -> tuple[Array, Array, Array]:
        """For some memberships: the owner and the code of each value, and the owners of those that have any."""
        counts = np.bincount(self.vertices, minlength=n)
        own, ends = counts.take(vertices), np.cumsum(counts).take(vertices)
        rows = np.repeat(ends - np.cumsum(own), own) + np.arange(own.sum())
        return np.repeat(owners, own), self.codes.take(rows), owners[own > 0]


class Traits(NamedTuple):
    columns: list[Trait]
    names: Array | None = None  # by vertex: text to show, or None
    is_table: bool = False  # it says more than one thing of a vertex


def read(graph: Graph, given: Any, display: Any = None) -> Traits:
    """Ids that the graph lacks are ignored, and a vertex may have several rows."""
    if isinstance(given, Traits):
        return given
    if not (vertex_tables.is_file(given) or frames.is_table(given := devices.downloaded(given))):
        if display is not None:
            raise ValueError("names is a column of the attribute, which must then be a table")
        return Traits([read_one(graph, given, splits=True)])
    with vertex_tables.named(given):
        whole = vertex_tables.read_whole(given, graph, display)
    places, file = (
        locate_keys(graph._keys, whole.keys),
        vertex_tables.as_file(given) if vertex_tables.is_file(given) else None,
    )
    columns = [_trait(name, places, column, file) for name, column in whole.columns.items()]
    shown = None if whole.display is None else _trait("", places, whole.display, None, splits=False)
    if shown is None and len(columns) > 1:
        shown = next(filter(_names_its_rows, columns), None)
        columns = [column for column in columns if column is not shown]
    if shown is None:
        return Traits(columns, None, len(columns) > 1)
    names = np.full(graph.n_vertices, None, object)
    names[shown.vertices] = np.array(list(map(str, shown.values.tolist())), object).take(shown.codes)
    return Traits(columns, names, True)


def read_plainly(graph: Graph, given: Any) -> Traits:
    """The same, but an attribute on its own has one value a vertex, whatever that looks like."""
    is_table = vertex_tables.is_file(given) or frames.is_table(given := devices.downloaded(given))
    if is_table and (table := read(graph, given)).is_table and table.columns:
        return table
    return Traits([read_one(graph, given)])


def read_one(graph: Graph, given: Any, *, splits: bool = False) -> Trait:
    name, values = attributes.aligned(graph, given, "attribute")
    return _trait("attribute" if name is None else str(name), np.arange(len(values)), values, None, splits=splits)


def _names_its_rows(trait: Trait) -> bool:
    is_text = all(isinstance(value, str) for value in trait.values[:100].tolist())
    return is_text and len(trait.values) > max(_FEW_VALUES, _NAMED * len(trait.codes))


def _trait(name: str, places: Array, column: Any, file: Any, *, splits: bool = True) -> Trait:
    """``places`` has each row's vertex or -1, and ``file`` is the one whose text the cells are."""
    is_coded = is_instance(getattr(column, "dtype", None), "pandas", "CategoricalDtype")
    codes, values = _factorised(column)
    present = ~vertex_tables.blanks(values) if len(values) and (splits or file) else np.ones(len(values), bool)
    if file is not None and values.dtype == object and present.any():
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        values = _as_numbers(name, values, counts * present, file.decimal)
        present &= values == values
    sizes, listed = present.astype(np.int64), values[present]
    if splits and values.dtype == object:
        groups = _split(list(map(_several, listed.tolist())))
        sizes[present] = list(map(len, groups))
        listed = np.fromiter(itertools.chain.from_iterable(groups), object, int(sizes.sum()))
    values, ranks = _in_order(listed)
    if splits and values.dtype == object and len(values) < _NAMED * len(codes) and (pair := doubts.look_alikes(values)):
        warn_of_input(f"{name!r} has values that look alike but are kept apart, such as {pair}; spell them the same")

    rows = np.flatnonzero((codes >= 0) & (places >= 0))
    own, ends = sizes.take(codes[rows]), np.cumsum(sizes).take(codes[rows])
    ranks = ranks.take(np.repeat(ends - np.cumsum(own), own) + np.arange(own.sum()))
    pairs = distinct(np.repeat(places[rows].astype(np.int64), own) << 32 | ranks)
    vertices, is_single = pairs >> 32, len(distinct(pairs >> 32)) == len(pairs)
    return Trait(name, values, vertices, pairs & 0xFFFFFFFF, is_single and not is_coded and _is_quantity(name, values))


def _factorised(column: Any) -> tuple[Array, Array]:
    """Each row's place among the distinct cells, or -1; and those cells."""
    import pandas as pd

    if hasattr(column, "to_pandas"):
        column = column.to_pandas()
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists
        codes, values = pd.factorize(np.fromiter(map(_hashable, attributes.as_objects(column)), object, len(column)))
    is_numeric = getattr(values.dtype, "kind", "O") in "iuf"
    return codes, np.asarray(values) if is_numeric else attributes.as_objects(values)


def _hashable(cell: Any) -> Any:
    if isinstance(cell, _SEVERAL):
        return tuple(map(_hashable, cell.tolist() if isinstance(cell, np.ndarray) else cell))
    return str(cell) if isinstance(cell, dict) else cell


def _as_numbers(name: str, texts: Array, counts: Array, decimal: str | None) -> Array:
    """A file's cells, if nearly all are numbers; the others are then NaN. One such as 007 is a name.

    ``counts`` are the rows that hold each, or 0 for a blank.
    """
    listed = list(map(str, texts.tolist()))
    is_number = np.array([text.isascii() or not text.isdigit() for text in listed]) & (counts > 0)
    is_number &= np.array([cells.looks_like_amount(text) and "inf" not in text.casefold() for text in listed])
    odd = np.flatnonzero(~is_number & (counts > 0))
    if any(re.match(r"0\d", text) for text in listed) or (
        len(odd) and (is_number.sum() <= _FEW_VALUES or counts[odd].sum() > _ODD * counts.sum())
    ):
        return texts
    values = np.full(len(texts), np.nan)
    try:
        values[is_number] = vertex_tables.numbers_of(texts[is_number], str, decimal)
    except InputError:
        return texts
    if np.abs(values[is_number]).max() >= 2**53:
        return texts
    if len(odd):
        warn_of_input(f"{name!r} is read as numbers, so {listed[odd[0]][:40]!r} counts as unknown; mend or clear it")
    return values


def _several(cell: Any) -> list[Any]:
    """A list's values, also where a file holds it as text."""
    if isinstance(cell, str) and re.fullmatch(r"\[[^\[]*\]", cell):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            cell = _hashable(ast.literal_eval(cell))
    return [value for value in cell if not frames.is_missing(value)] if isinstance(cell, _SEVERAL) else [cell]


def _split(groups: list[list[Any]]) -> list[list[Any]]:
    """Text such as "a; b" is several values, if those recur in the column."""
    texts = [value for group in groups for value in group]
    if not all(isinstance(text, str) for text in texts):
        return groups
    for mark in ";|,":
        parts = {text: list(filter(None, map(str.strip, text.split(mark)))) for text in texts if mark in text}
        pieces = [piece for own in parts.values() for piece in own]
        alone = set(texts).intersection(pieces)
        # A comma is also in names such as "Paris, France", whose parts never stand alone.
        recurs = 2 * len(alone) >= len(set(pieces)) or (mark != "," and 4 * len(set(pieces)) <= 3 * len(pieces))
        if pieces and recurs:
            return [[piece for text in group for piece in parts.get(text, [text])] for group in groups]
    return groups


def _in_order(listed: Array) -> tuple[Array, Array]:
    """The sorted distinct values, and each one's place. A gap has often made floats of whole numbers."""
    kinds = set(map(type, listed.tolist())) if listed.dtype == object else set()
    if kinds and bool not in kinds and all(issubclass(kind, numbers.Real) for kind in kinds):
        listed = np.array(listed.tolist())
    if listed.dtype.kind == "f" and (np.abs(listed) < 2**53).all() and (listed == np.floor(listed)).all():
        listed = listed.astype(np.int64)
    if listed.dtype.kind in "iuf":
        return np.unique(listed, return_inverse=True)
    values, (ranks,) = number_ids([listed])
    return values.astype(object), ranks


def _is_quantity(name: str, values: Array) -> bool | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    if values.dtype.kind not in "iuf" or len(values) <= _FEW_VALUES:
        return False
    if values.dtype.kind == "f":
        return True
    return False if _CODES.search(words) else True if _QUANTITIES.search(words) else None

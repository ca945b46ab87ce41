"""What only the whole of the two end columns shows: spare rows, a line of counts, two kinds of vertex."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpucomm._core.arrays import is_array
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array, Place
from gpucomm._io.tables import cells, columns
from gpucomm._io.tables.judge import INTERACTION
from gpucomm._io.tables.names import number_names, rows_with
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.tables.sample import Sample

_PEOPLE = """user customer client person people member author actor student employee patient donor voter
reviewer viewer buyer player director woman women developer account visitor""".split()
_THINGS = """movie film item product book paper article group event club course song track artist page game
company board project repo tag topic venue business restaurant store team category anime recipe joke drug
disease post video""".split()
_LEAST_TWO_MODE_ROWS = 200  # below this, the numbers are no evidence
POINTS = (
    "If each row is a point, such as an embedding, link the nearest ones first with scikit-learn's "
    "kneighbors_graph; see Embeddings in the manual's recipes"
)


def spare_rows(first: Array, second: Array, first_blank: Array, second_blank: Array) -> tuple[Array, list[str]]:
    """Which rows are no edges, and notes on them. The ends need only be indexable by row."""
    spare, totals = first_blank & second_blank, 0
    notes = [f"rows with neither end, which are skipped: {spare.sum():,}"] if spare.any() else []
    for row in np.flatnonzero(first_blank != second_blank).tolist():
        if not cells.is_total(str((second if first_blank[row] else first)[row])):
            break  # it is an error
        spare[row], totals = True, totals + 1
    last = len(spare) - 1 - int(spare[::-1].argmin())
    if (
        last > 1
        and not totals
        and cells.is_total(str(first[last]))
        and str(second[last]) in (str(first[last]), "-", str(last))
    ):
        spare[last], totals = True, 1
    return spare, notes + [f"rows of totals, which are skipped: {totals:,}"] * bool(totals)


def placed_among(place: Place, kept: Array) -> Place:
    return lambda row: place(int(np.flatnonzero(kept)[row]))


def split_interactions(names: Sequence[str], kinds: Sequence[str] | None, place: Place) -> list[list[str]]:
    """Cytoscape's "a (pp) b". The column of kinds settles where a name with brackets ends."""
    ends: list[list[str]] = [[], []]
    for row, name in enumerate(names):
        parts = name.split(f" ({kinds[row]}) ") if kinds else []
        found = INTERACTION.fullmatch(name) if name.count(") ") == 1 else None
        if len(parts) != 2 and not found:
            raise InputError(f"{place(row)}: cannot tell the two ends in {name[:60]!r}")
        for end, part in zip(ends, found.group(1, 3) if found and len(parts) != 2 else parts, strict=True):
            end.append(part)
    return ends


def interaction_kinds(names: Sequence[Any]) -> int | None:
    return next(
        (i for i, name in enumerate(names) if columns.plain_name(name) in ("interaction", "sharedinteraction")), None
    )


def _are_host_integers(ends: Sequence[Any]) -> bool:
    return all(isinstance(end, np.ndarray) and end.dtype.kind in "iu" and len(end) for end in ends)


def counts_fit(counts: Sequence[int], ends: Sequence[Any]) -> bool | None:
    """Whether numbers above the rows are their vertices and edges. None: they may be, or may be an edge."""
    rows = len(ends[0])
    if not _are_host_integers(ends):
        return counts[-1] in (rows, 2 * rows, rows / 2)
    if counts[0] < max(int(end[:100].max()) for end in ends) and counts[-1] != rows:  # which settles most files
        return False
    highest = max(int(end.max()) for end in ends)
    if len(counts) == 1:
        return counts[0] in (highest, highest + 1, rows)
    n, m = max(counts[:-1]), counts[-1]
    edges_fit = m in (rows, 2 * rows, rows / 2)
    exact = n in (highest, highest + 1) or (edges_fit and n == len(np.union1d(*ends)))
    if edges_fit and (exact or n > highest):
        return True if m > n and not any((end == m).any() for end in ends) and rows > 3 else None
    return None if exact and m > n + 1 and rows > 3 else False


def _kind_of(name: Any) -> str | None:
    stem = re.sub(r"(ids?|no|nr|number|key|idx|index)$", "", columns.plain_name(name))
    for kind, words in (("people", _PEOPLE), ("things", _THINGS)):
        if stem in words or stem.removesuffix("s") in words:
            return kind
    return None


def account_for(rows: EdgeRows, sample: Sample, choice: columns.Choice, options: Options) -> None:
    """Say which columns were used, and what is doubtful about them and about the others."""
    names, choice = sample.names, choice if rows.weights is not None else choice._replace(weight=None)
    rows.notes[:0] = columns.describe(names, choice)
    rows.columns = tuple(names[i] for i in choice if i is not None)
    rows.doubts += _two_modes(names, choice, rows.ends, options)
    if not len(rows.ends[0]):
        return
    if options.weight == columns.AUTO and not rows.doubts:
        unused = [i for i in range(len(names)) if i not in choice]
        rows.doubts += columns.doubt_about_unused(
            names, unused, choice.weight, lambda i: len(np.unique(sample[i].numbers)) > 1, signed=options.signed
        )
    is_text = not is_array(rows.ends[0]) and not (options.names_ends or columns.has_sure_ends(names))
    # Codes such as 0704.0001 are as long as each other.
    if (
        is_text
        and sample.rows >= 8
        and all(sample[i].kind == "fraction" and min(map(len, sample[i].counts)) < 8 for i in choice[:2])
    ):
        rows.doubts.append(f"the fractions in two columns are read as ids ({sample.advice(choice[:2])}). {POINTS}")


def _two_modes(names: Sequence[Any], choice: columns.Choice, ends: Sequence[Any], options: Options) -> list[str]:
    """A doubt, if user 1 and film 1 seem to have become one vertex."""
    if options.bipartite is not None or not _are_host_integers(ends):
        return []
    if {_kind_of(names[i]) for i in choice[:2]} == {"people", "things"}:
        suspect = bool(np.isin(ends[0], ends[1]).any())
    else:
        suspect = not columns.named_ends(names) and _numbered_apart(*ends)
    if not suspect:
        return []
    shown = " and ".join(columns.show(names, i) for i in choice[:2])
    return [
        f"{shown} seem to number different things ({advice(bipartite=True)}), "
        f"but equal numbers are read as one vertex ({advice(bipartite=False)})"
    ]


def _numbered_apart(first: Array, second: Array) -> bool:
    """The columns end at different numbers, and a row holds one number twice about as often as chance has it.

    A graph has no self-loops, or many more.
    """
    if len(first) < _LEAST_TWO_MODE_ROWS:
        return False
    step = 1 + len(first) // 4096
    low, high = sorted(int(end[::step].max()) for end in (first, second))
    loops = 0 if low > 0.9 * high else np.count_nonzero(first == second)
    if not loops:
        return False
    both_low = np.maximum(first[::step], second[::step]) <= low
    if not both_low.any() or not 0.15 < (first[::step] < second[::step])[both_low].mean() < 0.85:
        return False  # a graph may list the lower end first
    (a, a_counts), (b, b_counts) = (np.unique(end, return_counts=True) for end in (first, second))
    _, in_a, in_b = np.intersect1d(a, b, assume_unique=True, return_indices=True)
    by_chance = float(a_counts[in_a].astype(float) @ b_counts[in_b]) / len(first)
    return bool(
        abs(loops - by_chance) <= by_chance / 2 + 3 * by_chance**0.5 and max(a[-1], b[-1]) * 0.9 >= min(a[-1], b[-1])
    )


def first_row_stands_alone(ends: Sequence[Any]) -> bool:
    """Whether two Arrow columns start with ids that occur nowhere else, unlike nearly all other rows."""
    first = [end[0].as_py() for end in ends]
    if len(ends[0]) < 5 or any(rows_with(end, name)[1:].any() for end in ends for name in first):
        return False
    codes = np.concatenate(number_names(list(ends))[1])
    alone = (np.bincount(codes)[codes] == 1).reshape(2, -1).all(0)
    return bool(alone[1:].mean() < 0.05)

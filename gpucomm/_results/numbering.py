"""Community numbers that a user fixed, or that are carried over from an earlier result."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._core.types import Array

NONE = -1
MOST_NUMBER = (1 << 31) - 1


class Earlier(NamedTuple):
    """An earlier result, with a row for each of its vertices. All on the host."""

    places: Array  # in today's graph, or NONE
    labels: Array  # from 0
    numbers: Array  # of each label
    unused: int  # the least number that no earlier result has had
    keys: Array | None = None  # its own, unless it named no vertices

    def origins(self, n: int) -> Array:
        """The earlier number of each of today's vertices, or NONE."""
        numbers, stayed = np.full(n, NONE, np.int32), self.places != NONE
        numbers[self.places[stayed]] = self.numbers.take(self.labels[stayed])
        return numbers


class Numbering(NamedTuple):
    numbers: Array  # of each label
    unused: int
    changes: dict[str, Array] | None = None
    drift: float = 0.0  # the share of vertices that changed since all communities were last searched
    names: dict[int, str] | None = None  # by number, of the communities that ``fixed`` named
    origins: Array | None = None  # as ``Earlier.origins``


def number(labels: Array, count: int, fixed: Array | None, earlier: Earlier | None) -> Numbering:
    """``fixed`` has a number or NONE for each vertex. Other communities take the number that they overlap most."""
    numbers = np.full(count, NONE, np.int64)
    if fixed is not None:
        numbers[labels[fixed != NONE]] = fixed[fixed != NONE]
    if earlier is None:
        free = np.setdiff1d(np.arange(count), numbers)
        numbers[numbers == NONE] = free[: np.count_nonzero(numbers == NONE)]
        return Numbering(numbers.astype(np.int32), int(numbers.max(initial=NONE)) + 1)
    overlaps, taken = _overlaps(labels, count, earlier), set(numbers.tolist())
    for old, new in zip(earlier.numbers[overlaps[0]].tolist(), overlaps[1].tolist(), strict=True):
        if numbers[new] == NONE and old not in taken:
            numbers[new] = old
            taken.add(old)
    fresh, first = np.flatnonzero(numbers == NONE), max(earlier.unused, int(numbers.max(initial=NONE)) + 1)
    if first + len(fresh) > MOST_NUMBER + 1:
        raise InputError(f"the new communities would need numbers above {MOST_NUMBER:,}")
    numbers[fresh] = first + np.arange(len(fresh))
    changes = _changes(numbers, np.bincount(labels, minlength=count), earlier, overlaps)
    return Numbering(numbers.astype(np.int32), first + len(fresh), changes, origins=earlier.origins(len(labels)))


def _overlaps(labels: Array, count: int, earlier: Earlier) -> tuple[Array, Array, Array]:
    """Old label, new label and shared vertices, the most first."""
    stayed = earlier.places != NONE
    keys = earlier.labels[stayed].astype(np.int64) * count + labels.take(earlier.places[stayed])
    if len(earlier.numbers) * count <= len(keys):
        tally = np.bincount(keys)
        pairs, shared = np.flatnonzero(tally), tally[tally > 0]
    else:
        pairs, shared = np.unique(keys, return_counts=True)
    old, new = np.divmod(pairs, max(count, 1))
    order = np.lexsort((new, earlier.numbers[old], -shared))
    return old[order], new[order], shared[order]


def _changes(numbers: Array, sizes: Array, earlier: Earlier, overlaps: tuple[Array, Array, Array]) -> dict[str, Array]:
    everyone = np.union1d(numbers, earlier.numbers)
    before, now, kept, most = np.zeros((4, len(everyone)), np.int64)
    old_rows, new_rows = (cast(Array, everyone.searchsorted(some)) for some in (earlier.numbers, numbers))
    before[old_rows], now[new_rows] = np.bincount(earlier.labels, minlength=len(old_rows)), sizes
    sources, targets, shared = old_rows[overlaps[0]], new_rows[overlaps[1]], overlaps[2]
    kept[sources[sources == targets]] = shared[sources == targets]
    other = np.full(len(everyone), NONE)
    for rows, partners, wanted in ((sources, targets, now == 0), (targets, sources, before == 0)):
        distinct, first = np.unique(rows, return_index=True)
        distinct, first = distinct[wanted[distinct]], first[wanted[distinct]]
        most[distinct], other[distinct] = shared[first], everyone[partners[first]]
    is_mostly = 2 * most > before + now
    events = {
        "split": (before == 0) & is_mostly,
        "appeared": before == 0,
        "merged": (now == 0) & is_mostly,
        "ended": now == 0,
        "grew": now > before,
        "shrank": now < before,
        "changed": kept < now,
    }
    event = np.select(list(events.values()), list(events), "unchanged").astype(object)
    return {
        "community": everyone,
        "event": event,
        "size_before": before,
        "size": now,
        "other": np.where(is_mostly, other, NONE),
    }


def _as_number(value: Any) -> Any:
    """A table may hold numbers as text."""
    return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() else value


def whole_numbers(values: Array, option: str) -> Array:
    """Users' community numbers."""
    listed = list(map(_as_number, values.tolist()))
    for value in listed:
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value <= MOST_NUMBER:
            raise InputError(
                f"{option}: a community's number must be a whole number from 0 to {MOST_NUMBER:,}, not {value!r}"
            )
    return np.array(listed, np.int64)


def number_names(values: Array, labels: Array, places: Array, earlier: Earlier | None) -> tuple[Array, dict[int, str]]:
    """A number for each of ``fixed``'s values, and the names by number. ``labels`` are those of the fixed ``places``.

    A name takes the earlier number that most of its vertices had, or else the lowest that is free.
    """
    is_name = np.array([isinstance(_as_number(value), str) for value in values.tolist()], bool)
    given = np.full(len(values), NONE, np.int64)
    given[~is_name] = whole_numbers(values[~is_name], "fixed")
    if earlier is not None and is_name.any():
        rows = np.full(max(places.max(), earlier.places.max(initial=0)) + 2, NONE)  # the last stands for NONE
        rows[places] = np.arange(len(places))
        earlier = earlier._replace(places=rows[earlier.places])
    numbers = number(labels, len(values), given[labels], earlier).numbers if is_name.any() else given
    return numbers, dict(zip(numbers[is_name].tolist(), values[is_name].tolist(), strict=True))

"""What sets each community apart: the values that it has more often than chance would give it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpucomm._core.arrays import starts_of_runs
from gpucomm._core.types import Array
from gpucomm._results.overview import SHADES
from gpucomm._results.traits import Trait, read

_RISK = 0.05  # that chance names any value in a whole table
_LEAST_ODDS = 2.0  # of a value among the members, over its odds among the others; less is true but tells little
_BINS = 20  # of a quantity, of which each run is tried as a range
_TITLE_SHARE, _TITLE_SHARES = 0.1, 0.3  # of the members: for each value in a title, and for those of one trait together
_TITLE_VALUES, _TITLE_TRAITS = 3, 2
_NEIGHBOURLY = 0.4  # see ``_varies_smoothly``
_NEEDS_NAME = re.compile(r"(?i).|[\d.,+-]+|yes|no|true|false|high|low|medium|none|other|unknown")  # to mean anything
_FIGURES = {"members": np.int64, "share": float, "lift": float}


class Telling(NamedTuple):
    """A value or a range of one trait in one community."""

    community: int
    trait: int
    low: int  # codes, which are equal for a value
    high: int
    members: int
    share: float
    lift: float
    surprise: float  # less the logarithm of its chance


class Spread(NamedTuple):
    """A trait's values over some communities."""

    trait: Trait
    owners: Array  # these three have a row for each value of each community, in order
    codes: Array
    counts: Array
    known: Array  # by community: the members with any value
    is_quantity: bool


def spread_of(trait: Trait, members: Any, count: int, n: int) -> Spread:
    owners, codes, knowing = trait.among(members.vertices, members.owners, n)
    pairs, counts = np.unique(owners.astype(np.int64) << 32 | codes, return_counts=True)
    found = Spread(trait, pairs >> 32, pairs & 0xFFFFFFFF, counts, np.bincount(knowing, minlength=count), False)
    return found._replace(is_quantity=_varies_smoothly(found) if trait.is_quantity is None else trait.is_quantity)


def _varies_smoothly(spread: Spread) -> bool:
    """Whole numbers are a quantity if close ones share communities much as equal ones do. Codes do not."""
    totals, counts = np.bincount(spread.codes, spread.counts, len(spread.trait.values)), spread.counts.astype(float)
    is_next = (np.diff(spread.owners) == 0) & (np.diff(spread.codes) == 1)
    chance = ((spread.known / max(1, spread.known.sum())) ** 2).sum()
    same = (counts * (counts - 1)).sum() / max(1, (totals * (totals - 1)).sum())
    close = (counts[1:] * counts[:-1])[is_next].sum() / max(1, (totals[1:] * totals[:-1]).sum())
    return bool(totals.max(initial=0) < 3 or same < 1.2 * chance or close - chance > _NEIGHBOURLY * (same - chance))


def quantiles(spread: Spread, *shares: float) -> list[Array]:
    """By community, the code at each share of the way through its members; or -1."""
    running, ends = np.cumsum(spread.counts), np.cumsum(np.bincount(spread.owners, spread.counts, len(spread.known)))
    sizes, codes = np.diff(ends, prepend=0), np.append(spread.codes, -1)
    return [
        np.where(sizes > 0, codes[running.searchsorted(ends - sizes + share * (sizes - 1), "right")], -1)
        for share in shares
    ]


def commonest(spread: Spread) -> tuple[Array, Array]:
    """By community: the commonest code (the least of equals, -1 if none), and its share of the known."""
    order = np.lexsort((-spread.counts, spread.owners))
    winners = order[starts_of_runs(spread.owners[order])]
    best, shares, present = np.full(len(spread.known), -1), np.full(len(spread.known), np.nan), spread.owners[winners]
    best[present], shares[present] = spread.codes[winners], spread.counts[winners] / spread.known[present]
    return best, shares


def bin_starts(trait: Trait, bins: int) -> Array:
    """The first code of each of some bins with about equally many vertices."""
    before = np.cumsum(counts := np.bincount(trait.codes, minlength=len(trait.values))) - counts
    return np.flatnonzero(starts_of_runs(before * bins // max(1, len(trait.codes))))


def _surprise(hits: Array, drawn: Array, marked: Array, total: Array) -> Array:
    """Less the logarithm of the chance of so many hits or more, when drawing without replacement. Never too high."""
    from scipy.special import gammaln

    def log_choose(n: Array, k: Array) -> Array:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    exact = log_choose(marked, hits) + log_choose(total - marked, drawn - hits) - log_choose(total, drawn)
    # Each further term of the tail is at most this share of the one before.
    ratio = (marked - hits) / (hits + 1) * (drawn - hits) / (total - marked - drawn + hits + 1)
    return np.log1p(-ratio) - exact


class _Background:
    """Whom each community is compared with: all vertices, or those of the group that it lies in."""

    def __init__(self, spread: Spread, groups: Array | None) -> None:
        trait = spread.trait
        self.known: Array
        self.groups = np.zeros(len(spread.known), np.int64) if groups is None else groups.astype(np.int64)
        if groups is None:
            keys, counts = np.arange(len(trait.values)), np.bincount(trait.codes, minlength=len(trait.values))
            self.known = np.full(len(spread.known), np.count_nonzero(starts_of_runs(trait.vertices)))
        else:
            self.known = np.bincount(groups, spread.known).take(groups)
            order = np.argsort(keys := self.groups.take(spread.owners) << 32 | spread.codes)
            keys, counts = keys[order], spread.counts[order]
        self._keys, self._running = keys, np.append(0, np.cumsum(counts))

    def within(self, communities: Array, low: Any, high: Any) -> Array:
        base = self.groups.take(communities) << 32
        return (
            self._running[self._keys.searchsorted(base | high, "right")]
            - self._running[self._keys.searchsorted(base | low)]
        )


def _best_ranges(spread: Spread, background: _Background) -> tuple[Array, Array, Array, Array, Array, int]:
    """Communities; of each one's likeliest run of bins its members' first and last code, their number, and all's."""
    starts = bin_starts(spread.trait, _BINS)
    bins, communities = starts.searchsorted(spread.codes, "right") - 1, np.flatnonzero(spread.known > 1)
    rows = np.cumsum(spread.known > 1) - 1
    kept, ends = spread.known.take(spread.owners) > 1, np.append(starts[1:], len(spread.trait.values)) - 1
    own = np.zeros((len(starts) + 1, len(communities)))
    np.add.at(own, (bins[kept] + 1, rows[spread.owners[kept]]), spread.counts[kept])
    own = own.cumsum(axis=0)
    everyone = np.stack([np.zeros(len(communities)), *(background.within(communities, 0, end) for end in ends)])
    best, drawn, total = np.zeros((5, len(communities))), spread.known[communities], background.known[communities]
    runs = list(itertools.combinations(range(len(starts) + 1), 2))
    for first, last in runs:
        hits, marked = own[last] - own[first], everyone[last] - everyone[first]
        # The logarithm of the likelihood ratio, which unlike a z-score does not favour narrow ranges.
        share, usual = (hits / drawn).clip(1e-12, 1 - 1e-12), (marked / total).clip(1e-12, 1 - 1e-12)
        gain = (share * np.log(share / usual) + (1 - share) * np.log((1 - share) / (1 - usual))) * (share > usual)
        wins = gain > best[0]
        for row, value in zip(best, (gain, first, last, hits, marked), strict=True):
            np.copyto(row, value, where=wins)
    keys, first, last = spread.owners << 32 | spread.codes, best[1].astype(np.int64), best[2].astype(np.int64)
    found = best[3] > 0
    base = communities[found] << 32
    low = spread.codes[keys.searchsorted(base | starts[first[found]])]
    high = spread.codes[keys.searchsorted(base | ends[last[found] - 1], "right") - 1]
    return communities[found], low, high, best[3, found], best[4, found], len(runs) * len(communities)


def telling(spreads: list[Spread], groups: Array | None = None) -> list[Telling]:
    """By community, and the most surprising first. The risk is shared among all that were tried, as Bonferroni's is."""
    found: list[Telling] = []
    for number, spread in enumerate(spreads):
        if not len(spread.codes):
            continue
        background = _Background(spread, groups)
        if spread.is_quantity:
            communities, low, high, hits, marked, tried = _best_ranges(spread, background)
        else:
            communities, low, high, hits = spread.owners, spread.codes, spread.codes, spread.counts
            marked = background.within(communities, low, high)
            tried = int(np.count_nonzero(spread.known > 1)) * int(np.count_nonzero(np.bincount(low, hits) > 1))
        given = np.stack([hits, spread.known.take(communities), marked, background.known.take(communities)]).astype(
            float
        )
        hits, drawn, marked, total = given
        odds = hits * (total - drawn - marked + hits), (drawn - hits) * (marked - hits)
        rows = np.flatnonzero((odds[0] >= _LEAST_ODDS * odds[1]) & (hits > 1) & (hits * total > drawn * marked))
        surprises = _surprise(*given[:, rows])
        is_sure = surprises > np.log(max(1, tried) * len(spreads) / _RISK)
        rows, surprises = rows[is_sure], surprises[is_sure]
        shares, usual = (
            hits[rows] / drawn[rows],
            background.within(communities[rows], low[rows], high[rows]) / total[rows],
        )
        columns = communities[rows], np.full(len(rows), number), low[rows], high[rows], hits[rows].astype(np.int64)
        found += map(Telling, *(column.tolist() for column in (*columns, shares, shares / usual, surprises)))
    return sorted(found, key=lambda one: (one.community, -one.surprise, one.trait, one.low))


def as_text(value: Any) -> str:
    return (
        f"{value:.4g}"
        if isinstance(value, float) and abs(value) < 1e4
        else f"{value:.0f}"
        if isinstance(value, float) and abs(value) < 1e15
        else str(value)
    )


def value_of(spread: Spread, low: int, high: int) -> Any:
    """A value itself, and a range as text."""
    values = spread.trait.values
    if not spread.is_quantity:
        return values.item(low)
    return " to ".join(dict.fromkeys(as_text(values.item(code)) for code in (low, high)))


class Mix(NamedTuple):
    """What a ring shows. The kinds are a trait's codes, or for a quantity some bins."""

    owners: Array  # these three have a row for each kind in each community, in order
    kinds: Array
    counts: Array
    is_ordered: bool
    label: Callable[[int], str]
    of_codes: Callable[[Array], Array]


def mix_of(spread: Spread, communities: Array) -> Mix:
    """``communities`` ascend, and are numbered from 0 again."""
    kept, starts = np.isin(spread.owners, communities), bin_starts(spread.trait, len(SHADES))
    ends = np.append(starts[1:], len(spread.trait.values)) - 1

    def of_codes(codes: Array) -> Array:
        return starts.searchsorted(codes, "right") - 1 if spread.is_quantity else codes

    def label(kind: int) -> str:
        return as_text(value_of(spread, *((starts[kind], ends[kind]) if spread.is_quantity else (kind, kind))))

    pairs = communities.searchsorted(spread.owners[kept]) << 32 | of_codes(spread.codes[kept])
    is_first = starts_of_runs(pairs)
    counts = np.bincount(np.cumsum(is_first) - 1, spread.counts[kept]).astype(np.int64)
    return Mix(pairs[is_first] >> 32, pairs[is_first] & 0xFFFFFFFF, counts, spread.is_quantity, label, of_codes)


def titles(spreads: list[Spread], found: list[Telling]) -> dict[int, str]:
    """For the communities in which the first few telling values of some trait are common: "Dutch · age 18 to 26"."""
    named = {}
    for community, own in itertools.groupby(found, lambda one: one.community):
        by_trait: dict[int, list[Telling]] = {}
        for one in own:
            if one.share >= _TITLE_SHARE:
                by_trait.setdefault(one.trait, []).append(one)
        groups = (sorted(group, key=lambda one: -one.share)[:_TITLE_VALUES] for group in by_trait.values())
        common = [group for group in groups if sum(one.share for one in group) >= _TITLE_SHARES][:_TITLE_TRAITS]
        if common:
            named[community] = " · ".join(_phrase(spreads[group[0].trait], group) for group in common)
    return named


def _phrase(spread: Spread, group: list[Telling]) -> str:
    values = [value_of(spread, one.low, one.high) for one in group]
    speaks = not spread.is_quantity and all(
        isinstance(value, str) and not _NEEDS_NAME.fullmatch(value) for value in values
    )
    listed = ", ".join(map(as_text, values))
    return listed if speaks else f"{'value' if spread.trait.name == 'attribute' else spread.trait.name} {listed}"


def profile_columns(result: Any, traits: list[Trait]) -> dict[str, Any]:
    spreads = [spread_of(trait, result._members(), result.n_communities, result._graph.n_vertices) for trait in traits]
    numbers = result._numbers.tolist()
    found = sorted(telling(spreads), key=lambda one: numbers[one.community])
    values = (value_of(spreads[one.trait], one.low, one.high) for one in found)
    return {
        "community": np.array([numbers[one.community] for one in found], np.int64),
        "attribute": np.array([traits[one.trait].name for one in found], object),
        "value": np.fromiter(values, object, len(found)),
        **{name: np.array([getattr(one, name) for one in found], kind) for name, kind in _FIGURES.items()},
    }


def profile_frame(result: Any, table: Any) -> Any:
    graph = result._graph
    columns = profile_columns(result, read(graph, table).columns)
    if graph.device != "cpu":  # a column of cuDF's has one type
        columns["value"] = np.array(list(map(str, columns["value"])), object)
    return graph._frame(columns)

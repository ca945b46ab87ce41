"""Where an alluvial diagram's blocks and ribbons lie, for the plot and the report alike. Heights run from 0 to 1."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from gpucomm._results.flows import Flows
from gpucomm._results.numbering import NONE
from gpucomm._results.overview import COLOURS, GREY

OTHERS, CAME, WENT = -2, -3, -4  # blocks that are no community
NAMES = {OTHERS: "smaller ones", CAME: "came", WENT: "went"}
_LEAST_SHARE = 0.003  # of the vertices, in a block of its own
_GAPS = 0.2  # of the height, between the blocks of the fullest column


class Block(NamedTuple):
    number: int
    size: int
    top: float
    bottom: float
    colour: str


class Ribbon(NamedTuple):
    """From a column to the next."""

    source: int
    target: int
    size: int
    left: float  # its upper edge
    right: float
    height: float
    colour: str


def lay_out(steps: list[Flows], top: int) -> tuple[list[list[Block]], list[list[Ribbon]]]:
    """Each column shows its ``top`` largest communities, and the others as one block."""
    rows = [list(zip(*(column.tolist() for column in flows), strict=True)) for flows in steps]
    shown = [_largest(rows[0], 0, top), *(_largest(own, 1, top) for own in rows)]
    links = [Counter[tuple[int, int]]() for _ in rows]
    for step, own in enumerate(rows):
        for old, new, size in own:
            source = CAME if old == NONE else old if old in shown[step] else OTHERS
            links[step][source, WENT if new == NONE else new if new in shown[step + 1] else OTHERS] += size
    sizes = [Counter[int]() for _ in shown]
    for step, own_links in enumerate(links):
        sizes[step] |= _totals(own_links, 0)
        sizes[step + 1] = _totals(own_links, 1)

    unit, gap = (1 - _GAPS) / max(1, *(own.total() for own in sizes)), _GAPS / max(1, *(len(own) - 1 for own in sizes))
    colours = dict(zip(shown[0], COLOURS * top, strict=False))
    columns, ribbons = (
        [_stack(sorted(sizes[0], key=lambda n: (min(n, 0) * -1, -sizes[0][n])), sizes[0], colours, unit, gap)],
        [],
    )
    for step, own_links in enumerate(links):
        before = {block.number: block for block in columns[-1]}
        # A block lies beside the one that gives it most, so few ribbons cross.
        main = {target: source for (source, target), _ in reversed(own_links.most_common())}
        place = {
            n: (max(-n, 0), before[main[n]].top if n in main else 1.0, -size) for n, size in sizes[step + 1].items()
        }
        colours = {n: before[source].colour for n, source in main.items() if n >= 0}
        columns.append(_stack(sorted(place, key=place.__getitem__), sizes[step + 1], colours, unit, gap))
        ribbons.append(_ribbons(own_links, before, {block.number: block for block in columns[-1]}, unit))
    return columns, ribbons


def _largest(rows: list[tuple[int, ...]], side: int, top: int) -> dict[int, int]:
    sizes = Counter[int]()
    for row in rows:
        sizes[row[side]] += row[2]
    del sizes[NONE]
    least = _LEAST_SHARE * sizes.total()
    return {number: size for place, (number, size) in enumerate(sizes.most_common(top)) if size >= least or place < 3}


def _totals(links: Counter[tuple[int, int]], side: int) -> Counter[int]:
    sizes = Counter[int]()
    for pair, size in links.items():
        sizes[pair[side]] += size
    return sizes


def _stack(order: list[int], sizes: Counter[int], colours: dict[int, str], unit: float, gap: float) -> list[Block]:
    blocks, top = [], (1 - unit * sizes.total() - gap * (len(order) - 1)) / 2
    for number in order:
        blocks.append(Block(number, sizes[number], top, top + unit * sizes[number], colours.get(number, GREY)))
        top = blocks[-1].bottom + gap
    return blocks


def _ribbons(
    links: Counter[tuple[int, int]], before: dict[int, Block], after: dict[int, Block], unit: float
) -> list[Ribbon]:
    """At both ends they lie in the order of the blocks at the other."""
    lefts, rights = ({number: block.top for number, block in side.items()} for side in (before, after))
    ribbons = []
    for source, target in sorted(links, key=lambda pair: (before[pair[0]].top, after[pair[1]].top)):
        size = links[source, target]
        ribbons.append(Ribbon(source, target, size, lefts[source], rights[target], unit * size, before[source].colour))
        lefts[source], rights[target] = lefts[source] + unit * size, rights[target] + unit * size
    return ribbons

"""Each vertex's choice of a community.

A vertex scores each community as ``_core.objective`` says, after it is taken out of its own. It moves to
the best score above that of staying; equal scores go to the least ``c ^ salt``. ``moves.cu`` computes the
same expression.

``decide`` first gathers the labels around some vertices, so that it waits for their memory together, and then sums the
links of those that might gain.
"""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.louvain import fours
from gpucomm._backends.cpu.louvain.fours import Four, four, looked_up, put
from gpucomm._backends.cpu.louvain.rows import (
    PRESENT,
    STAGED_LINKS,
    Rows,
    Scratch,
    hashed_slot,
    look_ahead,
    table_shift,
)
from gpucomm._backends.cpu.louvain.state import Agenda, State, Tally
from gpucomm._backends.cpu.runtime.intrinsics import bits_float, float_bits, keep_rolled, prefetch, raw, select
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._core.schedule import GAIN_UNIT, SUBDIVIDE, Rule
from gpucomm._core.types import Array

_JUST_UNDER = 1 - 2.0**-40  # more than rounding can add
_PROBES = 32

Choice = tuple[int, int]  # the bits of a gain, which order as it does; and ``label ^ salt``, or -1 to stay
Vertex = tuple[int, int, float]  # with its first mass, and its score for staying


@helper
def _score(
    state: State, rule: Rule, mass: int, v: int, label: int, weight: int, own: int, second: Tally | None
) -> float:
    """``own`` is 1 for the community that v is in, and otherwise 0."""
    expected = rule.cost * mass * (raw(state.totals)[label] - own * mass)
    if second is not None:
        expected -= rule.rebate * raw(second[0])[v] * (raw(second[1])[label] - own * raw(second[0])[v])
    return rule.volume * weight - expected


@helper
def _staying(state: State, rule: Rule, mass: int, v: int, inside: int) -> float:
    return _score(state, rule, mass, v, raw(state.labels)[v], inside, 1, state.second) + rule.inertia * mass


@helper
def _too_light(rule: Rule, stay: float) -> int:
    """A weight that cannot outweigh staying."""
    return np.int64(max(0.0, stay * (_JUST_UNDER / rule.volume)))


@helper
def _stay_or_go_alone(state: State, rule: Rule, v: int, stay: float) -> Choice:
    alone = len(state.labels) + v  # a label that is kept for v
    if stay < 0 and raw(state.totals)[alone] == 0:
        return float_bits(-stay), alone ^ rule.salt
    return 0, -1


@helper
def _better(
    state: State,
    rule: Rule,
    choice: Choice,
    vertex: Vertex,
    label: int,
    weight: int,
    sizes: Tally | None,
) -> Choice:
    (best, rank), (v, mass, stay) = choice, vertex
    if sizes is not None and rule.max_size and raw(sizes[1])[label] + raw(sizes[0])[v] > rule.max_size:
        return choice
    gain = float_bits(_score(state, rule, mass, v, label, weight, 0, state.second) - stay)
    wins = gain + (label ^ rule.salt < rank) > best
    if sizes is not None and state.signed is None:  # with two masses, rounding could favour a cell that was cleared
        wins &= weight > 0
    return select(wins, gain, best), select(wins, label ^ rule.salt, rank)


@helper
def _take(agenda: Agenda, rule: Rule, v: int, choice: Choice, moved: int, gains: int) -> tuple[int, int]:
    """Append v to the movers, unless it stays."""
    raw(agenda.queue)[moved], raw(agenda.targets)[moved] = v, choice[1] ^ rule.salt
    gain = bits_float(choice[0]) * (2.0 / GAIN_UNIT / rule.volume / rule.volume)
    return moved + (choice[1] >= 0), gains + np.int64(min(gain, 1 / GAIN_UNIT))


@helper
def _tally(labels: Four, weights: Four, own: int, inside: int, total: int) -> tuple[int, int]:
    for k in range(4):
        inside, total = inside + select(labels[k] == own, weights[k], 0), total + weights[k]
    return inside, total


@helper
def _gather(rows: Rows, labels: Array, scratch: Scratch, place: int, v: int) -> tuple[int, int]:
    """Copy out the labels of v's neighbours. Returns v's weight inside and outside its community."""
    own, e, end = labels[v], raw(rows.starts)[v], raw(rows.ends)[v]
    shift, inside, total = place - e, 0, 0
    while e + 4 < end:
        keep_rolled()
        found = looked_up(labels, fours.neighbours(rows, e))
        put(scratch.labels, shift + e, found)
        if rows.weight_mask:
            inside, total = _tally(found, fours.weights(rows, e), own, inside, total)
        else:
            inside, total = _tally(found, (1, 1, 1, 1), own, inside, total)
        e += 4
    if e < end:
        found = looked_up(labels, fours.padded_neighbours(rows, e, end))
        put(scratch.labels, shift + e, found)
        inside, total = _tally(found, fours.padded_weights(rows, e, end), own, inside, total)
    return inside, total - inside


@helper
def _is_joinable(parents: Array, turns: Array, u: int, parent: int, turn: int) -> bool:
    """Nobody joins a vertex that may be leaving, so groups stay connected."""
    return (parents[u] == parent) & (turns[u] != turn)


@helper
def _gather_within_parent(rows: Rows, state: State, scratch: Scratch, place: int, v: int, turn: int) -> tuple[int, int]:
    """The same, for the groups that v may join inside its parent community. Its own label stands for any other."""
    labels, parents, turns = raw(state.labels), raw(state.parents), raw(state.turns)
    start, own, parent, outside = raw(rows.starts)[v], labels[v], parents[v], 0
    for e in range(start, raw(rows.ends)[v]):
        keep_rolled()
        u = raw(rows.indices)[e]
        joinable = _is_joinable(parents, turns, u, parent, turn)
        scratch.labels[place + e - start] = select(joinable, labels[u], own)
        outside += select(joinable, raw(rows.weights)[e & rows.weight_mask], 0)
    put(scratch.labels, place + raw(rows.ends)[v] - start, (own, own, own, own))
    return 0, outside


@subroutine
def _stage(
    rows: Rows,
    state: State,
    rule: Rule,
    scratch: Scratch,
    queue: Array,
    i: int,
    last: int,
    turn: int,
    signed: bool | None,
) -> tuple[int, int]:
    """Gather for some vertices from ``queue[i]`` on. Returns the next ``i``, and how many of them might gain.

    Each of those has a record: the vertex, where its labels begin, and the score of staying.
    """
    volumes, labels, totals, record = raw(rows.volumes), raw(state.labels), raw(state.totals), scratch.staged
    seen = links = 0
    while (i < last) & (links < STAGED_LINKS) & (seen < STAGED_LINKS):
        look_ahead(rows, labels, queue, i, last - 1)
        prefetch(totals, labels[queue[min(i + 4, last - 1)]])
        v = queue[i]
        i += 1
        fours.fetch_neighbours(rows, labels, queue[min(i, last - 1)])
        if rule.mode != SUBDIVIDE:
            inside, outside = _gather(rows, labels, scratch, links, v)
        elif totals[labels[v]] == volumes[v]:
            inside, outside = _gather_within_parent(rows, state, scratch, links, v, turn)
        else:
            continue
        stay = _staying(state, rule, volumes[v], v, inside)
        # Most settled vertices could not gain even if all their foreign links agreed.
        can_gain = rule.volume * outside > stay or signed is not None
        record[3 * seen], record[3 * seen + 1], record[3 * seen + 2] = v, select(can_gain, links, -1), float_bits(stay)
        seen, links = seen + 1, links + (raw(rows.ends)[v] - raw(rows.starts)[v] + 3 & -4)
    staged = 0
    for k in range(seen):
        keep_rolled()
        v, place, stay_bits = record[3 * k], record[3 * k + 1], record[3 * k + 2]
        record[3 * staged], record[3 * staged + 1], record[3 * staged + 2] = v, place, stay_bits
        staged += place >= 0
    return i, staged


@helper
def _add(sums: Array, labels: Four, weights: Four) -> None:
    for k in range(4):
        sums[labels[k]] += weights[k]


@helper
def _cleared(sums: Array, labels: Four) -> Four:
    """What the cells held."""
    held = looked_up(sums, labels)
    sums[labels[0]] = sums[labels[1]] = sums[labels[2]] = sums[labels[3]] = 0
    return held


@helper
def _best_of(state: State, rule: Rule, choice: Choice, vertex: Vertex, labels: Four, weights: Four) -> Choice:
    for k in range(4):
        choice = _better(state, rule, choice, vertex, labels[k], weights[k], state.sizes)
    return choice


@helper
def _drain(state: State, rule: Rule, scratch: Scratch, vertex: Vertex, first: int, last: int) -> Choice:
    """Score and clear the cells of some staged labels, which are padded to whole fours."""
    (v, _, stay), sums = vertex, scratch.sums
    choice, sums[raw(state.labels)[v]] = _stay_or_go_alone(state, rule, v, stay), 0
    if first == last:
        return choice
    labels = four(scratch.labels, first)
    choice = _best_of(state, rule, choice, vertex, labels, _cleared(sums, labels))
    bar, j = _too_light(rule, stay), first + 4
    while j < last:
        keep_rolled()
        labels = four(scratch.labels, j)
        weights = _cleared(sums, labels)
        if (bar - weights[0]) | (bar - weights[1]) | (bar - weights[2]) | (bar - weights[3]) < 0:
            choice = _best_of(state, rule, choice, vertex, labels, weights)
            bar = _too_light(rule, stay + bits_float(choice[0]) * _JUST_UNDER)
        j += 4
    return choice


@helper
def _choose_directly(
    rows: Rows, state: State, agenda: Agenda, rule: Rule, scratch: Scratch, staged: int, moved: int, gains: int
) -> tuple[int, int]:
    """Where every label has a cell of its own, near the processor."""
    record = scratch.staged
    for k in range(staged):
        v, first, stay = record[3 * k], record[3 * k + 1], bits_float(record[3 * k + 2])
        e, end, j = raw(rows.starts)[v], raw(rows.ends)[v], first
        while e + 4 < end and not rows.weight_mask:
            keep_rolled()
            _add(scratch.sums, four(scratch.labels, j), (1, 1, 1, 1))
            e, j = e + 4, j + 4
        while e < end:
            keep_rolled()
            _add(scratch.sums, four(scratch.labels, j), fours.padded_weights(rows, e, end))
            e, j = e + 4, j + 4
        choice = _drain(state, rule, scratch, (v, raw(rows.volumes)[v], stay), first, j)
        moved, gains = _take(agenda, rule, v, choice, moved, gains)
    return moved, gains


@helper
def _sum_row(rows: Rows, labels: Array, scratch: Scratch, v: int) -> int:
    """Add up v's links by label, and stage the labels. Returns their end."""
    e, end, j = raw(rows.starts)[v], raw(rows.ends)[v], 0
    while e + 4 < end:
        keep_rolled()
        found = looked_up(labels, fours.neighbours(rows, e))
        put(scratch.labels, j, found)
        if rows.weight_mask:
            _add(scratch.sums, found, fours.weights(rows, e))
        else:
            _add(scratch.sums, found, (1, 1, 1, 1))
        e, j = e + 4, j + 4
    if e < end:
        found = looked_up(labels, fours.padded_neighbours(rows, e, end))
        put(scratch.labels, j, found)
        _add(scratch.sums, found, fours.padded_weights(rows, e, end))
        j += 4
    return j


@subroutine
def can_skip_staging(rows: Rows, state: State, rule: Rule, scratch: Scratch) -> bool:
    """Staging does not pay on a level in the cache where, by a sample, many links lead to other communities."""
    labels, lead = raw(state.labels), 0
    if not scratch.direct or rows.scattered:
        return False
    for v in range(0, len(state.labels), 1 + len(state.labels) // _PROBES):
        start, end = raw(rows.starts)[v], raw(rows.ends)[v]
        if start < end:
            lead += 2 if labels[raw(rows.indices)[(start + end) // 2]] != labels[v] else -1
    return lead >= 0


@subroutine
def decide_unstaged(
    rows: Rows, state: State, agenda: Agenda, rule: Rule, scratch: Scratch, chunk: int, batch: int
) -> int:
    """As ``decide``, summing each row while it is read."""
    first, last = agenda.offsets[chunk, batch], agenda.offsets[chunk, batch + 1]
    indices, labels, queue, sums = raw(rows.indices), raw(state.labels), raw(agenda.queue), scratch.sums
    moved, gains = first, 0
    for i in range(first, last):
        look_ahead(rows, labels, queue, i, last - 1)
        v = np.int64(queue[i])
        own, mass, end = np.int64(labels[v]), raw(rows.volumes)[v], 0
        if rule.mode == SUBDIVIDE:
            parent, parents, turns = raw(state.parents)[v], raw(state.parents), raw(state.turns)
            if raw(state.totals)[own] != mass:
                continue
            for e in range(raw(rows.starts)[v], raw(rows.ends)[v]):
                keep_rolled()
                joinable = _is_joinable(parents, turns, indices[e], parent, batch + 1)
                scratch.labels[end] = label = labels[indices[e]]
                sums[label] += select(joinable, raw(rows.weights)[e & rows.weight_mask], 0)
                end += joinable
            put(scratch.labels, end, (own, own, own, own))
        else:
            end = _sum_row(rows, labels, scratch, v)
        vertex = v, mass, _staying(state, rule, mass, v, sums[own] * (rule.mode != SUBDIVIDE))
        moved, gains = _take(agenda, rule, v, _drain(state, rule, scratch, vertex, 0, end), moved, gains)
    agenda.movers[chunk, batch] = moved - first
    return gains


@subroutine
def _sum_hashed(rows: Rows, state: State, rule: Rule, scratch: Scratch, staged: int, signed: bool | None) -> None:
    """Replace the staged links with those sums by label that could outweigh staying. A record then gives their end."""
    labels, slots, sums, record = scratch.labels, scratch.slots, scratch.sums, scratch.staged
    weights, mask, kept = raw(rows.weights), rows.weight_mask, 0
    for k in range(staged):
        v, first, stay = record[3 * k], record[3 * k + 1], bits_float(record[3 * k + 2])
        start, own = raw(rows.starts)[v], raw(state.labels)[v]
        degree = raw(rows.ends)[v] - start
        shift, too_light, j = table_shift(degree), _too_light(rule, stay), 0
        while j < degree:
            keep_rolled()
            prefetch(raw(state.totals), labels[first + j])
            slots[j] = slot = hashed_slot(scratch, shift, labels[first + j])
            if signed is not None and not sums[slot]:
                sums[slot] = PRESENT
            sums[slot] += weights[(start + j) & mask]
            j += 1
        j = 0
        while j < degree:
            keep_rolled()
            slot = slots[j]
            label, total = scratch.keys[slot], sums[slot]
            if signed is None:
                sums[slot], labels[kept], scratch.kept[kept] = 0, label, total
                kept += (total > too_light) & (label != own)
            else:  # only a positive link leads to a community
                labels[kept], scratch.kept[kept] = label, total - PRESENT
                kept += (weights[(start + j) & mask] > 0) & (label != own)
            j += 1
        if signed is not None:
            for j in range(degree):
                sums[slots[j]] = 0
        record[3 * k + 1] = kept


@helper
def _choose_from_sums(
    rows: Rows, state: State, agenda: Agenda, rule: Rule, scratch: Scratch, staged: int, moved: int, gains: int
) -> tuple[int, int]:
    record, j = scratch.staged, 0
    for k in range(staged):
        v, end, stay = record[3 * k], record[3 * k + 1], bits_float(record[3 * k + 2])
        vertex, choice = (v, raw(rows.volumes)[v], stay), _stay_or_go_alone(state, rule, v, stay)
        while j < end:
            keep_rolled()
            choice = _better(state, rule, choice, vertex, np.int64(scratch.labels[j]), scratch.kept[j], state.sizes)
            j += 1
        moved, gains = _take(agenda, rule, v, choice, moved, gains)
    return moved, gains


@subroutine
def decide(rows: Rows, state: State, agenda: Agenda, rule: Rule, scratch: Scratch, chunk: int, batch: int) -> int:
    """Choose a community for each vertex of one segment, and return the gain. Labels and totals are only read."""
    first, last = agenda.offsets[chunk, batch], agenda.offsets[chunk, batch + 1]
    i, moved, gains = first, first, 0
    while i < last:
        i, staged = _stage(rows, state, rule, scratch, raw(agenda.queue), i, last, batch + 1, state.signed)
        if scratch.direct:
            moved, gains = _choose_directly(rows, state, agenda, rule, scratch, staged, moved, gains)
        else:
            _sum_hashed(rows, state, rule, scratch, staged, state.signed)
            moved, gains = _choose_from_sums(rows, state, agenda, rule, scratch, staged, moved, gains)
    agenda.movers[chunk, batch] = moved - first
    return gains

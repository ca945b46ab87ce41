"""The steps of the multilevel cycle as machine code, so that a whole cycle runs without Python.

They mirror those in ``_algorithms/louvain/steps.py``, and call the kernels that ``CpuLevel`` calls. Kernels cannot
allocate, so all arrays are cut from memory that ``run`` provides. If that runs out, or Ctrl-C strikes, the team is
cancelled, and every later step does nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.labels import number_in_order
from gpucomm._backends.cpu.louvain import activation, replicas
from gpucomm._backends.cpu.louvain.aggregate import BLOCK, deal_members, merge_rows, room_for
from gpucomm._backends.cpu.louvain.level import CpuLevel
from gpucomm._backends.cpu.louvain.moves import begin_moves
from gpucomm._backends.cpu.louvain.replicas import Replicas
from gpucomm._backends.cpu.louvain.rows import CACHED_VERTICES, VERTEX_WORK, Rows, Scratch
from gpucomm._backends.cpu.louvain.settling import Means, derived, rule_salt, run_sweeps, signed
from gpucomm._backends.cpu.louvain.state import GAINED, IS_OVER, LOG_SIZE, NUMBER, Agenda, State
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import array_in, bits_float, keep_rolled, raw
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import regroup
from gpucomm._backends.cpu.runtime.team import cancel, cancelled
from gpucomm._core.schedule import (
    FIRST,
    MANY_BATCHES,
    MOVE,
    SUBDIVIDE,
    Plan,
    Rule,
    Shape,
    Stopping,
    Terms,
    batch_count,
    make_rule,
)
from gpucomm._core.types import Array

_MOST_ENTRIES = 1 << 22  # beyond, Python's part is small, and memory is better given back level by level
_LEVELS, _GROWTH = 16, 6  # room at first: for so many levels, with so many times the finest's vertices and entries
_SWEEPS_A_CYCLE, _SWEEPS_TO_THRESHOLD = 8, 200  # in whole sweeps of the finest level, for when to watch for Ctrl-C

# The first row of ``Given.table``: the top level's row, whether it begins in communities, its groups; then results.
_TOP, _HAS_START, _GROUPS, _SWEEPS, _INNER, _IS_DONE = range(6)
# Each further row is a level. The last two say where its vertices and its entries begin among those of all levels.
_N, _ENTRIES, _THREADS, _CHUNKS, _FIRST_VERTEX, _FIRST_ENTRY = range(6)
_START, _LABELS, _SPARE, _QUEUE, _TARGETS = range(5)  # the rows of ``Given.labels``
_NO_LABELS = np.empty(0, np.int32)


class Given(NamedTuple):
    finest: Rows
    terms: Terms
    is_lopsided: bool
    inertia: float
    salt: int
    threads: int
    start: Array
    table: Array
    bounds: Array  # of each level's chunks
    labels: Array
    groups: Array  # for the vertices of all levels
    vertices: Array  # their starts, ends and volumes
    indices: Array  # for the entries of all coarse levels
    weights: Array
    words: Array  # for what one step needs
    scratch: Scratch


class Stack(NamedTuple):
    team: Array
    mailbox: int
    given: Given


def takes(level: Any) -> bool:
    """Whether it is a level of the CPU's with a single mass, whose labels all stay in the cache."""
    if type(level) is not CpuLevel or level.masses.second is not None or level.masses.sizes is not None:
        return False
    return level.n <= CACHED_VERTICES and level.entries <= _MOST_ENTRIES and level.owned == (0, level.n)


def run(
    kernel: Any, request: Any, level: Any, start: Array | None, inertia: float, salt: int, is_exhaustive: bool
) -> tuple[Array, list[Array], int]:
    """The labels, the groups of the levels inside them, and the number of sweeps."""
    start = _NO_LABELS if start is None else np.ascontiguousarray(start, np.int32)
    work = level.work * (_SWEEPS_TO_THRESHOLD if is_exhaustive else _SWEEPS_A_CYCLE)
    terms = level.rows, level.masses.terms, level.masses.is_lopsided, inertia, signed(salt), level.threads, start
    level.memory = level.memory or _memory(level, 1)
    while True:
        given = Given._make(terms + level.memory)
        pool.run(kernel, given, request, threads=level.threads, work=work)
        header, *levels = given.table[: given.table.item(_INNER) + 2].tolist()
        if header[_IS_DONE]:
            break
        level.memory = _memory(level, 2 * len(given.table) // _LEVELS)
    groups = [given.groups[row[_FIRST_VERTEX] : row[_FIRST_VERTEX] + row[_N]].copy() for row in levels[:-1]]
    return given.labels[_LABELS].copy(), groups, header[_SWEEPS]


def _memory(level: CpuLevel, times: int) -> tuple[Any, ...]:
    """Untouched pages cost nothing."""
    n, threads = level.n, level.threads
    chunks = pool.tasks_for(level.work, threads)
    vertices, entries = times * _GROWTH * n, times * (_GROWTH * level.entries + (2 * threads + _LEVELS) * BLOCK)
    words = 8 * n + 2 * (MANY_BATCHES + 1) * chunks + 256 + (threads > 1) * threads * (3 * n + 64)
    return (
        np.empty((times * _LEVELS, 6), np.int64),
        np.empty((times * _LEVELS, chunks + 1), np.int64),
        np.empty((5, n), np.int32),
        np.empty(vertices, np.int32),
        np.empty((3, vertices), np.int64),
        np.empty(entries, np.int32),
        np.empty(entries, np.int64),
        np.empty(words, np.int64),
        level.keeper.fitting(threads, n, 0, 2 * n),
    )


@helper
def _top(stack: Stack) -> Array:
    return raw(stack.given.table[stack.given.table[0, _TOP]])


@helper
def _rows(stack: Stack) -> Rows:
    given, level = stack.given, _top(stack)
    if given.table[0, _TOP] == 1:
        return given.finest
    first, last, entries = level[_FIRST_VERTEX], level[_FIRST_VERTEX] + level[_N], level[_FIRST_ENTRY]
    starts, ends, volumes = given.vertices[0][first:last], given.vertices[1][first:last], given.vertices[2][first:last]
    return Rows(starts, ends, given.indices[entries:], given.weights[entries:], -1, volumes, False)


@helper
def _cut(stack: Stack, place: int, dtype: Any, shape: tuple[int, ...]) -> tuple[Array, int]:
    """An array for this step, and the place for the next, a cache line on."""
    array = array_in(stack.given.words, place, dtype, shape)
    return array, place + (array.size * array.itemsize + 63) // 64 * 8 + 8


@helper
def _fill(array: Array, value: int) -> None:
    for cell in range(array.size):
        raw(array)[cell] = value


@helper
def _copy(source: Array, target: Array) -> None:
    for v in range(len(source)):
        raw(target)[v] = raw(source)[v]


@subroutine
def _survey(stack: Stack) -> None:
    """Count the top level's entries, and cut it into chunks of about equal work."""
    rows, level, bounds = _rows(stack), _top(stack), stack.given.bounds[stack.given.table[0, _TOP]]
    entries = done = 0
    for v in range(level[_N]):
        entries += raw(rows.ends)[v] - raw(rows.starts)[v]
    work = entries + VERTEX_WORK * level[_N]
    level[_ENTRIES], level[_THREADS] = entries, pool.threads_within(work, stack.given.threads)
    level[_CHUNKS] = chunks = min(pool.tasks_for(work, level[_THREADS], 1), len(bounds) - 1)
    bounds[0], bounds[chunks], v = 0, level[_N], 0
    for chunk in range(1, chunks):
        while done < work // chunks * chunk:
            done, v = done + raw(rows.ends)[v] - raw(rows.starts)[v] + VERTEX_WORK, v + 1
        bounds[chunk] = v


@helper
def begin(stack: Stack) -> None:
    given = stack.given
    _fill(given.table, 0)
    given.table[0, _TOP], given.table[0, _HAS_START], given.table[1, _N] = 1, len(given.start), len(given.finest.starts)
    _copy(given.start, given.labels[_START])
    _survey(stack)


@helper
def end(stack: Stack, inner: int) -> None:
    stack.given.table[0, _INNER], stack.given.table[0, _IS_DONE] = inner, not cancelled(stack.team)


@helper
def shape(stack: Stack) -> Shape:
    level, from_singletons = _top(stack), not stack.given.table[0, _HAS_START]
    return Shape(level[_N], level[_ENTRIES], level[_ENTRIES], True, from_singletons, stack.given.is_lopsided)


@subroutine
def _sweep(stack: Stack, start: Array, labels: Array, rule: Rule, stopping: Stopping, salt: int) -> float:
    """As ``CpuMoves.settle``, or its ``sweep`` if ``stopping`` allows none."""
    team, given, level, rows = stack.team, stack.given, _top(stack), _rows(stack)
    n, threads, chunks, batches = level[_N], level[_THREADS], level[_CHUNKS], batch_count(level[_N])
    totals, place = _cut(stack, 0, np.int64, (2 * n,))
    turns, place = _cut(stack, place, np.uint8, (n,))
    log, place = _cut(stack, place, np.int64, (LOG_SIZE,))
    offsets, place = _cut(stack, place, np.int64, (chunks, batches + 1))
    movers, place = _cut(stack, place, np.int64, (chunks, batches))
    marks, place = _cut(stack, place, np.uint8, (activation.marking_threads(threads, n), n))
    helpers = replicas.worthwhile(threads - 1, n)
    own_labels, place = _cut(stack, place, np.int32, (helpers, n))
    own_totals, place = _cut(stack, place, np.int64, (helpers, 2 * n))
    stamps, place = _cut(stack, place, np.int64, (helpers, replicas.APART))
    _fill(log, 0)
    _fill(stamps, -1)

    regroup(team, stack.mailbox, 1)
    begin_moves(team, 0, 1, start, rows.volumes, labels, totals, turns)
    state = State(labels, totals, given.labels[_LABELS][:n], turns, None, None, None)
    bounds = given.bounds[given.table[0, _TOP]][: chunks + 1]
    agenda = Agenda(bounds, 1, offsets, given.labels[_QUEUE], given.labels[_TARGETS], movers, log, 0, n)
    means = Means(given.scratch, Replicas(own_labels, own_totals, stamps), marks, level[_ENTRIES] + VERTEX_WORK * n)
    while not (log[IS_OVER] or cancelled(team)):
        regroup(team, stack.mailbox, threads)
        run_sweeps(team, 0, rows, state, agenda, means, rule, stopping, (threads, salt, 0, 2 * batches + 1))
        log[IS_OVER] |= not stopping.most_sweeps
    given.table[0, _SWEEPS] += log[NUMBER]
    return bits_float(log[GAINED])


@subroutine
def move(stack: Stack, plan: Plan, steps: tuple[int, int]) -> float:
    given, n, entries = stack.given, _top(stack)[_N], _top(stack)[_ENTRIES]
    start, labels = given.labels[_START][: n if given.table[0, _HAS_START] else 0], given.labels[_LABELS][:n]
    if cancelled(stack.team) or not plan.stopping.most_sweeps:
        _copy(start, labels)
        return 0.0
    rule = make_rule(
        given.terms, n, entries, FIRST if plan.low_degrees_first else MOVE, plan.resolution, given.inertia, 0
    )
    return _sweep(stack, start, labels, rule, plan.stopping, derived(derived(given.salt, steps[0]), steps[1]))


@subroutine
def _renumber(stack: Stack, labels: Array, renumbered: Array) -> int:
    size = (2 * len(labels) + 7) // 8 * 8
    used, place = _cut(stack, 0, np.uint8, (size,))
    numbers, place = _cut(stack, place, np.int32, (size + 1,))
    counts, place = _cut(stack, place, np.int64, (1,))
    _fill(used, 0)
    regroup(stack.team, stack.mailbox, 1)
    number_in_order(stack.team, 0, 1, labels, used, numbers, counts, renumbered)
    return len(labels) if cancelled(stack.team) else np.int64(numbers[size])


@subroutine
def group(stack: Stack) -> int:
    given, level = stack.given, _top(stack)
    labels = given.labels[_LABELS][: level[_N]]
    given.table[0, _GROUPS] = _renumber(stack, labels, labels)
    _copy(labels, given.groups[level[_FIRST_VERTEX] :])
    return given.table[0, _GROUPS]


@subroutine
def subdivide(stack: Stack, plan: Plan, steps: tuple[int, int]) -> int:
    given, level = stack.given, _top(stack)
    found, salt = given.labels[_SPARE][: level[_N]], rule_salt(derived(derived(given.salt, steps[0]), steps[1]))
    rule = make_rule(given.terms, level[_N], level[_ENTRIES], SUBDIVIDE, plan.group_resolution, 0.0, salt)
    _sweep(stack, found[:0], found, rule, Stopping(0, 0.0, 0.0, False, 0.0, 0), 0)
    given.table[0, _GROUPS] = _renumber(stack, found, given.groups[level[_FIRST_VERTEX] :])
    return given.table[0, _GROUPS]


@subroutine
def aggregate(stack: Stack, keeps_communities: bool) -> None:
    team, given, level, fine = stack.team, stack.given, _top(stack), _rows(stack)
    n, count, threads, first = level[_N], given.table[0, _GROUPS], level[_THREADS], level[_FIRST_VERTEX] + level[_N]
    top, first_entry = given.table[0, _TOP] + 1, given.table[given.table[0, _TOP] + 1, _FIRST_ENTRY]
    room = room_for(level[_ENTRIES], count, threads)
    if top + 1 == len(given.table) or first + count > len(given.groups) or first_entry + room > len(given.indices):
        cancel(team)
    if cancelled(team):
        return
    groups = given.groups[level[_FIRST_VERTEX] : first]
    tallies, place = _cut(stack, 0, np.int64, (2, 1, count))
    offsets, place = _cut(stack, place, np.int64, (count + 1,))
    entries, place = _cut(stack, place, np.int64, (count + 2,))
    reserved, place = _cut(stack, place, np.int64, (1,))
    membership, reserved[0] = (offsets, given.labels[_QUEUE], entries), 0
    _fill(tallies, 0)
    regroup(team, stack.mailbox, 1)
    deal_members(team, 0, fine.starts, fine.ends, groups, tallies, membership)

    tasks = 1 if level[_CHUNKS] == 1 else 4 * level[_CHUNKS]
    given.table[0, _TOP], given.table[0, _HAS_START] = top, keeps_communities
    given.table[top, _N], given.table[top, _FIRST_VERTEX] = count, first
    regroup(team, stack.mailbox, threads)
    merge_rows(team, 0, fine, _rows(stack), given.scratch, groups, membership, (0, count), tasks, reserved)
    if cancelled(team):
        return
    _survey(stack)
    given.table[top + 1, _FIRST_ENTRY] = first_entry + reserved[0]
    for v in range(n * keeps_communities):
        keep_rolled()
        raw(given.labels[_START])[raw(groups)[v]] = raw(given.labels[_LABELS])[v]


@subroutine
def project(stack: Stack) -> None:
    given, coarse = stack.given, stack.given.labels[_SPARE]
    _renumber(stack, given.labels[_LABELS][: _top(stack)[_N]], coarse)
    if cancelled(stack.team):
        return
    given.table[0, _TOP], given.table[0, _HAS_START] = given.table[0, _TOP] - 1, True
    groups = raw(given.groups[_top(stack)[_FIRST_VERTEX] :])
    for v in range(_top(stack)[_N]):
        keep_rolled()
        raw(given.labels[_START])[v] = raw(given.labels[_LABELS])[v] = raw(coarse)[groups[v]]

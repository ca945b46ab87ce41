"""Passes over the labels of all vertices. Each is short, but on one thread together they would hold back many cores."""

from __future__ import annotations

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import atomic_add, keep_rolled, load_word, raw
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, claim_in_phases, finish, share
from gpucomm._core.arrays import weights_and_mask
from gpucomm._core.types import Array

_HELD = 4096  # sums that a thread holds back, so that threads seldom meet at a large community's
_EACH_BYTE = 0x0101010101010101


@kernel
def _add_by_label(
    team: Array, worker: int, tasks: int, labels: Array, values: Array, mask: int, held: Array, sums: Array
) -> None:
    if team_up(team):
        return
    label, value, total, own = raw(labels), raw(values), raw(sums), raw(held[worker])
    while True:
        task = claim(team)
        if task >= tasks:
            break
        first, last = share(len(labels), task, tasks)
        for v in range(first, last):
            keep_rolled()
            if tasks == 1:
                total[label[v]] += value[v & mask]
                continue
            place = 2 * (label[v] & (_HELD - 1))
            if own[place] != label[v]:
                atomic_add(total, own[place], own[place + 1])
                own[place], own[place + 1] = label[v], 0
            own[place + 1] += value[v & mask]
    for place in range(0, held.shape[1], 2):
        if own[place + 1]:
            atomic_add(total, own[place], own[place + 1])


def sum_by_label(labels: Array, values: Array | None, count: int) -> Array:
    return add_by_label(labels, values, np.zeros(count, np.int64))


def add_by_label(labels: Array, values: Array | None, sums: Array) -> Array:
    threads = pool.threads_for_pass(len(labels))
    values, mask = weights_and_mask(values, labels, np.int64)
    held = np.zeros((threads, 2 * _HELD * (threads > 1)), np.int64)
    pool.run_pass(
        _add_by_label,
        len(labels),
        np.ascontiguousarray(labels, np.int32),
        np.ascontiguousarray(values, np.int64),
        mask,
        held,
        sums,
    )
    return sums


def count_labels(labels: Array, count: int) -> Array:
    return sum_by_label(labels, None, count)


@kernel
def _relabel(team: Array, _worker: int, tasks: int, numbers: Array, labels: Array, relabelled: Array) -> None:
    if team_up(team):
        return
    while True:
        task = claim(team)
        if task >= tasks:
            break
        first, last = share(len(labels), task, tasks)
        for v in range(first, last):
            keep_rolled()
            raw(relabelled)[v] = raw(numbers)[raw(labels)[v]]


def relabel(numbers: Array, labels: Array, out: Array | None = None) -> Array:
    relabelled = np.empty(len(labels), np.int32) if out is None else out
    pool.run_pass(
        _relabel,
        len(labels),
        np.ascontiguousarray(numbers, np.int32),
        np.ascontiguousarray(labels, np.int32),
        relabelled,
    )
    return relabelled


@kernel
def number_in_order(
    team: Array, _worker: int, tasks: int, labels: Array, used: Array, numbers: Array, counts: Array, renumbered: Array
) -> None:
    """Mark the labels, count each task's marks, number them, and relabel. ``used`` is padded to whole words."""
    if team_up(team):
        return
    label, mark, number = raw(labels), raw(used), raw(numbers)
    while True:
        phase, task = claim_in_phases(team, tasks, 4)
        if phase < 0:
            return
        first, last = share(len(used) // 8 if 0 < phase < 3 else len(labels), task, tasks)
        count = 0
        if phase == 0:
            for v in range(first, last):
                keep_rolled()
                if tasks == 1 or not mark[label[v]]:  # a store would take the line from others
                    mark[label[v]] = 1
        elif phase == 1:
            for word in range(first, last):
                count += load_word(mark, 8 * word) * _EACH_BYTE >> 56
            counts[task] = count
        elif phase == 2:
            for earlier in range(task):
                count += counts[earlier]
            for word in range(first, last):
                if load_word(mark, 8 * word):  # most are empty, as few labels are left
                    for old in range(8 * word, 8 * word + 8):
                        number[old] = count
                        count += mark[old]
            if task == tasks - 1:
                number[len(used)] = count
        else:
            for v in range(first, last):
                keep_rolled()
                raw(renumbered)[v] = number[label[v]]
        finish(team, 1)


def renumber(labels: Array) -> tuple[Array, int]:
    """Number the labels in use from 0, in their own order. They are below twice the number of vertices."""
    n, size = len(labels), (2 * len(labels) + 7) // 8 * 8
    numbers, renumbered = np.empty(size + 1, np.int32), np.empty(n, np.int32)
    counts = np.empty(pool.tasks_for_pass(pool.threads_for_pass(n)), np.int64)
    pool.run_pass(
        number_in_order,
        n,
        np.ascontiguousarray(labels, np.int32),
        np.zeros(size, np.uint8),
        numbers,
        counts,
        renumbered,
    )
    return renumbered, int(numbers[size])


def rank_by_size(roots: Array) -> tuple[Array, Array]:
    sizes = count_labels(roots, len(roots))
    (present,) = (sizes > 0).nonzero()
    present = present[(-sizes[present]).argsort(kind="stable")]
    rank = np.empty(len(sizes), np.int32)
    rank[present] = np.arange(len(present), dtype=np.int32)
    return relabel(rank, roots), sizes[present]

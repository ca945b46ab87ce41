"""Numbering integer ids that lie far apart, as hashes do, through one hash table that all threads fill."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from gpucomm._backends.cpu.graph.labels import relabel
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    atomic_load,
    compare_and_swap,
    folded_product,
    prefetch,
    raw,
)
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import YIELDS, claim, idle, share
from gpucomm._core.types import Array

BUSY = -1  # in a slot that a thread is filling
ODD = 0x2545F4914F6CDD1D
SALT = int.from_bytes(os.urandom(8)) >> 1  # so that no file can be made to collide. No result depends on it.
_ROUND, _AHEAD = 1 << 17, 24


def rounds(rows: int) -> Iterator[slice]:
    """A table grows only between these, and then has room for every row of the next to be new."""
    return (slice(first, min(rows, first + _ROUND)) for first in range(0, rows, _ROUND))


def slots_for(count: int, slots: int) -> int:
    """At most three fifths full."""
    return max(slots, 1 << (5 * count // 3).bit_length())


@helper
def _mix(value: int) -> int:
    return folded_product(folded_product(value, ODD), ODD)


@helper
def settled(table: Array, cell: int) -> int:
    """What a slot holds. If that is 0, it is now this thread's to fill."""
    spins = 0
    while True:
        held = atomic_load(table, cell)
        if held > 0 or (held == 0 and compare_and_swap(table, cell, 0, BUSY)):
            return held
        spins = idle(spins, YIELDS)


@kernel
def _enter(
    team: Array, _worker: int, tasks: int, slots: Array, salt: int, count: Array, column: Array, codes: Array
) -> None:
    """A slot is an id and its code plus 1. Codes count up in the order in which the threads meet the ids."""
    if team_up(team):
        return
    table, values, mask = raw(slots), raw(column), len(slots) - 1
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(column), task, tasks)
        for i in range(first, last):
            prefetch(table, 2 * (_mix(values[min(i + _AHEAD, last - 1)] ^ salt) & mask))
            slot = _mix(values[i] ^ salt) & mask
            while True:
                held = settled(table, 2 * slot + 1)
                if not held or table[2 * slot] == values[i]:
                    break
                slot = (slot + 1) & mask
            if not held:
                table[2 * slot], held = values[i], atomic_add(raw(count), 0, 1) + 1
                atomic_add(table, 2 * slot + 1, held - BUSY)
            raw(codes)[i] = held - 1


@kernel
def _move_slots(old: Array, new: Array, salt: int) -> None:
    for row in range(len(old)):
        slot = _mix(old[row, 0] ^ salt) & (len(new) - 1)
        if old[row, 1]:
            while new[slot, 1]:
                slot = (slot + 1) & (len(new) - 1)
            new[slot, 0], new[slot, 1] = old[row, 0], old[row, 1]


def number_scattered(columns: list[Array]) -> tuple[Array, list[Array]]:
    slots, count = np.zeros((0, 2), np.int64), np.zeros(1, np.int64)
    found = [np.empty(len(column), np.int32) for column in columns]
    for column, codes in zip(columns, found, strict=True):
        for rows in rounds(len(column)):
            values = np.ascontiguousarray(column[rows], np.int64)
            if (size := slots_for(count.item() + len(values), len(slots))) > len(slots):
                _move_slots(slots, slots := np.zeros((size, 2), np.int64), SALT)
            pool.run_pass(_enter, 4 * len(values), slots, SALT, count, values, codes[rows])
    ids, numbers = slots.take(slots[:, 1].nonzero()[0], axis=0).T
    del slots
    order, ranks = np.ascontiguousarray(ids).argsort(), np.empty(len(ids), np.int32)
    ranks[numbers[order] - 1] = np.arange(len(ids), dtype=np.int32)
    return ids[order], [relabel(ranks, codes, codes) for codes in found]

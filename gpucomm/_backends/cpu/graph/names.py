"""Numbering names: one hash table that all threads fill, and a radix sort of the distinct ones.

Each distinct name is copied into a record: a word with its code and its length, and then its bytes, padded with zeros
to half a cache line. A slot has some bits of the name's hash, and the place of its record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.graph.labels import relabel
from gpucomm._backends.cpu.graph.scattered import BUSY, ODD, SALT, rounds, settled, slots_for
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cpu.runtime.intrinsics import (
    atomic_add,
    atomic_load,
    bit_length,
    byte_swapped,
    folded_product,
    keep_rolled,
    load_word,
    prefetch,
    raw,
)
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.spinning import team_up
from gpucomm._backends.cpu.runtime.team import claim, share
from gpucomm._core.types import Array

_PLACE, _TAG, _LENGTH = (1 << 40) - 1, ((1 << 23) - 1) << 40, (1 << 32) - 1  # masks: of a slot, and of a first word
_COUNT, _END = 0, 1
_FIRST = 4  # the place of the first record, as a slot of 0 is free
_LAG, _RING = 24, 511  # names between the stages, and a mask on the eight words that each takes meanwhile
_MASKS = np.frombuffer(b"".join((b"\xff" * length).ljust(24, b"\0") for length in range(25)), "<i8").copy()
_FEW = 24  # names that are sorted by insertion
_NAME_WORK = 16


class _Table(NamedTuple):
    slots: Array
    records: Array
    counters: Array  # the names, and the end of their records
    salt: int


class _Cells(NamedTuple):
    text: Array
    bounds: Array  # Arrow's offsets; or with ``length_bits``, each cell's ``start << length_bits | length``
    length_bits: int


@helper
def _cell(cells: _Cells, i: int) -> tuple[int, int]:
    bound = raw(cells.bounds)[i]
    if cells.length_bits:
        return bound >> cells.length_bits, bound & ((1 << cells.length_bits) - 1)
    return bound, raw(cells.bounds)[i + 1] - bound


@helper
def _record_words(length: int) -> int:
    return (length + 39) >> 5 << 2


@subroutine
def _word(text: Array, start: int, left: int) -> int:
    """Up to eight of so many bytes, padded with zeros."""
    if start + 8 <= len(text) and left > 0:
        return load_word(raw(text), start) & raw(_MASKS)[3 * min(left, 24)]
    word = 0
    for byte in range(left):
        keep_rolled()
        word |= np.int64(raw(text)[start + byte]) << 8 * byte
    return word


@helper
def _head(text: Array, start: int, length: int) -> tuple[int, int, int]:
    """The first three words, however short the name, since no processor can predict its length."""
    if start + 24 > len(text):
        return _word(text, start, length), _word(text, start + 8, length - 8), _word(text, start + 16, length - 16)
    bytes_, masks, row = raw(text), raw(_MASKS), 3 * min(length, 24)
    return (
        load_word(bytes_, start) & masks[row],
        load_word(bytes_, start + 8) & masks[row + 1],
        load_word(bytes_, start + 16) & masks[row + 2],
    )


@helper
def _hash(head: tuple[int, int, int], text: Array, start: int, length: int, salt: int) -> int:
    state = folded_product(head[0] ^ salt, head[1] ^ ~salt * ODD) + length
    state = folded_product(state ^ salt, head[2] ^ salt * ODD)
    for done in range(24, length, 8):
        keep_rolled()
        state = folded_product(state ^ _word(text, start + done, length - done), ODD)
    return folded_product(state, ODD)


@subroutine
def _has_same_tail(records: Array, place: int, cells: _Cells, row: int) -> bool:
    (start, length), difference = _cell(cells, row), 0
    for done in range(24, length, 8):
        keep_rolled()
        difference |= records[place + 1 + (done >> 3)] ^ _word(cells.text, start + done, length - done)
    return difference == 0


@subroutine
def _add_record(table: _Table, cells: _Cells, row: int) -> int:
    start, length = _cell(cells, row)
    place = atomic_add(raw(table.counters), _END, _record_words(length))
    table.records[place] = atomic_add(raw(table.counters), _COUNT, 1) << 32 | length
    for word in range(_record_words(length) - 1):
        keep_rolled()
        table.records[place + 1 + word] = _word(cells.text, start + 8 * word, length - 8 * word)
    return place


@kernel
def _enter(team: Array, worker: int, tasks: int, table: _Table, cells: _Cells, scratch: Array, codes: Array) -> None:
    """Codes count up in the order in which the threads meet the names."""
    if team_up(team):
        return
    slots, records, mask, ring = raw(table.slots), raw(table.records), len(table.slots) - 1, raw(scratch[worker])
    while True:
        task = claim(team)
        if task >= tasks:
            return
        first, last = share(len(codes), task, tasks)
        # Three stages, each some names behind the one before: hash and fetch the slot, fetch the record, compare.
        for i in range(first, last + 2 * _LAG * (last > first)):
            start, length = _cell(cells, min(i, last - 1))
            head, at = _head(cells.text, start, length), 8 * i & _RING
            ring[at] = state = _hash(head, cells.text, start, length, table.salt)
            ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4] = length, head[0], head[1], head[2]
            prefetch(slots, state & mask)

            state = ring[8 * (i - _LAG) & _RING]
            prefetch(records, slots[(state + ((slots[state & mask] ^ state) & _TAG != 0)) & mask] & _PLACE)

            row = i - 2 * _LAG
            if row < first:
                continue
            at = 8 * row & _RING
            state, length = ring[at], ring[at + 1]
            held = atomic_load(slots, state & mask)
            slot = (
                state + ((held > 0) & ((held ^ state) & _TAG != 0))
            ) & mask  # spares a branch that cannot be predicted
            while True:
                held = settled(slots, slot)
                place = held & _PLACE
                if not held:
                    place = _add_record(table, cells, row)
                    atomic_add(slots, slot, (state & _TAG | place) - BUSY)
                    break
                if (held ^ state) & _TAG == 0:
                    difference = (records[place] & _LENGTH ^ length) | (records[place + 1] ^ ring[at + 2])
                    difference |= (records[place + 2] ^ ring[at + 3]) | (records[place + 3] ^ ring[at + 4])
                    if not difference and (length <= 24 or _has_same_tail(records, place, cells, row)):
                        break
                slot = (slot + 1) & mask
            raw(codes)[row] = records[place] >> 32


@kernel
def _list_records(table: _Table, places: Array) -> None:
    """Each code's record."""
    place = _FIRST
    while place < table.counters[_END]:
        places[table.records[place] >> 32] = place
        place += _record_words(table.records[place] & _LENGTH)


@kernel
def _fill_slots(table: _Table, text: Array, places: Array, hashes: Array) -> None:
    """``text`` is the records' bytes."""
    slots, mask = raw(table.slots), len(table.slots) - 1
    for i in range(len(places)):
        start, length = 8 * places[i] + 8, table.records[places[i]] & _LENGTH
        hashes[i] = _hash(_head(text, start, length), text, start, length, table.salt)
    for i in range(len(places)):
        prefetch(slots, hashes[min(i + 2 * _LAG, len(places) - 1)] & mask)
        slot = hashes[i] & mask
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = hashes[i] & _TAG | places[i]


@helper
def _key(records: Array, place: int, depth: int) -> int:
    """Seven bytes from ``depth`` on, and then how many there are, up to eight. Keys order as the names do."""
    left, shift = (records[place] & _LENGTH) - depth, np.uint64(8 * (depth & 7))
    low, high = np.uint64(records[place + 1 + (depth >> 3)]), np.uint64(records[place + 2 + (depth >> 3)])
    word = np.int64(low >> shift | high << np.uint64(1) << (np.uint64(63) - shift)) & ((1 << 8 * min(left, 7)) - 1)
    return np.int64(np.uint64(byte_swapped(word)) >> np.uint64(4)) | min(left, 8)


@subroutine
def _order_range(keys: Array, places: Array, spare: Array, counts: Array, first: int, last: int) -> int:
    """Sort by the highest eight bits in which any keys differ, or wholly if they are few. Returns the bits below."""
    differing = 0
    for i in range(first, last):
        differing |= keys[i] ^ keys[first]
    if last - first <= _FEW or not differing:
        for i in range(first + 1, last if differing else 0):
            key, place, j = keys[i], places[i], i
            while j > first and keys[j - 1] > key:
                keys[j], places[j], j = keys[j - 1], places[j - 1], j - 1
            keys[j], places[j] = key, place
        return 0
    shift = max(0, bit_length(differing) - 8)
    for digit in range(256):
        counts[digit] = 0
    for i in range(first, last):
        counts[keys[i] >> shift & 255] += 1
    end = first
    for digit in range(256):
        counts[digit], end = end, end + counts[digit]
    for i in range(first, last):
        to = counts[keys[i] >> shift & 255]
        spare[2 * to], spare[2 * to + 1], counts[keys[i] >> shift & 255] = keys[i], places[i], to + 1
    for i in range(first, last):
        keys[i], places[i] = spare[2 * i], spare[2 * i + 1]
    return shift


@kernel
def _sort(_team: Array, _worker: int, held: Array, order: Array, room: tuple[Array, Array, Array, Array]) -> None:
    """Put the places of records in the order of their names. ``pending`` has the ranges that are still to do."""
    records, places, keys, pending = raw(held), raw(order), raw(room[0]), room[1]
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3], top = 0, len(order), 0, 1, 1
    while top:
        top -= 1
        first, last, depth = pending[top, 0], pending[top, 1], pending[top, 2]
        for i in range(first, last if pending[top, 3] else 0):
            prefetch(records, places[min(i + 16, len(order) - 1)] + 1 + (depth >> 3))
            keys[i] = _key(records, places[i], depth)
        shift = _order_range(keys, places, raw(room[2]), raw(room[3]), first, last)
        while first < last:
            end = first + 1
            while end < last and keys[end] >> shift == keys[first] >> shift:
                end += 1
            if end - first > 1:  # no two names are equal, so those with equal keys go on
                pending[top, 0], pending[top, 1], pending[top, 2] = first, end, depth + 7 * (shift == 0)
                pending[top, 3], top = shift == 0, top + 1
            first = end


@kernel
def _write_out(held: Array, places: Array, ranks: Array, offsets: Array, text: Array) -> None:
    records, end = raw(held), 0
    for rank in range(len(places)):
        prefetch(raw(held), places[min(rank + 16, len(places) - 1)])
        header = held[places[rank]]
        for word in range(((header & _LENGTH) + 7) // 8):
            keep_rolled()
            for byte in range(8):  # the next name overwrites the padding
                raw(text)[end + 8 * word + byte] = records[places[rank] + 1 + word] >> 8 * byte
        end += header & _LENGTH
        ranks[header >> 32], offsets[rank + 1] = rank, end


class Names:
    """The distinct names of any number of columns."""

    def __init__(self) -> None:
        self._table = _Table(np.zeros(0, np.int64), np.zeros(_FIRST, np.int64), np.array([0, _FIRST], np.int64), SALT)

    def __len__(self) -> int:
        return self._table.counters.item(_COUNT)

    def enter(self, text: Array, bounds: Array, codes: Array, length_bits: int = 0) -> None:
        """Fill the int32 ``codes`` of the cells of some bytes. See ``_Cells`` for their ``bounds``."""
        for rows in rounds(len(codes)):
            own, count = np.ascontiguousarray(bounds[rows.start : rows.stop + 1], np.int64), rows.stop - rows.start
            size = (own[:count] & ((1 << length_bits) - 1)).sum() if length_bits else own[-1] - own[0]
            self.make_room(count, int(size))
            threads = pool.threads_for(work := _NAME_WORK * count)
            given = self._table, _Cells(text, own, length_bits), np.empty((threads, _RING + 1), np.int64), codes[rows]
            pool.run(_enter, pool.tasks_for(work, threads), *given, threads=threads, work=work)

    def make_room(self, names: int, size: int) -> None:
        """For so many more names, of so many bytes in all."""
        table, end = self._table, self._table.counters.item(_END)
        if (words := end + 5 * names + size // 8 + 2) > len(table.records):
            records = np.empty(4 * words, np.int64)  # untouched pages cost nothing
            records = records[-records.ctypes.data // 8 % 4 :]
            records[:end] = table.records[:end]
            self._table = table = table._replace(records=records)
        if (slots := slots_for(len(self) + names, len(table.slots))) > len(table.slots):
            self._table = table._replace(slots=np.zeros(slots, np.int64))
            _list_records(table, places := np.empty(len(self), np.int64))
            _fill_slots(self._table, table.records.view(np.uint8), places, np.empty_like(places))

    def in_order(self, columns: list[Array]) -> tuple[Array, Array]:
        """Arrow's offsets and bytes of the sorted names. The codes become places there, and this is used up."""
        count, table = len(self), self._table._replace(slots=np.zeros(0, np.int64))
        del self._table
        _list_records(table, places := np.empty(count, np.int64))
        if count:
            room = (np.empty(shape, np.int64) for shape in (count, (count // 2 + 1, 4), 2 * count, 256))
            pool.run(_sort, table.records, places, tuple(room), threads=1, work=_NAME_WORK * count)
        offsets, ranks = np.zeros(count + 1, np.int64), np.empty(count, np.int32)
        text = np.empty(8 * (table.counters.item(_END) - count), np.uint8)
        _write_out(table.records, places, ranks, offsets, text)
        for codes in columns:
            relabel(ranks, codes, codes)
        return offsets, text[: offsets[-1]]

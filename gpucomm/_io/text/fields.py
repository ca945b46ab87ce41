"""Cutting delimited text into fields, in parallel, with integers parsed on the way."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpucomm._backends.cpu.runtime.intrinsics import keep_rolled, load_word, raw, select, trailing_zeros
from gpucomm._backends.cpu.runtime.jit import kernel
from gpucomm._backends.cpu.runtime.source import helper, subroutine
from gpucomm._backends.cpu.runtime.team import claim, finish
from gpucomm._core.types import Array

BLANKS = 0  # as a delimiter: any run of spaces and tabs
NO_COMMENTS, CLEAR_COMMENTS, ALL_COMMENTS = range(3)  # clear: "# text", or not shaped like a row
# How a chunk ended.
FINE, NOT_INTEGER, TOO_FEW, TOO_MANY, OPEN_QUOTE, AFTER_QUOTE, TOO_LONG = range(7)
LENGTH_BITS = 22  # a text field is returned as start << LENGTH_BITS | length

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT, _MINUS, _ZERO = b'\t\n "#%-0'
_EACH_BYTE = 0x0101010101010101
_POWERS_OF_TEN = 10 ** np.arange(9)


class Dialect(NamedTuple):
    delimiter: int
    comments: int
    least_fields: int
    most_fields: int
    open_ended: bool  # the file's last line had no line end, so it may have been cut off


@helper
def _is_blank(byte: int, delimiter: int) -> bool:
    return (byte == _SPACE) | ((byte == _TAB) & (delimiter != _TAB))


@helper
def _ends_field(byte: int, delimiter: int) -> bool:
    return (byte == _NEWLINE) | (byte == delimiter) | ((delimiter == BLANKS) & ((byte == _SPACE) | (byte == _TAB)))


@helper
def _skip_blanks(text: Array, i: int, delimiter: int) -> int:
    while _is_blank(text[i], delimiter):
        i += 1
    return i


@helper
def _line_end(text: Array, i: int) -> int:
    while text[i] != _NEWLINE:
        i += 1
    return i


@helper
def _bytes_of(word: int, byte: int) -> int:
    """Its lowest bit that is set, if any, lies in the first of eight bytes that has this value."""
    others = word ^ (byte * _EACH_BYTE)
    return (others - _EACH_BYTE) & ~others & (_EACH_BYTE << 7)


@helper
def _read_field(text: Array, start: int, limit: int, delimiter: int) -> tuple[int, int, int, int]:
    """The field's end, where reading stopped, its value, and FINE if that is all the field says."""
    i = first_digit = start + (text[start] == _MINUS)
    value = 0
    while np.uint8(text[i] - _ZERO) < 10:
        keep_rolled()
        value = value * 10 + np.int64(text[i] - _ZERO)
        i += 1
    end, digits = i, i - first_digit
    if delimiter != BLANKS:
        i = _skip_blanks(text, i, delimiter)
    # Only an integer that prints back as it was written: 007 and -0 are names.
    plain = (digits > 0) & (digits <= 19) & (value >= 0) & ((text[first_digit] != _ZERO) | (end == start + 1))
    if plain & _ends_field(text[i], delimiter):
        return end, i, value if first_digit == start else -value, FINE

    if text[start] == _QUOTE:
        i = start + 1
        while i < limit and (text[i] != _QUOTE or text[i + 1] == _QUOTE):
            i += 1 + (text[i] == _QUOTE)
        if i >= limit:
            return start, start, 0, OPEN_QUOTE
        end = i + 1
        i = end if delimiter == BLANKS else _skip_blanks(text, end, delimiter)
        return end, i, 0, NOT_INTEGER if _ends_field(text[i], delimiter) else AFTER_QUOTE
    while not _ends_field(text[i], delimiter):
        i += 1
    end = i
    while end > start and _is_blank(text[end - 1], delimiter):
        end -= 1
    return end, i, 0, NOT_INTEGER


@helper
def _leading_digits(word: int) -> tuple[int, int]:
    """How many of eight bytes are digits before any other, and their value, without a branch."""
    nibbles = word ^ 0x3030303030303030
    count = trailing_zeros((nibbles | (nibbles + 0x0606060606060606)) & ~0x0F0F0F0F0F0F0F0F) >> 3
    value = select(count > 0, nibbles << ((64 - 8 * count) & 63), 0)
    value = (value * 10 + (value >> 8)) & 0x00FF00FF00FF00FF
    value = (value * 100 + (value >> 16)) & 0x0000FFFF0000FFFF
    return count, (value * 10000 + (value >> 32)) & 0xFFFFFFFF


@subroutine
def _cut_plain_rows(
    text: Array, i: int, limit: int, separator: int, width: int, out: Array, row: int, stride: int
) -> tuple[int, int]:
    """Read on while rows hold nothing but whole numbers, as most large files do."""
    while i + 25 * width < limit:
        j = i
        for field in range(width):
            keep_rolled()
            digits, value = _leading_digits(load_word(text, j))
            if digits == 8:
                more, rest = _leading_digits(load_word(text, j + 8))
                digits, value = 8 + more, value * _POWERS_OF_TEN[more] + rest
                if more == 8:
                    more, rest = _leading_digits(load_word(text, j + 16))
                    digits, value = 16 + more, value * _POWERS_OF_TEN[more] + rest
                    if (more > 3) | (value < 0):  # it is beyond int64
                        return i, row
            after = text[j + digits]
            ended = (
                after == _NEWLINE
                if field == width - 1
                else (after == separator) | ((separator == BLANKS) & _is_blank(after, BLANKS))
            )
            if (not ended) | (digits == 0) | ((text[j] == _ZERO) & (digits > 1)):
                return i, row
            out[field * stride + row] = value
            j += digits + 1
        i, row = j, row + 1
    return i, row


@subroutine
def _cut_rows_of_names(
    text: Array, i: int, limit: int, separator: int, as_text: Array, out: Array, row: int, stride: int
) -> tuple[int, int]:
    """Read on while rows have all their fields, with no blanks around them and no quotes within."""
    first_stop, second_stop = (_SPACE, _TAB) if separator == BLANKS else (np.int64(separator), _NEWLINE)
    while i < limit and text[i] != _HASH and text[i] != _PERCENT:
        j = i
        for field in range(len(as_text)):
            keep_rolled()
            start, is_quoted = j, text[j] == _QUOTE
            if as_text[field]:
                j, stops = j + is_quoted, 0
                while not stops and j + 16 < limit:
                    for word in (load_word(text, j), load_word(text, j + 8)):
                        found = _bytes_of(word, _NEWLINE) | _bytes_of(word, _QUOTE if is_quoted else first_stop)
                        found |= _bytes_of(word, second_stop) if separator == BLANKS and not is_quoted else 0
                        j, stops = j + select(stops != 0, 0, trailing_zeros(found) >> 3), stops | found
                j += is_quoted and text[j] == _QUOTE
                value = start << LENGTH_BITS | (j - start)
                is_plain = (stops != 0) & (2 * is_quoted < j - start < 1 << LENGTH_BITS) & (text[start] > _SPACE)
                is_plain = is_plain and (text[j - 1] == _QUOTE if is_quoted else text[j - 1] > _SPACE)
            else:
                _, j, value, outcome = _read_field(text, start, limit, separator)
                is_plain = outcome == FINE
            is_last = field == len(as_text) - 1
            if not (is_plain and _ends_field(text[j], separator) and (text[j] == _NEWLINE) == is_last):
                return i, row
            out[field * stride + row] = value
            j += 1
        i, row = j, row + 1
    return i, row


@kernel
def count_lines(data: Array) -> int:
    text, lines = raw(data), 0
    for block in range(len(data) // 128):
        count = np.uint8(0)  # a byte, so that a vector instruction counts many at once
        for i in range(128 * block, 128 * block + 128):
            count = np.uint8(count + (text[i] == _NEWLINE))
        lines += count
    for i in range(len(data) // 128 * 128, len(data)):
        lines += text[i] == _NEWLINE
    return lines


@kernel
def cut_fields(
    team: Array,
    _worker: int,
    data: Array,
    dialect: Dialect,
    chunks: Array,
    outputs: Array,
    as_text: Array,
    values: Array,
    reports: Array,
) -> None:
    """Store field f of each row in ``values[outputs[f]]``, unless that is -1. The data ends in LF.

    ``chunks`` holds each task's first byte and first row. Its report is its rows, its comments, how
    it ended, and at which byte and field.
    """
    text, out, stride = raw(data), raw(values), values.shape[1]
    delimiter = dialect.delimiter
    plain, has_text = len(outputs) == dialect.most_fields, False
    for field in range(len(outputs)):
        plain = plain and outputs[field] == field
        has_text = has_text or (plain and as_text[field])
    while True:
        chunk = claim(team)
        if chunk >= len(reports):
            return
        i, limit, row = chunks[chunk, 0], chunks[chunk + 1, 0], chunks[chunk, 1]
        comments = field = line = 0
        problem = FINE
        while i < limit and problem == FINE:
            if plain and has_text:
                i, row = _cut_rows_of_names(text, i, limit, delimiter, as_text, out, row, stride)
                if i == limit:
                    break
            elif plain:
                i, row = _cut_plain_rows(text, i, limit, delimiter, len(outputs), out, row, stride)
            i = line = _skip_blanks(text, i, delimiter)
            marked = dialect.comments != NO_COMMENTS and (text[i] == _HASH or text[i] == _PERCENT)
            if marked and (dialect.comments == ALL_COMMENTS or text[i + 1] <= _SPACE):
                comments += 1
                i = _line_end(text, i) + 1
                continue

            field = filled = 0
            not_integer = -1
            while True:
                start = i
                end, i, value, outcome = _read_field(text, start, limit, delimiter)
                if outcome > NOT_INTEGER or end - start >= 1 << LENGTH_BITS:
                    problem = outcome if outcome > NOT_INTEGER else TOO_LONG
                    break
                if field < len(outputs) and raw(outputs)[field] >= 0:
                    output = raw(outputs)[field]
                    if as_text[output]:
                        value = start << LENGTH_BITS | (end - start)
                    elif outcome != FINE:
                        not_integer = field
                    out[output * stride + row] = value
                field += 1
                if outcome == FINE or end - start > 2 * (text[start] == _QUOTE):
                    filled = field
                if text[i] == _NEWLINE:
                    break
                i = _skip_blanks(text, i + 1, delimiter)
                if delimiter == BLANKS and (text[i] == _NEWLINE or (text[i] == _HASH and field >= dialect.most_fields)):
                    i = _line_end(text, i)
                    break
            if problem != FINE:
                break
            i += 1
            least = dialect.most_fields if dialect.open_ended and i == len(data) else dialect.least_fields
            if filled == 0:
                continue
            if marked and field != dialect.most_fields:
                comments += 1
            elif field < least:
                problem = TOO_FEW
            elif filled > dialect.most_fields:
                problem, field = TOO_MANY, filled
            elif not_integer >= 0:
                problem, field = NOT_INTEGER, not_integer
            else:
                row += 1
        report = reports[chunk]
        report[0], report[1], report[2], report[3], report[4] = row - chunks[chunk, 1], comments, problem, line, field
        finish(team, limit - chunks[chunk, 0])


@kernel
def copy_text(data: Array, spans: Array, offsets: Array, out: Array) -> None:
    """Pack text fields side by side, as Arrow holds strings, without their quotes."""
    text, size = raw(data), 0
    for row in range(len(spans)):
        i = spans[row] >> LENGTH_BITS
        end = i + (spans[row] & ((1 << LENGTH_BITS) - 1))
        quoted = end > i and text[i] == _QUOTE
        i, end = i + quoted, end - quoted
        while i < end:
            raw(out)[size] = text[i]
            size += 1
            i += 1 + (quoted and text[i] == _QUOTE)
        offsets[row + 1] = size

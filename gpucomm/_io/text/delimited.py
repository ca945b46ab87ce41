"""The columns of delimited text, as integers or as Arrow strings."""

from __future__ import annotations

import functools
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gpucomm._backends.cpu.graph.names import Names
from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cuda.graph.text import read_integers
from gpucomm._backends.dispatch import chooses_gpu, gpu_or_cpu
from gpucomm._core.errors import InputError, advice
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array
from gpucomm._io.tables.names import as_strings
from gpucomm._io.tables.sample import SPREAD_ROWS, Sample
from gpucomm._io.text import fields, layout
from gpucomm._io.text.source import Bytes, line_at

_KERNEL_BYTES = 1 << 20  # below this, Python counts lines in less time than it takes to load a kernel
_WIDE = 64  # columns; such a table may be a matrix, so its rows are counted exactly


class TextTable:
    def __init__(self, data: Bytes, hints: layout.Hints, progress: bool | None = False) -> None:
        self.ends_with_newline = data.endswith(b"\n")
        self.data = data if self.ends_with_newline else data + b"\n"
        self.layout = layout.detect(self.data, hints)
        self.names = self.layout.names
        self.comment_lines = 0
        self._progress, self._cuts = progress, dict[int, Array]()
        self._spans_lines = False  # a quoted field does, so a task cannot begin at any line
        self._text = np.frombuffer(self.data, np.uint8)
        self._text.flags.writeable = False

    def sample(self) -> Sample:
        """The first rows, and once a column is asked for, more from all over."""
        head, data, width = self.layout.sample, self.data, len(self.names)
        if not head:
            return Sample(self.names, lambda _: [], 0)
        start = data.index(b"\n", head[-1].start) + 1
        left = round((len(data) - start) * len(head) / (start - head[0].start))

        def read(lines: Iterable[Bytes]) -> list[layout.Row]:
            texts = [(0, 0, line.decode(errors="replace")) for line in lines if line.strip() and line[0] not in b"#%"]
            return [row for row in layout.split(texts, self.layout.delimiter) if len(row.cells) == width]

        @functools.cache
        def rows() -> list[layout.Row]:
            if width > _WIDE:
                return head
            if left <= SPREAD_ROWS:
                return head + read(data[start:].split(b"\n"))
            starts = (data.index(b"\n", int(at)) + 1 for at in np.linspace(start, len(data) - 1, SPREAD_ROWS))
            return head + read(data[at : data.find(b"\n", at)] for at in dict.fromkeys(starts))

        if width > _WIDE:
            count = len(head) + sum(1 for _ in re.finditer(rb"\n[^\n#%]", memoryview(data)[start - 1 :]))
        else:
            count = len(rows()) if left <= SPREAD_ROWS else len(head) + left + 1
        return Sample(self.names, lambda i: [row.cells[i] if i < len(row.cells) else "" for row in rows()], count)

    def rows(self) -> Iterator[layout.Row]:
        """Every row of data, cut by Python. For tables that are wide, and so are short."""
        first = self.layout.sample[0]
        for number, line in enumerate(io.BytesIO(self.data[first.start :]), first.line):
            if self.layout.comments != fields.ALL_COMMENTS or not line.lstrip().startswith((b"#", b"%")):
                yield from layout.split([(number, 0, line.decode().rstrip("\n"))], self.layout.delimiter)

    def columns(self, wanted: Sequence[int], ids: int = 0) -> list[Any]:
        """Each wanted column: int64 if it holds only plain integers, and otherwise Arrow strings.

        The first so many are ``ids``. If any of those is text, all are dictionary arrays with the same names.
        """
        order = sorted(wanted)
        places, text = list(map(order.index, wanted)), np.zeros(len(wanted), bool)
        while (cut := self._cut(order, text))[1] is not None:
            place = order.index(cut[1])
            text[places[:ids] if place in places[:ids] else place] = True
            del cut
        values, ids = cut[0], ids if text[places[0]] else 0
        rest = [_unquoted(self._text, values[i]) if text[i] else values[i] for i in places[ids:]]
        return [*self._coded([values[i] for i in places[:ids]]), *rest] if ids else rest

    def integers_on_gpu(self, wanted: Sequence[int], device: str) -> list[Array] | None:
        """The columns as CuPy arrays, if ``device`` chooses the GPU and all rows are plain whole numbers."""
        sample = self.layout.sample
        if not all(cell.isdigit() for row in sample for cell in row.cells):
            return None
        row_bytes = (self.data.index(b"\n", sample[-1].start) + 1 - sample[0].start) / len(sample)
        if not chooses_gpu(device, int(2 * len(self.data) / row_bytes)):
            return None
        read = partial(read_integers, self.data, sample[0].start, self.layout.delimiter, len(self.names), wanted)
        return gpu_or_cpu(device, None, read, lambda: None)

    def place(self, row: int) -> str:
        spans = self._cut([0], np.ones(1, bool))[0][0]
        return f"line {line_at(self.data, spans[row] >> fields.LENGTH_BITS)}"

    def _chunks(self, tasks: int) -> Array:
        """First byte and first row of each task, and the end. Rows are counted as lines."""
        data = self.data
        start = self.layout.sample[0].start if self.layout.sample else len(data)
        if tasks in self._cuts:
            return self._cuts[tasks]
        cuts = [start + (len(data) - 1 - start) * task // tasks for task in range(1, tasks)]
        starts = [start, *(data.index(b"\n", cut) + 1 for cut in cuts), len(data)]
        short = len(data) < _KERNEL_BYTES
        if short:
            lines = [data.count(b"\n", *ends) for ends in pairwise(starts)]
        else:
            lines = pool.map_tasks(lambda _, ends: fields.count_lines(self._text[slice(*ends)]), list(pairwise(starts)))
        return self._cuts.setdefault(tasks, np.column_stack([starts, np.cumsum([0, *lines])]).astype(np.int64))

    def _cut(self, wanted: Sequence[int], as_text: Array) -> tuple[Array, int | None]:
        """The wanted fields of all rows; or the field that turned out not to be an integer."""
        work = len(self.data) // 2
        threads = pool.threads_for(work) if self.layout.sample and not self._spans_lines else 1
        chunks = self._chunks(1 if self._spans_lines else pool.tasks_for(work, threads))
        delimiter, width = self.layout.delimiter, len(self.names)
        # With a real delimiter, a row may leave out columns at its end that nobody asked for.
        dialect = fields.Dialect(
            fields.BLANKS if delimiter == " " else ord(delimiter),
            self.layout.comments,
            width if delimiter == " " else max(wanted) + 1,
            width,
            not self.ends_with_newline,
        )
        outputs = np.full(max(wanted) + 1, -1, np.int64)
        outputs[list(wanted)] = range(len(wanted))
        values, reports = np.empty((len(wanted), chunks[-1, 1]), np.int64), np.zeros((len(chunks) - 1, 5), np.int64)
        with Progress(self._progress, "reading", "B", len(self.data)) as bar:
            pool.run(
                fields.cut_fields,
                self._text,
                dialect,
                chunks,
                outputs,
                as_text,
                values,
                reports,
                threads=threads,
                work=work,
                watch=bar.reach,
            )
            bar.reach(len(self.data))
        self._progress = self._progress and None  # one bar is enough

        size = 0
        for (_, first), (rows, _, problem, position, field) in zip(chunks.tolist(), reports.tolist(), strict=False):
            if problem == fields.NOT_INTEGER:
                return values, field
            if problem == fields.OPEN_QUOTE and len(reports) > 1:
                self._spans_lines = True
                return self._cut(wanted, as_text)
            if problem != fields.FINE:
                raise self._error(problem, position, field)
            if first != size:  # close the gap that comments and empty lines left
                values[:, size : size + rows] = values[:, first : first + rows]
            size += rows
        self.comment_lines = int(reports[:, 1].sum())
        return values[:, :size], None

    def _error(self, problem: int, position: int, count: int) -> InputError:
        line = self.data[position : self.data.index(b"\n", position)][:60].decode(errors="replace")
        separated = f"{layout.DELIMITERS.get(self.layout.delimiter, repr(self.layout.delimiter))}-separated"
        counted = f"{count} field{'s' * (count != 1)} where {len(self.names)} {separated} ones are expected"
        cause = {
            fields.TOO_FEW: f"{counted}; the line is incomplete, or the delimiter option is needed",
            fields.TOO_MANY: f"{counted}; quote names that hold the delimiter, or set the delimiter option. "
            f"For rows of a vertex and its neighbours, set {advice(format='adjlist')}",
            fields.OPEN_QUOTE: "a quote is never closed",
            fields.AFTER_QUOTE: "text follows a closing quote; a quote inside a quoted name is written twice",
            fields.TOO_LONG: f"a field is longer than {1 << fields.LENGTH_BITS:,} bytes",
        }[problem]
        return InputError(f"line {line_at(self.data, position)}: {cause}: {line!r}")

    def _coded(self, columns: list[Array]) -> list[Any]:
        import pyarrow as pa

        names, found = Names(), [np.empty(len(spans), np.int32) for spans in columns]
        for spans, codes in zip(columns, found, strict=True):
            names.enter(self._text, spans, codes, fields.LENGTH_BITS)
        offsets, text = names.in_order(found)
        dictionary = _unquoted(text, offsets[:-1] << fields.LENGTH_BITS | np.diff(offsets))
        return [pa.DictionaryArray.from_arrays(codes, dictionary, safe=False) for codes in found]


def _unquoted(text: Array, spans: Array) -> Any:
    packed = np.empty(int((spans & ((1 << fields.LENGTH_BITS) - 1)).sum()), np.uint8)
    fields.copy_text(text, spans, offsets := np.zeros(len(spans) + 1, np.int64), packed)
    return as_strings(offsets, packed)

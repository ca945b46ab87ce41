"""The columns of delimited text, as integers or as Arrow strings."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gpucomm._backends.cpu.runtime import pool
from gpucomm._backends.cuda.graph.text import read_integers
from gpucomm._backends.cuda.runtime.gpu import GpuFullError
from gpucomm._backends.dispatch import chooses_gpu
from gpucomm._core.errors import InputError
from gpucomm._core.progress import Progress
from gpucomm._core.types import Array
from gpucomm._io.text import fields, layout
from gpucomm._io.text.source import Bytes, line_at

_KERNEL_BYTES = 1 << 20  # below this, Python counts lines in less time than it takes to load a kernel


class TextTable:
    def __init__(self, data: Bytes, hints: layout.Hints, progress: bool | None = False) -> None:
        self.ends_with_newline = data.endswith(b"\n")
        self.data = data if self.ends_with_newline else data + b"\n"
        self.layout = layout.detect(self.data, hints)
        self.names = self.layout.names
        self.comment_lines = 0
        self._progress = progress
        self._text = np.frombuffer(self.data, np.uint8)
        self._text.flags.writeable = False

    def columns(self, wanted: Sequence[int]) -> list[Any]:
        """Each wanted column: int64 if it holds only plain integers, and otherwise Arrow strings."""
        order = sorted(wanted)
        text = np.zeros(len(wanted), bool)
        while True:
            values, not_integer = self._cut(order, text)
            if not_integer is None:
                return [self._strings(values[i]) if text[i] else values[i] for i in map(order.index, wanted)]
            text[order.index(not_integer)] = True

    def integers_on_gpu(self, wanted: Sequence[int], device: str) -> list[Array] | None:
        """The columns as CuPy arrays, if ``device`` chooses the GPU and all rows are plain whole numbers."""
        sample = self.layout.sample
        if not all(cell.isdigit() for row in sample for cell in row.cells):
            return None
        row_bytes = (self.data.index(b"\n", sample[-1].start) + 1 - sample[0].start) / len(sample)
        if chooses_gpu(device, int(2 * len(self.data) / row_bytes)):
            with contextlib.suppress(GpuFullError):  # building the graph will say so
                return read_integers(self.data, sample[0].start, self.layout.delimiter, len(self.names), wanted)
        return None

    def place(self, row: int) -> str:
        spans = self._cut([0], np.ones(1, bool))[0][0]
        return f"line {line_at(self.data, spans[row] >> fields.LENGTH_BITS)}"

    def _chunks(self, tasks: int) -> Array:
        """First byte and first row of each task, and the end. Rows are counted as lines."""
        data = self.data
        start = self.layout.sample[0].start if self.layout.sample else len(data)
        if data.find(b'"', start) >= 0:  # a quoted field may span lines
            tasks = 1
        cuts = [start + (len(data) - 1 - start) * task // tasks for task in range(1, tasks)]
        starts = [start, *(data.index(b"\n", cut) + 1 for cut in cuts), len(data)]
        short = len(data) < _KERNEL_BYTES
        lines = [data.count(b"\n", a, b) if short else fields.count_lines(self._text[a:b]) for a, b in pairwise(starts)]
        return np.column_stack([starts, np.cumsum([0, *lines])]).astype(np.int64)

    def _cut(self, wanted: Sequence[int], as_text: Array) -> tuple[Array, int | None]:
        """The wanted fields of all rows; or the field that turned out not to be an integer."""
        work = len(self.data) // 2
        threads = pool.threads_for(work) if self.layout.sample else 1
        chunks = self._chunks(pool.tasks_for(work, threads))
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
            fields.TOO_MANY: f"{counted}; quote names that hold the delimiter, or set the delimiter option",
            fields.OPEN_QUOTE: "a quote is never closed",
            fields.AFTER_QUOTE: "text follows a closing quote; a quote inside a quoted name is written twice",
            fields.TOO_LONG: f"a field is longer than {1 << fields.LENGTH_BITS:,} bytes",
        }[problem]
        return InputError(f"line {line_at(self.data, position)}: {cause}: {line!r}")

    def _strings(self, spans: Array) -> Any:
        import pyarrow as pa

        packed = np.empty(int((spans & ((1 << fields.LENGTH_BITS) - 1)).sum()), np.uint8)
        offsets = np.zeros(len(spans) + 1, np.int64)
        fields.copy_text.suited_to(len(packed))(self._text, spans, offsets, packed)
        return pa.LargeStringArray.from_buffers(len(spans), pa.py_buffer(offsets), pa.py_buffer(packed))

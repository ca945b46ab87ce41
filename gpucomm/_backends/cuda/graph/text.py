"""Launching ``text.cu``."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.cuda.runtime.launch import launch
from gpucomm._core.arrays import to_gpu
from gpucomm._core.types import Array

_PART_BYTES = 1 << 26  # of text on the device at once


def read_integers(
    data: bytes | bytearray, start: int, delimiter: str, width: int, wanted: Sequence[int]
) -> list[Array] | None:
    """Some columns of the lines from ``start`` on; None unless every line is ``width`` plain whole numbers."""
    with gpu.working() as cupy:
        bounds = [start]
        while bounds[-1] < len(data):
            bounds.append(data.index(b"\n", min(bounds[-1] + _PART_BYTES, len(data) - 1)) + 1)
        outputs = np.full(width, -1)
        outputs[list(wanted)] = range(len(wanted))
        outputs, failed, parts = cupy.asarray(outputs), cupy.zeros(1, np.int32), []
        for first, last in pairwise(bounds):
            text = to_gpu(np.frombuffer(data, np.uint8, last - first, first))
            ends = cupy.flatnonzero(text == ord("\n"))
            parts.append(cupy.empty((len(wanted), len(ends)), np.int64))
            launch(
                "graph/text",
                "read_integers",
                len(ends),
                text,
                ends,
                len(ends),
                ord(delimiter),
                outputs,
                width,
                parts[-1],
                failed,
            )
            if int(failed[0]):
                return None
        return [cupy.concatenate([part[column] for part in parts]) for column in range(len(wanted))]

"""Compiling and launching kernels.

A unit is a ``.cu`` file's path without the ending, and then its macros: ``"graph/packing ID=int"``.
CuPy is looked up at each call and never bound at import, so that a test can put a stand-in in its place.
"""

from __future__ import annotations

import functools
import re
import sys
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np

from gpucomm._core.types import Array

# Without fused multiply-adds, every float operation rounds as it does on the CPU.
OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK = 256  # threads a block, as in common.cuh
WARP = 32
MAX_BLOCKS = 4096  # enough to fill any GPU; kernels stride over the rest
ENTRIES_PER_THREAD = 16  # at least, in for_each_entry, to repay its first search
# A GPU that drives a display kills a launch after some seconds, so longer work takes several.
LAUNCH_STEPS = 1 << 27  # loads from anywhere in memory
SERIAL_STEPS = 1 << 18  # of one thread


def source(unit: str) -> str:
    """A unit's text with its headers pasted in, so that CuPy's cache notices their changes too."""

    def text(path: str) -> str:
        own = resources.files("gpucomm._backends.cuda").joinpath(path).read_text(encoding="utf-8")
        return re.sub(r'(?m)^#include "(.+)"$', lambda match: text(f"runtime/{match[1]}"), own)

    path, *macros = unit.split()
    return "".join(f"#define {macro.replace('=', ' ')}\n" for macro in macros) + text(f"{path}.cu")


def c_type(dtype: Any) -> str:
    return {"int32": "int", "int64": "i64"}[np.dtype(dtype).name]


@functools.cache
def _module(unit: str) -> Any:
    return sys.modules["cupy"].RawModule(code=source(unit), options=OPTIONS)


@functools.cache
def kernel(unit: str, name: str) -> Any:
    return _module(unit).get_function(name)


def launch(unit: str, name: str, threads: int, *args: Any) -> None:
    """Run a kernel with enough blocks for ``threads``.

    CuPy passes an int as ``long long`` and a float as ``double``, so kernels take no other scalars.
    """
    if threads > 0:  # CuPy would run an empty grid as one block
        kernel(unit, name)((min(-(-threads // BLOCK), MAX_BLOCKS),), (BLOCK,), args)


def launch_on_entries(unit: str, name: str, entries: range, *args: Any, steps_each: int = 1) -> None:
    """Run a kernel whose first two parameters are a range for ``for_each_entry``."""
    for first in entries[:: max(BLOCK, LAUNCH_STEPS // steps_each)]:
        last = min(first + max(BLOCK, LAUNCH_STEPS // steps_each), entries.stop)
        launch(unit, name, -(-(last - first) // ENTRIES_PER_THREAD), first, last, *args)


def resident_threads(array: Array) -> int:
    """How many threads the array's GPU holds at once."""
    attributes = array.device.attributes
    return attributes["MultiProcessorCount"] * attributes["MaxThreadsPerMultiProcessor"]


def record(launches: Callable[[], None]) -> Any:
    """The launches as a CUDA graph, whose ``launch()`` repeats them all on the current stream."""
    with sys.modules["cupy"].cuda.Stream(non_blocking=True) as stream:  # the default stream cannot record
        stream.begin_capture()
        try:
            launches()
        finally:
            graph = stream.end_capture()
    return graph


def forget() -> None:
    _module.cache_clear()
    kernel.cache_clear()

"""Compiling and launching kernels.

A unit is a ``.cu`` file's path without the ending, and then its macros: ``"graph/packing ID=int"``.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import Path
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


def units() -> Iterator[str]:
    """Every file, with each choice of the macros that its first lines list."""
    folder = Path(__file__).parents[1]
    for path in sorted(folder.rglob("*.cu")):
        for listed in re.findall(r"(?m)^// Variants: (.*)", path.read_text(encoding="utf-8")) or [""]:
            macros = [part.replace(" ", "").split("=") for part in listed.split(";") if part]
            for choice in itertools.product(*([f"{name}={v}" for v in values.split("|")] for name, values in macros)):
                yield " ".join([path.relative_to(folder).with_suffix("").as_posix(), *choice])


def c_type(dtype: Any) -> str:
    return {"int32": "int", "int64": "i64"}[np.dtype(dtype).name]


@functools.cache
def module(unit: str) -> Any:
    return sys.modules["cupy"].RawModule(code=source(unit), options=OPTIONS)


@functools.cache
def kernel(unit: str, name: str) -> Any:
    function = module(unit).get_function(name)
    if name == "start_moves":  # the moves are half of all the compiling
        with contextlib.suppress(OSError):
            _compiled_mark().touch()
    return function


def _compiled_mark() -> Path:
    """An empty file in CuPy's cache, so that it goes when that is cleared."""
    folder = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
    return Path(folder, f"gpucomm-{zlib.crc32(source('louvain/moves').encode()):08x}")


def is_compiled() -> bool:
    """Whether an earlier run has left the kernels in CuPy's cache. It can be told without starting CUDA."""
    return os.path.exists(_compiled_mark())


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


def set_bytes(array: Array, byte: int) -> Array:
    """Unlike ``fill``, this needs no kernel."""
    array.data.memset_async(byte, array.nbytes)
    return array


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
    module.cache_clear()
    kernel.cache_clear()

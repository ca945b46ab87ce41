"""Finding a working GPU, and compiling and launching kernels on it."""

from __future__ import annotations

import functools
import importlib
import os
import re
from importlib import resources
from typing import Any

from gpucomm._core.errors import DeviceError

# Without fused multiply-adds, every float operation rounds as it does on the CPU.
OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK = 256  # threads a block, as in common.cuh
WARP = 32
MAX_BLOCKS = 4096  # enough to fill any GPU; kernels stride over the rest
ENTRIES_PER_THREAD = 16  # at least, in for_each_entry, to repay its first search

_INSTALL = "install the extra that matches your driver, gpucomm[cuda12] or gpucomm[cuda13]"


def source(unit: str) -> str:
    """A kernel file with its headers pasted in, so that CuPy's cache notices their changes too."""
    text = resources.files("gpucomm._backends.cuda").joinpath(unit).read_text(encoding="utf-8")
    return re.sub(r'(?m)^#include "(.+)"$', lambda match: source(f"runtime/{match[1]}"), text)


@functools.cache
def _kernel(unit: str, name: str) -> Any:
    return _module(unit).get_function(name)


@functools.cache
def _module(unit: str) -> Any:
    return importlib.import_module("cupy").RawModule(code=source(f"{unit}.cu"), options=OPTIONS)


def launch(unit: str, name: str, threads: int, *args: Any) -> None:
    """Run a kernel with enough blocks for ``threads``.

    CuPy passes an int as ``long long`` and a float as ``double``, so kernels take no other scalars.
    """
    if threads > 0:  # CuPy would run an empty grid as one block
        _kernel(unit, name)((min(-(-threads // BLOCK), MAX_BLOCKS),), (BLOCK,), args)


def entry_threads(entries: int) -> int:
    return -(-entries // ENTRIES_PER_THREAD)


@functools.cache
def problem() -> str | None:
    """Why the GPU cannot be used and what to do about it, or None if it works."""
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        return f"CuPy {'is not installed' if missing else f'cannot be imported ({error})'}; {_INSTALL}"
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return "CUDA sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"
    except Exception as error:
        return (
            f"CUDA cannot start ({error}); check with nvidia-smi that there is a GPU with a driver as "
            "new as CuPy's CUDA version, and that this process was not forked after using it"
        )
    try:
        launch("graph/components", "flatten", 1, cupy.zeros(1, "int32"), 1)
    except Exception as error:
        if not is_out_of_memory(error):
            return f"CuPy cannot compile and run a kernel ({error}); {_INSTALL}"
    return None


def require() -> Any:
    """CuPy, on a working GPU."""
    cause = problem()
    if cause is not None:
        raise DeviceError(f"cannot use the GPU: {cause}; or use device='cpu'")
    return importlib.import_module("cupy")


def is_out_of_memory(error: Exception) -> bool:
    """CuPy's pool and RMM raise MemoryError; the driver, the runtime and Thrust only say so."""
    return isinstance(error, MemoryError) or bool(re.search("out of memory|bad_alloc|MemoryAllocation", str(error)))


def forget() -> None:
    """Drop what is known of the GPU, which a forked child cannot use."""
    for cache in (problem, _module, _kernel):
        cache.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forget)

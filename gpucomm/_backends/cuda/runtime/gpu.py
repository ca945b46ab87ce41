"""Finding a working GPU, and the setting in which all work on one runs."""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

from gpucomm._backends.cuda.runtime import launch
from gpucomm._backends.cuda.runtime.memory import recycling
from gpucomm._core.arrays import is_instance, on_device
from gpucomm._core.errors import DeviceError

_INSTALL = "install the extra that matches your driver, gpucomm[cuda12] or gpucomm[cuda13]"
_LEAST_CUPY = (14, 1)  # before, a sort that ran out of memory gave a wrong order and no error
# CuPy's pool and RMM raise MemoryError. The driver, the runtime, Thrust and cuDF only say so.
_OUT_OF_MEMORY = re.compile(r"out.of.memory|bad_alloc|MemoryAllocation|column size limit", re.IGNORECASE)
_LIBRARIES = ("cupy", "cuda", "rmm")  # whose own types of error tell of the device


class GpuFullError(DeviceError, MemoryError):
    """One type for the many that CUDA's libraries raise."""


@functools.cache
def absence() -> str | None:
    """Why this machine has no GPU for us and what to do about it, or None if CUDA sees one."""
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:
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
    return None


@functools.cache
def problem() -> str | None:
    """Why the GPU cannot be used and what to do about it, or None if it works."""
    if absence() is not None:
        return absence()
    cupy = sys.modules["cupy"]
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < _LEAST_CUPY:
        return f"CuPy {cupy.__version__} can sort wrongly when memory is short; upgrade it to 14.1.1 or later"
    try:
        launch.launch("graph/components", "flatten", 1, cupy.zeros(1, "int32"), 1)
    except Exception as error:
        if not is_out_of_memory(error):
            return f"CuPy cannot compile and run a kernel ({error}); {_INSTALL}"
    return None


def is_started() -> bool:
    """Whether this process has already paid for starting CUDA."""
    return absence.cache_info().currsize > 0 or "cudf" in sys.modules


def require() -> Any:
    """CuPy, on a working GPU."""
    cause = problem()
    if cause is not None:
        raise DeviceError(f"cannot use the GPU: {cause}; or use device='cpu'")
    return importlib.import_module("cupy")


def is_out_of_memory(error: Exception) -> bool:
    """Of the GPU. NumPy's and Python's own MemoryError are about the host."""
    if isinstance(error, MemoryError):
        return bool(str(error)) and not type(error).__module__.startswith("numpy")
    return not isinstance(error, ValueError) and _OUT_OF_MEMORY.search(str(error)) is not None  # those quote users


@contextlib.contextmanager
def _on_default_stream(cupy: Any) -> Iterator[None]:
    """cuDF works on the default stream, and a caller's own stream need not wait for that one."""
    own, default = cupy.cuda.get_current_stream(), cupy.cuda.Stream.null
    if own.ptr == default.ptr:
        yield
        return
    own.synchronize()
    try:
        with default:
            yield
    finally:
        default.synchronize()


@contextlib.contextmanager
def working(home: Any = None) -> Iterator[Any]:
    """Gives CuPy, on the GPU that is ``home`` or holds it, or else on the current one.

    The errors of CUDA's libraries become a ``DeviceError``, and running out of memory a ``GpuFullError``.
    """
    try:
        device = home.device if on_device(home) else home
        with device if is_instance(device, "cupy.cuda", "Device") else contextlib.nullcontext():
            cupy = require()
            with _on_default_stream(cupy), recycling(cupy.cuda):
                yield cupy
    except DeviceError:
        raise
    except Exception as error:
        cure = "use device='auto' or 'cpu', or Graph.to_device('cpu')"
        if is_out_of_memory(error):
            raise GpuFullError(f"the GPU ran out of memory ({error}); free some, or {cure}") from error
        if type(error).__module__.startswith(_LIBRARIES):
            raise DeviceError(
                f"the GPU failed ({type(error).__name__}: {error}); run gpucomm doctor, or {cure}"
            ) from error
        raise


def device_of(array: Any) -> contextlib.AbstractContextManager[Any]:
    """The setting for work on an array, wherever it is."""
    return working(array) if on_device(array) else contextlib.nullcontext()


def release_memory() -> None:
    with contextlib.suppress(Exception):  # a failed device may refuse even this
        sys.modules["cupy"].get_default_memory_pool().free_all_blocks()


def forget() -> None:
    """Drop what is known of the GPU, which a forked child cannot use."""
    absence.cache_clear()
    problem.cache_clear()
    launch.forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forget)

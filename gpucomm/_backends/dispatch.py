"""The choice between the CPU and the GPU, and the way back when the GPU cannot finish."""

from __future__ import annotations

import functools
import importlib
import re
from collections.abc import Callable
from typing import Any, TypeVar

from gpucomm._backends.cpu.runtime import threads
from gpucomm._backends.cuda.runtime import gpu, launch, thresholds
from gpucomm._backends.protocol import Backend
from gpucomm._core.arrays import move_csr, on_device, to_gpu, to_host
from gpucomm._core.errors import DeviceError, InputError, check_choice, warn_caller
from gpucomm._core.types import Array, Csr

Result = TypeVar("Result")

DEVICES = ("auto", "cpu", "cuda")
# Reasoned, and on the safe side: importing CuPy and making a context, and NVRTC for reading and clustering.
_START_SECONDS, _COMPILE_SECONDS = 2.0, 6.0


def backend_of(array: Array) -> Backend:
    """The module of primitives for the memory that holds the array."""
    return _primitives("cuda" if on_device(array) else "cpu")


@functools.cache
def _primitives(kind: str) -> Backend:
    return importlib.import_module(f"gpucomm._backends.{kind}.primitives")


def chooses_gpu(device: str, entries: int) -> bool:
    """For a graph on the host. ``"auto"`` does if the CPU would not be done by the time that the GPU is ready."""
    if check_choice("device", device, DEVICES) != "auto":
        return device == "cuda"
    limits = thresholds.current()
    if entries < limits.gpu_entries:
        return False
    wait = _START_SECONDS * (not gpu.is_started()) + _COMPILE_SECONDS * (not launch.is_compiled())
    head_start = wait * limits.thread_entries * speedup_of_threads()
    return entries >= limits.gpu_entries + head_start and gpu.absence() is None


def speedup_of_threads() -> float:
    return threads.available() ** 0.75  # two are 1.7 times as fast as one


def gpu_or_cpu(device: str, home: Any, on_gpu: Callable[[], Result], on_cpu: Callable[[], Result]) -> Result:
    """``on_gpu()``, on the GPU of ``home``. If that fails in any way and is not insisted on, ``on_cpu()``."""
    try:
        with gpu.working(home):
            return on_gpu()
    except Exception as error:
        if device == "cuda" or isinstance(error, InputError | Warning):
            raise
        cause = cause_of(error)
    gpu.release_memory()  # outside the handler, whose traceback still holds the device arrays
    result = on_cpu()  # first, since a fault of the caller's is raised here too, and is not the GPU's
    warn_caller(f"{cause}; finishing on the CPU", RuntimeWarning)
    return result


def cause_of(error: Exception) -> str:
    """Why work on the GPU ended, without the advice to use the CPU."""
    if isinstance(error, DeviceError):
        return re.split("; (?:free some|run gpucomm doctor|or use)", str(error))[0]
    return f"the work on the GPU failed ({type(error).__name__}: {error})"


def run_on(device: str, csr: Csr, work: Callable[[Csr], Result]) -> Result:
    """Call ``work`` on the graph in the memory that ``device`` chooses."""

    def on_cpu() -> Result:
        return work(move_csr(csr, to_host))

    if (device == "auto" and on_device(csr.indptr)) or chooses_gpu(device, len(csr.indices)):
        return gpu_or_cpu(device, csr.indptr, lambda: work(move_csr(csr, to_gpu)), on_cpu)
    return on_cpu()

"""The choice between the CPU and the GPU, and the way back when the GPU cannot finish."""

from __future__ import annotations

import functools
import importlib
import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from gpucomm._backends.cuda.runtime import gpu, thresholds
from gpucomm._backends.protocol import Backend
from gpucomm._core.arrays import move_csr, on_device, to_gpu, to_host
from gpucomm._core.errors import DeviceError, check_choice
from gpucomm._core.types import Array, Csr

Result = TypeVar("Result")

DEVICES = ("auto", "cpu", "cuda")


def backend_of(array: Array) -> Backend:
    """The module of primitives for the memory that holds the array."""
    return _primitives("cuda" if on_device(array) else "cpu")


@functools.cache
def _primitives(kind: str) -> Backend:
    return importlib.import_module(f"gpucomm._backends.{kind}.primitives")


def chooses_gpu(device: str, entries: int) -> bool:
    """For a graph on the host."""
    if check_choice("device", device, DEVICES) != "auto":
        return device == "cuda"
    return entries >= thresholds.current().gpu_entries and gpu.problem() is None


def gpu_or_cpu(device: str, home: Any, on_gpu: Callable[[], Result], on_cpu: Callable[[], Result]) -> Result:
    """``on_gpu()``, on the GPU that holds ``home``. If it cannot finish and is not insisted on, ``on_cpu()``."""
    try:
        with gpu.working(home):
            return on_gpu()
    except DeviceError as error:
        if device == "cuda":
            raise
        cause = re.split("; (?:free some|or use)", str(error))[0]
    gpu.release_memory()  # outside the handler, whose traceback still holds the device arrays
    warnings.warn(f"{cause}; finishing on the CPU", RuntimeWarning, stacklevel=4)
    return on_cpu()


def run_on(device: str, csr: Csr, work: Callable[[Csr], Result]) -> Result:
    """Call ``work`` on the graph in the memory that ``device`` chooses."""

    def on_cpu() -> Result:
        return work(move_csr(csr, to_host))

    if (device == "auto" and on_device(csr.indptr)) or chooses_gpu(device, len(csr.indices)):
        return gpu_or_cpu(device, csr.indptr, lambda: work(move_csr(csr, to_gpu)), on_cpu)
    return on_cpu()

"""The choice between the CPU and the GPU."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Callable
from typing import TypeVar

from gpucomm._backends.cuda.runtime import gpu
from gpucomm._backends.protocol import Backend
from gpucomm._core.arrays import move_csr, on_device, to_host
from gpucomm._core.errors import DeviceError, check_choice
from gpucomm._core.types import Array, Csr

Result = TypeVar("Result")

DEVICES = ("auto", "cpu", "cuda")
# Below this, starting CUDA is expected to cost more than the CPU takes. Not tuned on a GPU.
GPU_WORTHY_ENTRIES = 4_000_000


def backend_of(array: Array) -> Backend:
    """The module of primitives for the memory that holds the array."""
    return importlib.import_module(f"gpucomm._backends.{'cuda' if on_device(array) else 'cpu'}.primitives")


def chooses_gpu(device: str, csr: Csr) -> bool:
    if device != "auto":
        return device == "cuda"
    return on_device(csr.indptr) or (len(csr.indices) >= GPU_WORTHY_ENTRIES and gpu.problem() is None)


def run_on(device: str, csr: Csr, work: Callable[[Csr], Result]) -> Result:
    """Call ``work`` on the graph in the memory that ``device`` chooses."""
    check_choice("device", device, DEVICES)
    resident = on_device(csr.indptr)
    if chooses_gpu(device, csr):
        cupy = gpu.require()
        try:
            with csr.indptr.device if resident else cupy.cuda.Device():
                return work(move_csr(csr, cupy.asarray))
        except Exception as error:
            if not gpu.is_out_of_memory(error):
                raise
            cause = f"the GPU ran out of memory ({error})"
            if device == "cuda":
                raise DeviceError(f"{cause}; free some, or use device='auto' or 'cpu'") from error
        # Outside the handler, whose traceback still holds the device arrays.
        cupy.get_default_memory_pool().free_all_blocks()
        warnings.warn(f"{cause}; finishing on the CPU", RuntimeWarning, stacklevel=3)
    return work(move_csr(csr, to_host))

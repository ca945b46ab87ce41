"""What a back end supplies, and the choice between the CPU and the GPU.

Each method's driver is written once against these primitives. ``_cpu.backend`` and
``_cuda.backend`` offer the same functions, and give the same results to the bit.
"""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from gpucomm._arrays import move_csr, on_device, to_host
from gpucomm._cuda import runtime
from gpucomm._errors import DeviceError, check_choice
from gpucomm._fixed_point import quantise, search_scale
from gpucomm._schedule import Rule, Sweep
from gpucomm._types import Array, Csr

Result = TypeVar("Result")

DEVICES = ("auto", "cpu", "cuda")
# Below this, starting CUDA is expected to cost more than the CPU takes. Not tuned on a GPU.
GPU_WORTHY_ENTRIES = 4_000_000


class Mover(Protocol):
    """Local moves in progress. Labels lie below 2n, since vertex v may found community n + v."""

    @property
    def labels(self) -> Array: ...

    def sweep(self, rule: Rule) -> Sweep:
        """Give each woken vertex one turn; at first, all are woken."""

    def wake(self) -> None:
        """Give every vertex a turn in the next sweep."""


class Level(Protocol):
    """A graph with integer weights, whose vertices may stand for groups of a finer level."""

    n: int
    entries: int
    volume: int

    def adopt(self, labels: Array) -> Array:
        """Bring labels into this level's memory."""

    def mover(self, labels: Array | None, parents: Array | None = None) -> Mover:
        """Start local moves from the labels, or from singletons."""

    def renumber(self, labels: Array) -> tuple[Array, int]:
        """Number the labels from 0, keeping their order, and count them."""

    def aggregate(self, groups: Array, count: int) -> Level:
        """The next level, which may live on another back end."""


def backend_of(array: Array) -> Any:
    """The module of primitives for the memory that holds the array."""
    return importlib.import_module("gpucomm._cuda.backend" if on_device(array) else "gpucomm._cpu.backend")


def integer_weights(csr: Csr) -> tuple[Array | None, Array]:
    """The edge weights in fixed point (None if all are 1), and each vertex's volume."""
    scale = search_scale(csr)
    if csr.lightest == csr.heaviest:
        weights, volumes = None, csr.indptr[1:] - csr.indptr[:-1]
    else:
        weights, volumes = backend_of(csr.indptr).quantise_rows(csr, scale)
    if csr.loops is not None:
        volumes += 2 * quantise(csr.loops, scale)
    return weights, volumes


def first_level(csr: Csr) -> Level:
    level: Level = backend_of(csr.indptr).make_level(csr.indptr, csr.indices, *integer_weights(csr))
    return level


def chooses_gpu(device: str, csr: Csr) -> bool:
    if device != "auto":
        return device == "cuda"
    return on_device(csr.indptr) or (len(csr.indices) >= GPU_WORTHY_ENTRIES and runtime.problem() is None)


def run_on(device: str, csr: Csr, work: Callable[[Csr], Result]) -> Result:
    """Call ``work`` on the graph in the memory that ``device`` chooses."""
    check_choice("device", device, DEVICES)
    resident = on_device(csr.indptr)
    if chooses_gpu(device, csr):
        cupy = runtime.require()
        try:
            with csr.indptr.device if resident else cupy.cuda.Device():
                return work(move_csr(csr, cupy.asarray))
        except Exception as error:
            if not runtime.is_out_of_memory(error):
                raise
            cause = f"the GPU ran out of memory ({error})"
            if device == "cuda":
                raise DeviceError(f"{cause}; free some, or use device='auto' or 'cpu'") from error
        # Outside the handler, whose traceback still holds the device arrays.
        cupy.get_default_memory_pool().free_all_blocks()
        warnings.warn(f"{cause}; finishing on the CPU", RuntimeWarning, stacklevel=3)
    return work(move_csr(csr, to_host))

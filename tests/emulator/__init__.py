"""Runs the package's .cu files as they are under checks for races, types and bounds. See docs/gpu-checks.md.

It takes over only our own kernels. CuPy and its arrays are the real ones, on the software GPU.
"""

import contextlib
import functools
from types import SimpleNamespace
from unittest import mock

import numpy as np

from gpucomm._backends.cuda.runtime import gpu, launch
from tests.softgpu.precompiled import host_view

from .compiler import Kernel
from .machine import EmulationError, machine

__all__ = ["EmulationError", "installed", "machine"]


def _as_passed(argument):
    """What CuPy hands a kernel."""
    if type(argument) in (bool, int, float):
        return np.array(argument)[()]
    if isinstance(argument, np.generic):
        return argument
    if argument.size and argument.device != type(argument.device)():
        raise EmulationError("an array of another device than the current one")
    return host_view(argument)


def _function(unit, name):
    if "--fmad=false" not in launch.OPTIONS:
        raise EmulationError("the emulator never fuses multiply-adds, so the GPU must not either")
    kernel = Kernel(launch.source(unit), name)
    return lambda grid, block, arguments: kernel.launch(*grid, *block, list(map(_as_passed, arguments)))


@contextlib.contextmanager
def installed(seed=0):
    """A CUDA graph's launches are simply made again."""
    module = functools.cache(lambda unit: SimpleNamespace(get_function=functools.partial(_function, unit)))
    machine.reset(seed)
    gpu.forget()
    try:
        with mock.patch.multiple(launch, module=module, record=lambda launches: SimpleNamespace(launch=launches)):
            yield machine
    finally:
        gpu.forget()

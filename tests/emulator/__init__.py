"""Runs the package's CUDA path on a CPU: its .cu files as they are, and its host code on stand-ins.

The package knows nothing of this. See docs/gpu-checks.md.
"""

import contextlib
import sys

from gpucomm._backends.cuda.runtime import gpu

from .machine import EmulationError, machine
from .standins import cudf, cugraph, cupy, sparse

__all__ = ["EmulationError", "install", "installed", "machine"]

machine.allocators.append(cudf._rmm_allocator)  # as after importing cuDF
_MODULES = {"cupy": cupy, "cudf": cudf, "cugraph": cugraph, "cupyx.scipy.sparse": sparse}


def install(seed=0):
    """Put the stand-ins in place of CuPy and cuDF for the rest of this process."""
    machine.reset(seed)
    sys.modules.update(_MODULES)
    gpu.forget()


@contextlib.contextmanager
def installed(seed=0):
    before = {name: sys.modules[name] for name in _MODULES if name in sys.modules}
    install(seed)
    try:
        yield machine
    finally:
        for name in _MODULES:
            del sys.modules[name]
        sys.modules.update(before)
        gpu.forget()

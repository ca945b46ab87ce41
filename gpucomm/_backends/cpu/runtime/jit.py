"""How kernels become machine code: from the cache, by compiling, or for a little work not at all.

Compiling all that Louvain needs takes seconds, in which Python could cluster a small graph many
times over. So a kernel without machine code is interpreted until that has cost about as much.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from gpucomm._backends.cpu.runtime import interpreter, unsupported
from gpucomm._backends.cpu.runtime.cache import KernelCache
from gpucomm._core.garbage import without_collecting

# Kernels allocate nothing, so reference counting is off: it costs two atomics an array a call.
# There is no fastmath, because the CUDA kernels must reproduce every rounding.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Counted in steps and not seconds, since a slow or busy machine is as much slower to compile.
INTERPRETED_WORK = 15_000  # of one call, which then takes at most about a tenth of a second
INTERPRETED_TOTAL = 150_000  # of each kernel in a process
_CALL_WORK = 100


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile a helper once more for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        # Collecting would take a fifth of the compiler's time.
        with global_compiler_lock, without_collecting():
            # NUMBA_DISABLE_JIT is for debugging a user's own functions. It would also turn off those that Numba
            # compiles into ours, which cannot run as plain Python.
            is_disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(sig)
            except (AttributeError, ImportError, KeyError) as error:
                raise RuntimeError(unsupported(repr(error))) from error
            finally:
                config.DISABLE_JIT = is_disabled


class Kernel:
    """A function over plain arrays that runs without the GIL, and whose machine code is kept on disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.compiled = _Dispatcher(function, targetoptions=_OPTIONS)
        self.compiled._cache = self._cache = KernelCache(self.compiled)
        self._interpreted_work = 0
        self.teams_up = "team_up" in function.__code__.co_names  # see ``spinning``

    def __call__(self, *args: Any) -> Any:
        return self.suited_to(max(array.size for array in args if isinstance(array, np.ndarray)))(*args)

    def suited_to(self, work: int) -> Callable[..., Any]:
        """The machine code, unless it would have to be compiled for so little work."""
        if self.compiled.overloads or work > INTERPRETED_WORK or self._interpreted_work > INTERPRETED_TOTAL:
            return self.compiled
        self._interpreted_work += work + _CALL_WORK
        return self.compiled if self._cache.has_code else self._interpret

    def _interpret(self, *args: Any) -> Any:
        return interpreter.call(self.compiled, args) if interpreter.takes(args) else self.compiled(*args)


def kernel(function: Callable[..., Any]) -> Kernel:
    """A function that Python calls."""
    return Kernel(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call; it is inlined into them and cached with them."""
    return _Dispatcher(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True, "forceinline": True})


def subroutine(function: Callable[..., Any]) -> Any:
    """A helper that is too large to inline."""
    return _Dispatcher(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True})


@contextlib.contextmanager
def never_interpreting() -> Iterator[None]:
    global INTERPRETED_WORK
    usual, INTERPRETED_WORK = INTERPRETED_WORK, -1
    try:
        yield
    finally:
        INTERPRETED_WORK = usual

"""Compiling kernels, keeping their machine code, and running them on threads."""

import importlib

import numba

_TESTED = "numba>=0.60,<0.69"
# What we use of Numba beyond its documented interface. The cache's needs are not here: without them, kernels compile.
_PRIVATE_PARTS = {
    "caching": "NullCache",
    "callconv": "RETCODE_OK RETCODE_NONE",
    "compiler_lock": "global_compiler_lock",
    "registry": "CPUDispatcher",
    "serialize": "dumps",
}


def unsupported(cause: str) -> str:
    return f"gpucomm does not work with Numba {numba.__version__} ({cause}); install '{_TESTED}', or a newer gpucomm"


def _check_numba() -> None:
    for module, names in _PRIVATE_PARTS.items():
        for name in names.split():
            try:
                getattr(importlib.import_module(f"numba.core.{module}"), name)
            except (ImportError, AttributeError) as error:
                raise ImportError(unsupported(str(error))) from error


_check_numba()

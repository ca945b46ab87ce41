"""A software GPU under the real CuPy: NVRTC compiles each kernel to PTX, which runs on the CPU.

See docs/gpu-checks.md for its settings, what it notices, and what it cannot show.

``redirect``, ``device``          send CuPy's statically linked CUDA calls to the device
``native/api.cpp``                memory, streams, graphs and modules
``native/grid.cpp``               one launch: loops, or fibers if the threads cooperate
``translate``, ``instructions``   PTX to C, with ``native/ptx.h``
``build``                         compiling and caching
``precompiled``, ``cusparse``     NumPy in place of Thrust, CUB's device routines and a call of cuSPARSE
"""

from __future__ import annotations

import collections
import contextlib
import importlib
import os
import platform
import shutil
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

__all__ = ["SITE", "counts", "install", "is_installed", "obstacle", "setting", "state"]

SITE = Path(__file__).parent / "site"  # on PYTHONPATH, it installs the device in every process

_RUNTIME, _THRUST, _CUB = "cupy_backends.cuda.api.runtime", "cupy.cuda.thrust", "cupy.cuda.cub"


class _Loader(ExtensionFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        from tests.softgpu import cusparse, device, precompiled, redirect

        if self.name == _RUNTIME:
            device.replace_runtime(module)
        elif self.name == _THRUST:
            redirect.redirect(module, precompiled.THRUST)
        else:
            redirect.redirect(module, precompiled.CUB)
            vars(importlib.import_module("cupy_backends.cuda.libs"))["cusparse"] = cusparse
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in (_RUNTIME, _THRUST, _CUB) else None
        if spec is not None:
            spec.loader = _Loader(name, str(spec.origin))
        return spec


def obstacle() -> str | None:
    """Why the device cannot run here, if it cannot."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the software GPU needs Linux on x86-64"
    if missing := [tool for tool in ("gcc", "g++", "nm") if not shutil.which(tool)]:
        return f"the software GPU needs {' and '.join(missing)}"
    with contextlib.suppress(metadata.PackageNotFoundError):
        if metadata.version("cupy-cuda13x").startswith("14.2.") and metadata.version("nvidia-cuda-nvrtc"):
            return None
    return "the software GPU needs CuPy 14.2 for CUDA 13 and NVRTC, from the extra dev"


def is_installed() -> bool:
    return _Finder in sys.meta_path


def install() -> None:
    """Call this before importing CuPy. Nothing is built or loaded until then."""
    if is_installed():
        return
    if _RUNTIME in sys.modules:
        raise RuntimeError("call softgpu.install() before importing CuPy")
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    sys.meta_path.insert(0, _Finder)


def counts() -> collections.Counter[str]:
    """Launches, copies, synchronisations and so on since the start. Subtract two to measure a call."""
    from tests.softgpu import device

    return device.counts()


def state(name: str, value: int | None = None) -> int:
    """One of ``soft_state`` in api.cpp, before it is set to ``value``."""
    from tests.softgpu import device

    return device.state(name, value)


@contextlib.contextmanager
def setting(**values: int) -> Iterator[None]:
    usual = {name: state(name, value) for name, value in values.items()}
    try:
        yield
    finally:
        for name, value in usual.items():
            state(name, value)

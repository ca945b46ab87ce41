"""The processors that machine code is made for."""

from __future__ import annotations

import contextlib
import functools
import os
import platform
import sys
from typing import Any, NamedTuple

from gpucomm._backends.cpu.runtime.source import OnDemand

llvm = OnDemand("llvmlite.binding")

# For each kind of machine, the level that a wheel is built for, and what it needs beyond the plainest such processor.
_LEVEL_2 = "x86-64-v2", "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3"
_BASELINES = {"x86_64": _LEVEL_2, "AMD64": _LEVEL_2}
SYSTEM = f"{sys.platform} {platform.machine()}"


class Processor(NamedTuple):
    """In LLVM's words."""

    name: str
    features: str

    def environment(self) -> dict[str, str]:
        """In which Numba compiles for it."""
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": self.features}

    def machine(self) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.initialize_native_asmparser()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        relocation = "static" if target.name.startswith("x86") else "pic" if target.name[:3] == "ppc" else "default"
        return target.create_target_machine(self.name, self.features, 3, relocation, "jitdefault", jit=True)


@functools.cache
def _features() -> str:
    with contextlib.suppress(RuntimeError):
        return llvm.get_host_cpu_features().flatten()
    return ""


def host() -> Processor:
    """This one, unless Numba's settings name another."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else _features())
    return Processor(name or llvm.get_host_cpu_name(), features)


def baseline() -> Processor:
    return Processor(_BASELINES.get(platform.machine(), ["generic"])[0], "")


def runs_baseline() -> bool:
    needed = _BASELINES.get(platform.machine(), ("", ""))[1]
    return {f"+{feature}" for feature in needed.split()} <= set(_features().split(","))

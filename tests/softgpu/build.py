"""Compiling the device and the translated modules, once for each text."""

from __future__ import annotations

import functools
import hashlib
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from tests.softgpu.translate import translate

_PACKAGE = Path(__file__).parent
_NATIVE = _PACKAGE / "native"
_SHARED = ("-shared", "-fPIC", "-Wl,-Bsymbolic", f"-I{_NATIVE}")
_AS_PTX = ("-O1", "-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing", "-fno-math-errno", "-w")


def _cached(inputs: list[bytes], command: Callable[[Path], list[str | Path]]) -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "softgpu")
    target = folder / f"{hashlib.sha256(b''.join(inputs)).hexdigest()[:32]}.so"
    if not target.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            built = Path(scratch, "built.so")
            done = subprocess.run([*command(Path(scratch)), *_SHARED, "-o", built], capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"softgpu cannot compile:\n{done.stderr[:2000]}")
            built.replace(target)
    return target


@functools.cache
def device() -> Path:
    """The library that stands for the driver. It has the driver's soname, so CuPy finds it once it is loaded."""

    def command(_: Path) -> list[str | Path]:
        from cuda.pathfinder import find_nvidia_header_directory

        headers = f"-I{find_nvidia_header_directory('cudart')}"
        return ["g++", "-std=gnu++17", "-O2", headers, "-Wl,-soname,libcuda.so.1", *sorted(_NATIVE.glob("*.cpp"))]

    return _cached([path.read_bytes() for path in sorted(_NATIVE.rglob("*.*")) if path.name != "ptx.h"], command)


def module(ptx: str) -> Path:
    def command(scratch: Path) -> list[str | Path]:
        (scratch / "module.c").write_text(translate(ptx))
        return ["gcc", *_AS_PTX, scratch / "module.c", device(), "-lm"]

    translator = [_NATIVE / "abi.h", _NATIVE / "ptx.h", _PACKAGE / "instructions.py", _PACKAGE / "translate.py"]
    return _cached([ptx.encode(), *(path.read_bytes() for path in translator)], command)

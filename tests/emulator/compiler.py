"""Compiles CUDA source with g++ against native/, and launches its kernels with checked arguments."""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np

from .machine import EmulationError, machine

_NATIVE = Path(__file__).parent / "native"
_CACHE = Path(tempfile.gettempdir()) / f"gpucomm-emulator-{os.getuid()}"
_FLAGS = ["-std=c++17", "-O2", "-fPIC", "-fno-plt", "-ffp-contract=off", "-fno-strict-aliasing", f"-I{_NATIVE}"]
_WHOLE = ["-flto", "-flto-partition=one"]
_CHECKS = [
    "-fsanitize=thread",
    "--param=tsan-distinguish-volatile=1",
    "--param=tsan-instrument-func-entry-exit=0",
    "-fno-threadsafe-statics",
    "-fno-gnu-unique",  # or all libraries would share one inline function's __shared__ arrays
]
_one_launch = threading.Lock()
# Every graph's entries are numbered from here, so that an entry in 32 bits, signed or not, is out of bounds.
# The parameters that hold such numbers, and those that they index, are known by their names.
FIRST_ENTRY = 3 << 31
BY_ENTRY = ("old_indices", "old_weights", "indices", "weights", "integers")


def _gpp(*args, source=None):
    done = subprocess.run(["g++", *map(str, args)], input=source, capture_output=True, text=True, check=False)
    if done.returncode:
        raise EmulationError(done.stderr)
    return done.stdout


def _library(key, build):
    """Build once for each text; the rename keeps parallel test runs apart."""
    native = "".join(path.read_text() for path in [*sorted(_NATIVE.iterdir()), Path(__file__)])
    path = _CACHE / f"{hashlib.sha256((native + key).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        _CACHE.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as folder:
            build(Path(folder) / "built.so")
            (Path(folder) / "built.so").rename(path)
    return path


@functools.cache
def _runtime():
    path = _library("", lambda out: _gpp(*_FLAGS, *_WHOLE, "-shared", *_NATIVE.glob("*.cpp"), "-o", out))
    launch = ctypes.CDLL(str(path)).emu_launch
    pointer, unsigned = ctypes.c_void_p, ctypes.c_uint
    launch.argtypes = [pointer, pointer, unsigned, unsigned, pointer, pointer, ctypes.c_int, unsigned, pointer]
    launch.restype = ctypes.c_char_p
    return path, launch


@functools.cache
def kernels_of(source):
    """The names of every kernel's parameters, for the kernels that macros define too."""
    expanded = _gpp("-E", "-P", "-D__launch_bounds__(...)=", "-xc++", "-", source=source)
    found = re.findall(r"__global__\s+void\s+(\w+)\s*\(([^)]*)\)", expanded)
    return {name: re.findall(r"(\w+)\s*(?:,|$)", parameters) for name, parameters in found}


@functools.cache
def compile_source(source):
    def build(out):
        exports = "".join(f"EMU_EXPORT({name})\n" for name in kernels_of(source))
        text = f'#include "device.h"\n{source}\n{exports}'
        _gpp(*_FLAGS, *_CHECKS, "-c", "-xc++", "-", "-o", out.with_suffix(".o"), source=text)
        _gpp("-shared", "-Wl,-z,defs", out.with_suffix(".o"), _runtime()[0], "-o", out)

    return ctypes.CDLL(str(_library(source, build)))


class Kernel:
    def __init__(self, source, name):
        library = compile_source(source)
        self.name, self.anchor, self.names = name, library.emu_shared_anchor, kernels_of(source)[name]
        self.entry = getattr(library, f"entry_{name}")
        signature = getattr(library, f"signature_{name}")
        signature.restype = ctypes.c_char_p
        self.parameters = signature().decode().split()

    def launch(self, blocks, threads, args):
        """``args`` holds NumPy arrays for pointers, and scalars as CuPy would pass them."""
        if len(args) != len(self.parameters):
            raise EmulationError(f"{self.name} takes {len(self.parameters)} arguments, not {len(args)}")
        if not (blocks > 0 and 0 < threads <= 1024):
            raise EmulationError(f"{self.name}: {blocks} blocks of {threads} threads")
        values, buffers = [], {}
        for position, (name, parameter, arg) in enumerate(zip(self.names, self.parameters, args, strict=True)):
            is_array = isinstance(arg, np.ndarray)
            given = arg.dtype.str[1:] + ("*" if is_array else "")
            if given != parameter.replace("c*", "*"):
                raise EmulationError(f"{self.name}: argument {position} is {given}, not {parameter}")
            if is_array and not arg.flags.c_contiguous:
                raise EmulationError(f"{self.name}: argument {position} has strides, which a kernel ignores")
            if name.endswith(("indptr", "_entry")):
                arg = arg + FIRST_ENTRY
            if is_array:
                values.append((arg.ctypes.data - (name in BY_ENTRY) * FIRST_ENTRY * arg.itemsize) % 2**64)
                buffers[name] = arg, not parameter.endswith("c*")
            else:
                values.append(int.from_bytes(arg.tobytes(), "little"))
        rows = [(arg.ctypes.data, arg.nbytes, arg.itemsize, writable, 0, 0, 0) for arg, writable in buffers.values()]
        packed, regions, totals = (np.array(v, np.uint64) for v in (values, rows, [machine.counting, 0]))
        with _one_launch:
            problem = _runtime()[1](
                *(self.entry, packed.ctypes.data, blocks, threads, self.anchor, regions.ctypes.data),
                *(len(rows), machine.schedule.randrange(1, 1 << 31), totals.ctypes.data),
            )
        if problem:
            raise EmulationError(f"{self.name}: {problem.decode()}")
        machine.launches[self.name] += 1
        machine.table_operations[self.name] += int(totals[1])
        for name, counts in zip(buffers, regions[:, 4:].tolist(), strict=True):
            for counter, count in zip((machine.accesses, machine.requests, machine.sectors), counts, strict=True):
                counter[self.name, name] += count

"""Compiles every kernel through CuPy's own NVRTC path, with no driver, and prints what each uses.

Run as ``python -m tests.backends.cuda.nvrtc [ARCH ...]``. It patches CuPy, so it needs a process of its own.
"""

import io
import json
import os
import re
import subprocess
import sys
import tempfile
from importlib import metadata
from unittest import mock

from gpucomm._backends.cuda.runtime import launch

# A multiprocessor's threads, and its KiB of shared memory. Each has 65,536 registers.
ARCHITECTURES = {
    "75": (1024, 64), "80": (2048, 164), "86": (1536, 100), "89": (1536, 100),
    "90": (2048, 228), "100": (2048, 228), "120": (1536, 100),
}  # fmt: skip
_FIGURES = {
    "registers": r"Used (\d+) registers",
    "shared": r"(\d+) bytes smem",
    "stack": r"(\d+) bytes stack frame",
    "spills": r"(\d+) bytes spill",
}
_INSTRUCTIONS = {"fp64 divisions": r"MUFU\.RCP64H", "spinning shared atomics": r"ATOMS\.(?:CAST|CAS\.64)"}


def _machine_code(cubin):
    """Each kernel's instructions."""
    tool = next(file.locate() for file in metadata.files("nvidia-cuda-nvdisasm") if file.name == "nvdisasm")
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin + b"\0")  # CuPy drops the last byte, as of a string
        file.flush()
        text = subprocess.run([tool, "--print-code", file.name], check=True, capture_output=True, text=True).stdout
    sections = re.split(r"\.section\s+\.text\.(\w+)", text)[1:]
    return dict(zip(sections[::2], sections[1::2], strict=True))


def _occupancy(architecture, used):
    """The share of a multiprocessor's threads that a kernel can keep resident."""
    threads, kibibytes = ARCHITECTURES[architecture]
    by_registers = 65_536 // (-(-used["registers"] // 8) * 8 * launch.BLOCK)
    by_shared = (kibibytes << 10) // (used["shared"] + 1024)  # the driver keeps 1 KiB of each block's
    return min(1, min(by_registers, by_shared) * launch.BLOCK / threads)


def usage(source, architecture, *, disassemble=False):
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
    from cupy._core.core import compile_with_cache
    from cupy.cuda import compiler, function

    cubins = []

    class NeverLoaded(function.Module):
        def load(self, cubin):
            assert cubin.startswith(b"\x7fELF")
            cubins.append(cubin)

    log, uncached = io.StringIO(), compiler._get_arch_for_options_for_nvrtc.__wrapped__
    with mock.patch.multiple(
        compiler, _get_arch_for_options_for_nvrtc=uncached, function=mock.Mock(Module=NeverLoaded)
    ):
        options = (*launch.OPTIONS, "--ptxas-options=-v")
        compile_with_cache(source, options, arch=architecture, prepend_cupy_headers=False, log_stream=log)
    sections = re.split(rf"Compiling entry function '(\w+)' for 'sm_{architecture}'", log.getvalue())[1:]
    code, found = _machine_code(cubins[0]) if disassemble else {}, {}
    for name, text in zip(sections[::2], sections[1::2], strict=True):
        used = found[name] = {figure: sum(map(int, re.findall(pattern, text))) for figure, pattern in _FIGURES.items()}
        used["occupancy"] = _occupancy(architecture, used)
        if disassemble:
            used |= {figure: len(re.findall(pattern, code[name])) for figure, pattern in _INSTRUCTIONS.items()}
    return found


if __name__ == "__main__":
    print(
        json.dumps(
            {
                arch: {
                    unit: usage(
                        launch.source(unit), arch, disassemble="SUBDIVIDING=0 MASSES=1" in unit or "weights" in unit
                    )
                    for unit in launch.units()
                }
                for arch in sys.argv[1:] or ARCHITECTURES
            }
        )
    )

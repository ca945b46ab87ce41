"""Compiles every kernel through CuPy's own NVRTC path, with no driver, and prints what each uses.

Run as ``python -m tests.backends.cuda.nvrtc [ARCH ...]``. It patches CuPy, so it needs a process of its own.
"""

import io
import json
import os
import re
import sys
from pathlib import Path
from unittest import mock

from gpucomm._backends.cuda.runtime import gpu

ARCHITECTURES = ["75", "80", "86", "89", "90", "100", "120"]
_FOLDER = Path(gpu.__file__).parents[1]
UNITS = sorted(path.relative_to(_FOLDER).as_posix() for path in _FOLDER.rglob("*.cu"))
_FIGURES = {
    "registers": r"Used (\d+) registers",
    "shared": r"(\d+) bytes smem",
    "stack": r"(\d+) bytes stack frame",
    "spills": r"(\d+) bytes spill",
}


def usage(source, architecture):
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
    from cupy._core.core import compile_with_cache
    from cupy.cuda import compiler, function

    class NeverLoaded(function.Module):
        def load(self, cubin):
            assert cubin.startswith(b"\x7fELF")

    log, uncached = io.StringIO(), compiler._get_arch_for_options_for_nvrtc.__wrapped__
    with mock.patch.multiple(
        compiler, _get_arch_for_options_for_nvrtc=uncached, function=mock.Mock(Module=NeverLoaded)
    ):
        options = (*gpu.OPTIONS, "--ptxas-options=-v")
        compile_with_cache(source, options, arch=architecture, prepend_cupy_headers=False, log_stream=log)
    sections = re.split(rf"Compiling entry function '(\w+)' for 'sm_{architecture}'", log.getvalue())[1:]
    return {
        name: {figure: sum(map(int, re.findall(pattern, text))) for figure, pattern in _FIGURES.items()}
        for name, text in zip(sections[::2], sections[1::2], strict=True)
    }


if __name__ == "__main__":
    found = {arch: {} for arch in sys.argv[1:] or ARCHITECTURES}
    for arch, kernels in found.items():
        for unit in UNITS:
            kernels |= usage(gpu.source(unit), arch)
    print(json.dumps(found))

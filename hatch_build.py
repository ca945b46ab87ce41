"""The build step that compiles the CPU's kernels, so that the first run after installing need not."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDER = "gpucomm/_machine_code"
_SHIP = "import sys; from gpucomm._backends.cpu.runtime import build; build.ship(sys.argv[1])"


class MachineCode(BuildHookInterface):
    """If it fails, or with ``GPUCOMM_PRECOMPILE=0``, the wheel is pure Python and compiles when it first runs."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if os.environ.get("GPUCOMM_PRECOMPILE") == "0":
            return
        folder = own = Path(self.root, _FOLDER)
        try:
            if version != "editable":
                folder = Path(self._scratch.name)
                if own.is_dir():  # what an editable install left is used if it still fits
                    shutil.copytree(own, folder, dirs_exist_ok=True)
            subprocess.run([sys.executable, "-B", "-c", _SHIP, folder], cwd=self.root, check=True, env=_environment())
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"gpucomm's kernels are left to be compiled when they first run: {error}")
            return
        if version != "editable":
            # The code knows this processor family, and this Python's objects. Of the system it needs only libm.
            python, system = f"cp{sysconfig.get_config_var('py_version_nodot')}", sysconfig.get_platform()
            abi = python + getattr(sys, "abiflags", "")
            build_data.update(pure_python=False, tag=f"{python}-{abi}-{system.replace('-', '_').replace('.', '_')}")
            build_data["force_include"][str(folder)] = _FOLDER

    def finalize(self, _version: str, _build_data: dict[str, Any], _artifact: str) -> None:
        self._scratch.cleanup()


def _environment() -> dict[str, str]:
    """Without the user's settings for Numba's compiler, and with the package on the path."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return kept | {"PYTHONSAFEPATH": "", "PYTHONOPTIMIZE": ""}

"""Settings that must be made before Numba is imported, for the tests and the docstring examples."""

import hashlib
import os
import tempfile
from pathlib import Path

# Numba's cache notices a change in a kernel's own file, but not in the helpers that it inlines.
_package = Path(__file__).parent / "gpucomm"
_kernels = b"".join(path.read_bytes() for path in sorted([*_package.glob("_cpu/*.py"), *_package.glob("_*.py")]))
_folder = f"gpucomm-numba-{os.getuid()}-{hashlib.sha256(_kernels).hexdigest()[:12]}"
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir()) / _folder))
os.environ.setdefault("MPLBACKEND", "agg")


def pytest_addoption(parser):
    parser.addoption("--hardware", action="store_true", help="run the GPU tests on a real GPU, and not emulated")

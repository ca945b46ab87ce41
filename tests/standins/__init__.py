"""Stand-ins for RAPIDS, which ships machine code that the software GPU cannot run. They hold real CuPy arrays.

``make check-rapids`` compares all that they offer with the real wheels.
"""

import contextlib
import importlib
import importlib.util
import sys

_NAMES = ("cudf", "cugraph")


class _Importer:
    @staticmethod
    def find_spec(name, path=None, target=None):
        return importlib.util.spec_from_loader(name, _Importer) if name in _NAMES else None

    @staticmethod
    def create_module(spec):
        return None

    @staticmethod
    def exec_module(module):
        sys.modules[module.__name__] = importlib.import_module(f"{__name__}.{module.__name__}")
        importlib.import_module("cupy").cuda.set_allocator(sys.modules[f"{__name__}.cudf"]._rmm_allocator)


def offer():
    """Let ``import cudf`` and ``import cugraph`` find them. Like the real ones, they take over CuPy's allocator."""
    if _Importer not in sys.meta_path:
        sys.meta_path.insert(0, _Importer)


@contextlib.contextmanager
def offered():
    cupy = importlib.import_module("cupy")
    offer()
    try:
        yield
    finally:
        sys.meta_path.remove(_Importer)
        cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
        for name in _NAMES:
            sys.modules.pop(name, None)

"""With this folder on PYTHONPATH, a second copy of the stand-ins plays the real CuPy, cuDF and cuGraph.

That rehearses ``pytest --hardware``, in which the first copy comes and goes in the same process.
"""

import importlib.util
import sys
from pathlib import Path

_spec = importlib.util.spec_from_file_location("rehearsed", Path(__file__).parents[1] / "__init__.py")
emulator = sys.modules["rehearsed"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(emulator)


def stand_in_for(name):
    sys.modules[name] = emulator._MODULES[name]

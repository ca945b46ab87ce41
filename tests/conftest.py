import importlib
import shutil

import pytest
from hypothesis import HealthCheck, settings

import gpucomm as gc
from gpucomm._cuda import runtime

from . import emulator
from .support import need

settings.register_profile(
    "quick", max_examples=60, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _default_threads():
    yield
    gc.set_threads(None)


@pytest.fixture
def emulated():
    """The emulated device, with its counters."""
    need(shutil.which("g++"), "the emulator needs g++")
    with emulator.installed() as machine:
        yield machine


@pytest.fixture
def cupy(request, monkeypatch):
    """CuPy on a GPU with --hardware, and otherwise its stand-in. No level is handed to the CPU."""
    if request.config.getoption("--hardware"):
        module = runtime.require()
    else:
        request.getfixturevalue("emulated")
        module = importlib.import_module("cupy")
    monkeypatch.setattr("gpucomm._cuda.level.HAND_OVER_ENTRIES", 0)
    return module


@pytest.fixture
def cudf(cupy):
    return importlib.import_module("cudf")

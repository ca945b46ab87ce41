import gc as garbage
import importlib
import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import gpucomm as gc
from gpucomm._backends.cpu.runtime import jit
from gpucomm._backends.cuda.runtime import gpu, thresholds
from tests import emulator
from tests.support import need

settings.register_profile(
    "quick", max_examples=60, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile("quick")


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["XDG_CONFIG_HOME"] = folder.name  # so that no saved thresholds count
    # Which code runs must not depend on what the cache happens to hold.
    if config.getoption("--interpret"):
        jit.Kernel.suited_to = lambda self, work: self._interpret if work <= jit.INTERPRETED_WORK else self.compiled
    else:
        jit.INTERPRETED_WORK = -1


def pytest_collection_finish():
    garbage.freeze()  # or each full collection would walk every imported library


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
def cupy(request):
    """CuPy on a GPU with --hardware, and otherwise its stand-in."""
    if request.config.getoption("--hardware"):
        module = gpu.require()
    else:
        request.getfixturevalue("emulated")
        module = importlib.import_module("cupy")
    return module


@pytest.fixture
def limits():
    """The size thresholds, for a test to change."""
    with thresholds.set_to():
        yield thresholds.current()


@pytest.fixture
def cudf(cupy):
    return importlib.import_module("cudf")


@pytest.fixture
def few_batches(monkeypatch):
    """On every back end. The emulator's time goes by a small level's batches, of which there are usually 64."""
    importlib.import_module("gpucomm._backends.cuda.louvain.moves")  # which keeps room for all
    monkeypatch.setattr("gpucomm._core.schedule.MANY_BATCHES", 8)

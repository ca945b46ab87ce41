import contextlib
import functools
import gc as garbage
import importlib
import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import gpucomm as gc
from gpucomm._backends.cpu.runtime import jit, signatures, threads
from gpucomm._backends.cuda.runtime import gpu, thresholds
from tests import emulator, softgpu, standins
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
    if not config.getoption("--hardware") and softgpu.obstacle() is None:
        softgpu.install()
    os.environ.setdefault("SOFTGPU_DEVICES", "2")


@pytest.fixture(autouse=True, scope="session")
def _only_listed_kernels():
    """A user would wait for the compiler at any other."""
    load, listed = jit.Kernel.load, {variant for group in signatures.listed() for variant in group}

    def checked(kernel, args):
        variant = kernel.name, signatures.describe(args)
        if kernel.function.__module__.startswith("gpucomm.") and variant not in listed:
            pytest.fail(f"give the kernel its usual types, or add this to variants.txt:\n{' '.join(variant)}")
        return load(kernel, args)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit.Kernel, "load", checked)
        yield


def pytest_collection_finish():
    garbage.freeze()  # or each full collection would walk every imported library


@pytest.fixture(autouse=True)
def _default_threads(monkeypatch):
    """A test that sets more threads than there are cores gets them."""
    monkeypatch.setattr(threads, "usable_cores", lambda cores=threads.usable_cores: threads._chosen_threads or cores())
    yield
    gc.set_threads(None)


def _refuse_cub(compile_program):
    def checked(program, *args, **options):
        assert "cupy_cub_" not in program.src, "CuPy compiles a CUB reduction for seconds: see any_of in arrays.py"
        return compile_program(program, *args, **options)

    return checked


@pytest.fixture
def cupy(request, monkeypatch):
    """The real CuPy: on a GPU with --hardware, and otherwise on the software device."""
    need(request.config.getoption("--hardware") or softgpu.is_installed(), softgpu.obstacle())
    module = gpu.require()
    program = module.cuda.compiler._NVRTCProgram
    monkeypatch.setattr(program, "compile", _refuse_cub(program.compile))
    with standins.offered() if softgpu.is_installed() else contextlib.nullcontext():
        yield module


@pytest.fixture
def cudf(cupy):
    return importlib.import_module("cudf")


@pytest.fixture
def soft(cupy):
    """The software device, for what only it can count, limit or break. Every allocation is exact."""
    if not softgpu.is_installed():
        pytest.skip("needs the software GPU's counters")
    cupy.get_default_memory_pool().free_all_blocks()
    cupy.cuda.set_allocator(None)
    with softgpu.setting(memory=1 << 32, seed=0, launches=1 << 62):
        yield softgpu


@pytest.fixture
def emulated(soft):
    """Our kernels run in the emulator, which has counters of its own."""
    with emulator.installed() as machine:
        yield machine


@pytest.fixture(params=["compiled", pytest.param("emulated", marks=pytest.mark.thorough)])
def reschedule(request, cupy):
    """Runs a test on NVRTC's code, and again in the emulator. Calling it picks another order of threads."""
    if request.param == "emulated":
        return request.getfixturevalue("emulated").reset
    if softgpu.is_installed():
        return functools.partial(request.getfixturevalue("soft").state, "seed")
    return lambda seed: None


@pytest.fixture
def limits():
    """The size thresholds, for a test to change."""
    with thresholds.set_to():
        yield thresholds.current()


@pytest.fixture
def eager(limits):
    """``device="auto"`` takes the GPU for a graph of any size."""
    limits.gpu_entries = limits.thread_entries = 0

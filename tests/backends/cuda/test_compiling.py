"""What the real CuPy can check without a GPU: that kernels compile to machine code."""

import importlib.util
import json
import os

import pytest

from benchmarks.gpu_counts import DECIDING_UNITS
from gpucomm._backends.cuda.runtime import launch
from tests.emulator.compiler import kernels_of
from tests.support import ROOT, need, python

from .nvrtc import ARCHITECTURES


@pytest.fixture(autouse=True)
def _real_cupy():
    need(importlib.util.find_spec("cupy"), "needs CuPy and NVRTC, from the extra dev")


def run(*args, **environment):
    done = python(*args, cwd=ROOT, env=os.environ | {"CUPY_COMPILE_WITH_PTX": "0"} | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.nvrtc
@pytest.mark.thorough
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_kernel_compiles_without_spills(architecture):
    units = json.loads(run("-m", "tests.backends.cuda.nvrtc", architecture))[architecture]
    for unit, kernels in units.items():
        assert set(kernels) == set(kernels_of(launch.source(unit)))
        assert all(used["registers"] > 0 and used["shared"] <= 48 << 10 for used in kernels.values())
        assert {name: used for name, used in kernels.items() if used["spills"] or used["stack"]} == {}, unit
    assert list(units) == list(launch.units())

    narrow, wide = map(units.get, DECIDING_UNITS.values())
    assert not any(used["fp64 divisions"] or used["spinning shared atomics"] for used in narrow.values())
    assert min(narrow[name]["occupancy"] for name in ("decide", "apply_moves")) >= 0.75
    # Both searches can find something.
    assert wide["decide"]["spinning shared atomics"] * units["graph/weights"]["quantise_rows"]["fp64 divisions"] > 0


@pytest.mark.nvrtc
def test_the_compile_check_can_fail():
    code = "from tests.backends.cuda.nvrtc import usage; "
    code += "usage('__global__ void k(long long* x) { atomicAdd(x, 1LL); }', '80')"
    assert "atomicAdd" in python("-c", code, cwd=ROOT).stderr.rpartition("CompileException")[2]


def test_without_a_gpu_cuda_is_an_error_that_names_the_cure():
    code = """if True:
        import gpucomm as gc
        assert gc.louvain([(0, 1)]).n_communities == 1
        try:
            gc.louvain([(0, 1)], device="cuda")
        except gc.DeviceError as error:
            print(error)
    """
    message = run("-c", code, CUDA_VISIBLE_DEVICES="")
    assert "nvidia-smi" in message
    assert "device='cpu'" in message

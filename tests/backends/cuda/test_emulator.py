"""The emulator must catch planted bugs, under every schedule."""

import shutil

import numpy as np
import pytest

from tests.emulator import EmulationError, _as_passed, machine
from tests.emulator.compiler import Kernel
from tests.support import need

pytestmark = pytest.mark.usefixtures("_compiler")


@pytest.fixture
def _compiler():
    need(shutil.which("g++"), "the emulator needs g++")


# Each block reverses its values through shared memory, and all are added up.
CORRECT = """
extern "C" __global__ void reverse(const int* values, long long n, int* out, int* total) {
  __shared__ int tile[64];
  const int i = blockIdx.x * 64 + threadIdx.x;
  tile[threadIdx.x] = i < n ? values[i] : 0;
  __syncthreads();
  out[i] = tile[63 - threadIdx.x];
  atomicAdd(total, out[i]);
}
"""
BUGS = {
    "missing barrier": ("__syncthreads();", "", "race|uninitiali"),
    "warp barrier for a block's": ("__syncthreads()", "__syncwarp()", "race|uninitiali"),
    "barrier that some skip": ("__syncthreads();", "if (threadIdx.x < 40) __syncthreads(); else __syncwarp();", "."),
    "plain add": ("atomicAdd(total, out[i]);", "*total += out[i];", "race"),
    "read past the end": ("i < n", "i <= n", "bounds|outside"),
    "write past the end": ("out[i] = tile", "out[i + 128] = tile", "bounds|outside"),
    "unset shared memory": ("tile[threadIdx.x] =", "if (threadIdx.x) tile[threadIdx.x] =", "uninitiali"),
}


def launch(source, **changes):
    args = {
        "values": np.arange(100, dtype=np.int32),
        "n": 100,
        "out": np.empty(128, np.int32),
        "total": np.zeros(1, np.int32),
    } | changes
    Kernel(source, "reverse").launch(2, 64, [v if isinstance(v, np.ndarray) else _as_passed(v) for v in args.values()])
    return args["out"].tolist(), int(args["total"][0])


def test_the_correct_kernel_passes():
    for seed in range(20):
        machine.reset(seed)
        assert launch(CORRECT) == ([*range(63, -1, -1), *[0] * 28, *range(99, 63, -1)], 4950)


@pytest.mark.parametrize(("right", "wrong", "message"), BUGS.values(), ids=BUGS)
def test_a_planted_bug_is_caught(right, wrong, message):
    for seed in range(20):
        machine.reset(seed)
        with pytest.raises(EmulationError, match=f"^reverse: .*({message})"):
            launch(CORRECT.replace(right, wrong))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"values": np.arange(100, dtype=np.int64)}, "argument 0 is i8"),
        (lambda: {"values": np.arange(200, dtype=np.int32)[::2]}, "strides"),
        (lambda: {"n": 100.0}, "argument 1 is f8"),
        (lambda: {"n": np.int32(100)}, "argument 1 is i4"),
        (lambda: {"n": np.array(3)}, r"argument 1 is i8\*"),
        (lambda: {"extra": 1}, "takes 4 arguments"),
    ],
)
def test_a_wrong_argument_is_caught(changes, message):
    with pytest.raises(EmulationError, match=message):
        launch(CORRECT, **changes())


def test_schedules_differ():
    source = 'extern "C" __global__ void order(int* next, int* out)'
    source += "{ out[atomicAdd(next, 1)] = blockIdx.x * 64 + threadIdx.x; }"
    orders = set()
    for seed in range(5):
        machine.reset(seed)
        out = np.empty(256, np.int32)
        Kernel(source, "order").launch(4, 64, [np.zeros(1, np.int32), out])
        orders.add(tuple(out))
    assert len(orders) == 5

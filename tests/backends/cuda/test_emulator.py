"""The emulator and the stand-in must catch planted bugs, under every schedule."""

import numpy as np
import pytest

from gpucomm._backends.cuda.runtime.launch import OPTIONS
from tests.emulator import EmulationError
from tests.emulator.standins import cupy as cp

pytestmark = pytest.mark.usefixtures("emulated")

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
        "values": cp.arange(100, dtype=np.int32),
        "n": 100,
        "out": cp.empty(128, np.int32),
        "total": cp.zeros(1, np.int32),
    } | changes
    cp.RawModule(code=source, options=OPTIONS).get_function("reverse")((2,), (64,), tuple(args.values()))
    return args["out"].get().tolist(), int(args["total"][0])


def test_the_correct_kernel_passes(emulated):
    for seed in range(20):
        emulated.reset(seed)
        assert launch(CORRECT) == ([*range(63, -1, -1), *[0] * 28, *range(99, 63, -1)], 4950)


@pytest.mark.parametrize(("right", "wrong", "message"), BUGS.values(), ids=BUGS)
def test_a_planted_bug_is_caught(emulated, right, wrong, message):
    for seed in range(20):
        emulated.reset(seed)
        with pytest.raises(EmulationError, match=f"^reverse: .*({message})"):
            launch(CORRECT.replace(right, wrong))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"values": cp.arange(100, dtype=np.int64)}, "argument 0 is i8"),
        (lambda: {"values": cp.arange(200, dtype=np.int32)[::2]}, "strides"),
        (lambda: {"n": 100.0}, "argument 1 is f8"),
        (lambda: {"n": np.int32(100)}, "argument 1 is i4"),
        (lambda: {"n": cp.ones(3, np.int64).sum()}, r"argument 1 is i8\*"),
        (lambda: {"extra": 1}, "takes 4 arguments"),
    ],
)
def test_a_wrong_argument_is_caught(changes, message):
    with pytest.raises(EmulationError, match=message):
        launch(CORRECT, **changes())


def test_schedules_differ(emulated):
    source = 'extern "C" __global__ void order(int* next, int* out)'
    source += "{ out[atomicAdd(next, 1)] = blockIdx.x * 64 + threadIdx.x; }"
    orders = set()
    for seed in range(5):
        emulated.reset(seed)
        out = cp.empty(256, np.int32)
        cp.RawModule(code=source, options=OPTIONS).get_function("order")((4,), (64,), (cp.zeros(1, np.int32), out))
        orders.add(tuple(out.get()))
    assert len(orders) == 5


@pytest.mark.parametrize(
    "misuse",
    [
        np.asarray,
        lambda d: np.arange(3)[d],
        lambda d: d + np.arange(3),
        lambda d: cp.maximum(d, [1, 2, 3]),
        lambda d: range(d.max()),
        lambda d: cp.zeros(d[1]),
        lambda d: hash(d[0]),
        lambda d: round(d[0]),
        lambda d: cp.argsort(d, kind="mergesort"),
        lambda d: d.max(initial=0),
        lambda d: cp.searchsorted(d, np.int32(1)),
        lambda d: cp.insert(d, 0, 1),
        lambda d: d[d + 1],
        lambda d: d.__setitem__(d * 0, d),
        lambda d: cp.cumsum(d * 0.5),
        list,
    ],
)
def test_the_stand_in_refuses_what_cupy_refuses_or_gets_wrong(misuse):
    with pytest.raises((TypeError, ValueError, IndexError, AttributeError, EmulationError)):
        misuse(cp.arange(3))

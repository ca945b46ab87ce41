"""``cupy.cuda``: devices, streams, CUDA graphs and allocators."""

import contextlib
import os
from types import SimpleNamespace

from ..machine import EmulationError, machine


class Device:
    attributes = property(lambda self: {"MultiProcessorCount": 2, "MaxThreadsPerMultiProcessor": 1024})

    def __init__(self, device=None):
        self.id, self._before = machine.device if device is None else device, []

    def __enter__(self):
        self._before.append(machine.device)
        machine.device = self.id
        return self

    def __exit__(self, *_):
        machine.device = self._before.pop()

    def synchronize(self):
        for stream in (Stream.null, *machine.streams):
            stream.synchronize()


class Graph:
    def __init__(self, launches):
        self._launches, self._device = launches, machine.device

    def launch(self):
        if self._device != machine.device:
            raise EmulationError("a CUDA graph is launched on another device than its own")
        machine.host_calls += 1
        for launch in self._launches:
            launch()


class Stream:
    """Work on a non-blocking stream is not ordered with any other's until the host waits for it."""

    def __init__(self, null=False, non_blocking=False):
        self.ptr, self._non_blocking = 0 if null else id(self), non_blocking
        self._waits, self._recorded = 0, None

    def __enter__(self):
        machine.streams.append(self)
        return self

    def __exit__(self, *_):
        machine.streams.pop()

    def synchronize(self):
        if self._recorded is not None:
            raise EmulationError("the host waits for a stream that is recording")
        self._waits += 1

    def begin_capture(self):
        if not self.ptr:
            raise RuntimeError("cannot capture on the default (legacy) stream")
        self._recorded = []

    def end_capture(self):
        graph, self._recorded = Graph(self._recorded), None
        return graph


Stream.null = Stream(null=True)


def get_current_stream():
    return machine.streams[-1] if machine.streams else Stream.null


class MemoryPool:
    """Asks its allocator only for more than it has held before."""

    def __init__(self, allocator=None):
        self._allocator, self._held = allocator, 0

    def malloc(self, size):
        if self._allocator is None and machine.is_full(size):
            raise _OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        if self._allocator is not None and (machine.live_bytes + size > self._held or machine.is_full(size)):
            self._allocator(size)
            self._held = machine.live_bytes + size

    def free_all_blocks(self):
        self._held = 0


class _OutOfMemoryError(MemoryError):
    pass


def get_allocator():
    return machine.allocators[-1]


@contextlib.contextmanager
def using_allocator(allocator=None):
    machine.allocators.append(allocator)
    try:
        yield
    finally:
        machine.allocators.pop()


runtime = SimpleNamespace(
    getDeviceCount=lambda: 0 if os.environ.get("CUDA_VISIBLE_DEVICES") == "" else 2,
    getDeviceProperties=lambda _: {"name": b"emulator", "major": 0, "minor": 0, "totalGlobalMem": 0},
    driverGetVersion=lambda: 0,
    runtimeGetVersion=lambda: 0,
)

"""The emulated devices: their schedule, memory and streams, and counts of what they were asked to do."""

import collections
import random


class EmulationError(AssertionError):
    """Something that a GPU would get wrong, or do only by luck."""


class Machine:
    def __init__(self):
        self.live_bytes = 0
        self.device = 0  # the current one
        self.streams = []  # those that were entered; without any, the default one is current
        self.allocators = []
        self.reset()

    def reset(self, seed=0):
        self.schedule = random.Random(seed)
        self.memory_limit = None
        self.launches = collections.Counter()  # by kernel
        self.table_operations = collections.Counter()  # compare-and-swaps, by kernel
        # While counting: of global memory, by kernel and parameter.
        self.counting = False
        self.accesses, self.requests, self.sectors = (collections.Counter() for _ in range(3))
        self.host_calls = 0  # launches of kernels and of CUDA graphs
        self.array_calls = 0  # CuPy's own operations, each of which launches at least one kernel
        self.synchronisations = 0
        self.driver_allocations = 0
        self.uploads, self.downloads = [], []  # bytes of each transfer
        self.peak_bytes = self.live_bytes

    def is_full(self, size):
        return self.memory_limit is not None and self.live_bytes + size > self.memory_limit

    def allocate(self, size):
        self.allocators[-1](size)
        self.live_bytes += size
        self.peak_bytes = max(self.peak_bytes, self.live_bytes)

    def free(self, size):
        self.live_bytes -= size

    def workspace(self, size):
        """Memory that a call takes and gives back."""
        self.allocate(size)
        self.free(size)

    def download(self, size):
        self.synchronisations += 1
        self.downloads.append(size)


machine = Machine()

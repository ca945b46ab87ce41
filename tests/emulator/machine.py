"""The emulated device: its schedule, its memory, and counts of what it was asked to do."""

import collections
import random


class EmulationError(AssertionError):
    """Something that a GPU would get wrong, or do only by luck."""


class Machine:
    def __init__(self):
        self.live_bytes = 0
        self.reset()

    def reset(self, seed=0):
        self.schedule = random.Random(seed)
        self.memory_limit = None
        self.launches = collections.Counter()  # by kernel
        self.bytes_read = collections.Counter()  # from global memory, by kernel
        self.array_calls = 0  # CuPy's own operations, each of which launches at least one kernel
        self.synchronisations = 0
        self.uploads, self.downloads = [], []  # bytes of each transfer
        self.peak_bytes = self.live_bytes

    def allocate(self, size):
        if self.memory_limit is not None and self.live_bytes + size > self.memory_limit:
            raise MemoryError(f"Out of memory allocating {size:,} bytes")
        self.live_bytes += size
        self.peak_bytes = max(self.peak_bytes, self.live_bytes)

    def free(self, size):
        self.live_bytes -= size

    def download(self, size):
        self.synchronisations += 1
        self.downloads.append(size)


machine = Machine()

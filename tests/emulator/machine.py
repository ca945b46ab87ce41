"""The emulator's schedule, and counts of what the kernels did."""

import collections
import random


class EmulationError(AssertionError):
    """Something that a GPU would get wrong, or do only by luck."""


class Machine:
    def __init__(self):
        self.reset()

    def reset(self, seed=0):
        self.schedule = random.Random(seed)
        self.launches = collections.Counter()  # by kernel
        self.table_operations = collections.Counter()  # compare-and-swaps, by kernel
        # While counting: of global memory, by kernel and parameter.
        self.counting = False
        self.accesses, self.requests, self.sectors = (collections.Counter() for _ in range(3))


machine = Machine()

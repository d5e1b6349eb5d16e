"""The emulated device's state, for tests to set and read."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Device:
    count: int = 1
    capacity: int = 2**30
    allocated: int = 0
    synchronisations: int = 0  # the times that the host had to wait for the device
    streamed_copies: int = 0
    parquet_reads: int = 0
    launches: Counter = field(default_factory=Counter)
    clock: int = 0  # the number of kernels launched so far

    def reset(self):
        self.__init__(allocated=self.allocated, clock=self.clock)


DEVICE = Device()

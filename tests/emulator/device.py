"""The emulated device's state, for tests to set and read."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Device:
    count: int = 1
    capacity: int = 2**30
    allocated: int = 0
    synchronisations: int = 0  # the times that the host had to wait for the device
    allocations: int = 0
    driver_allocations: int = 0  # those that no pool served
    bytes_cleared: int = 0  # by filling whole arrays
    bytes_moved: int = 0  # between the host and the device
    bytes_stored: int = 0  # by kernels; this and the next only in the mode `count`
    edges_visited: int = 0
    rows_hashed: int = 0
    streamed_copies: int = 0
    parquet_reads: int = 0
    launches: Counter = field(default_factory=Counter)
    clock: int = 0  # the number of kernels launched so far

    def reset(self):
        self.__init__(allocated=self.allocated, clock=self.clock)


DEVICE = Device()
REAL_READER = []  # where it holds a function, that reads Parquet for the stand-in of cuDF

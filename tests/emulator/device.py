"""The emulated device's state, for tests to set and read."""

import mmap
import os
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

NAME, VERSION = "CPU emulator", 12090
# An array of more bytes is all zeros, and takes the host's memory only where it is written.
SPARSE = 2**30
_ALIGNMENT = 256


class Schedule(NamedTuple):
    """How the threads of our kernels take turns."""

    seed: int = 0
    blocks_at_once: int = 4
    longest_turn: int = 64  # in accesses to memory, or 0 for turns that last until a barrier


# A thread is interrupted at nearly every access.
RESTLESS = Schedule(blocks_at_once=8, longest_turn=3)


@dataclass
class Device:
    count: int = 1
    capacity: int = 2**30
    schedule: Schedule = field(default_factory=Schedule)
    allocated: int = 0
    driver_allocations: int = 0  # those that no pool served
    launches: Counter = field(default_factory=Counter)  # of our own kernels
    clock: int = 0  # the number of kernels launched so far
    rows_hashed: int = 0
    parquet_reads: int = 0
    # Only the stand-in for CuPy counts the rest.
    synchronisations: int = 0  # the times that the host had to wait for the device
    allocations: int = 0
    bytes_cleared: int = 0  # by filling whole arrays
    bytes_moved: int = 0  # between the host and the device
    bytes_stored: int = 0  # by kernels, without their atomics
    edges_visited: int = 0
    streamed_copies: int = 0

    @property
    def visible(self):
        chosen = os.environ.get("CUDA_VISIBLE_DEVICES")
        return self.count if chosen is None else sum(str(number) in chosen.split(",") for number in range(self.count))

    def reset(self):
        self.__init__(allocated=self.allocated, clock=self.clock)


def fresh_memory(size):
    """Bytes that are aligned as the device's are, and like those not zero."""
    if size > SPARSE:
        no_reserve = 0x4000
        return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | no_reserve), np.uint8)
    memory = np.full(size + _ALIGNMENT, 0xAB, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size]


DEVICE = Device()
REAL_READER = []  # where it holds a function, that reads Parquet for the stand-in of cuDF

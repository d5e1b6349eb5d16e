"""Drives `frontier.cuh`: level after level, until a frontier is empty."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from reachline.stages.shared.cuda.device import DeviceArray, budget, require, resident
from reachline.stages.shared.cuda.launcher import Kernel
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.rules.errors import Unsuited

# Each level costs a launch and a read of its size. Past this depth the CPU, which pays neither, is taken
# to be faster. It is a bound on waste, and has not been tuned on hardware.
MAX_LEVELS = 2**12
# State for more items than this is not expected to keep a device any busier.
_MAX_ITEMS = 2**26

UNSEEN = np.uint64(2**64 - 1)  # as in common.cuh


class DeviceCsr(NamedTuple):
    indptr: DeviceArray
    indices: DeviceArray

    @staticmethod
    def of(graph: Csr) -> "DeviceCsr":
        return DeviceCsr(resident(graph.indptr), resident(graph.indices))

    @property
    def order(self) -> int:
        return len(self.indptr) - 1


class Frontier:
    def __init__(self, graph: DeviceCsr, items: DeviceArray, searches: int = 1) -> None:
        self.graph, self.items, self.level = graph, items, 0
        self._buffers = [cp.empty(graph.order * searches, cp.int32) for _ in range(2)]

    def __len__(self) -> int:
        return len(self.items)

    def levels(self) -> Iterator[int]:
        """Counts from 1 while the frontier is not empty. The caller calls `advance` once for each."""
        while len(self):
            if self.level >= MAX_LEVELS:
                raise Unsuited(f"its search is more than {MAX_LEVELS:,} levels deep")
            yield self.level + 1

    def advance(self, kernel: Kernel, *arguments: Any) -> None:
        following, size = self._buffers[self.level % 2], cp.zeros(1, cp.int32)
        kernel(len(self), *self.graph, self.graph.order, self.items, len(self), following, size, *arguments)
        self.items, self.level = following[: int(size[0])], self.level + 1


def searches_at_once(order: int, bytes_per_item: int) -> int:
    """How many searches, each with state for every vertex, fit side by side."""
    size = max(order, 1) * (bytes_per_item + 8)  # and the two frontiers
    require(size)
    return max(1, min(budget() // size, _MAX_ITEMS // max(order, 1)))

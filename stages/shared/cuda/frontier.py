"""Drives `frontier.cuh`. The host waits once for each wide level, and once for each bounded run of thin ones."""

from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from reachline.stages.shared.cuda.device import DeviceArray, bounds, budget, download, require, resident
from reachline.stages.shared.cuda.launcher import CudaKernel
from reachline.stages.shared.cuda.source import BLOCK
from reachline.stages.shared.graph.structures import Csr, Side
from reachline.stages.shared.rules.errors import Unsuited

UNSEEN = np.uint64(2**64 - 1)  # as in common.cuh
BYTES_PER_ITEM = 8


class DeviceCsr(NamedTuple):
    indptr: DeviceArray
    indices: DeviceArray

    @staticmethod
    def of(graph: Csr | Side) -> "DeviceCsr":
        return DeviceCsr(resident(graph.indptr), resident(graph.indices))

    @property
    def order(self) -> int:
        return len(self.indptr) - 1


class Frontier:
    """Room for searches over so many items, one search after another."""

    def __init__(self, items: int) -> None:
        self._ring, self._cursor = cp.empty(2 * items, cp.int32), cp.empty(3, cp.uint64)  # for two full levels
        self.levels = self.head = self.tail = 0

    def search(
        self, kernel: CudaKernel, graph: DeviceCsr, starts: DeviceArray, *arguments: Any, levels: int | None = None
    ) -> None:
        """Until the frontier is empty, or so many levels are done."""
        self.levels, self.head, self.tail = 0, 0, len(starts)
        self._ring[: len(starts)] = starts
        self._cursor.fill(len(starts))
        thin, deepest = bounds().thin, bounds().levels
        while (size := self.tail - self.head) and self.levels != levels:
            if self.levels == deepest:
                raise Unsuited(f"its search is more than {deepest:,} levels deep")
            threads, most = (BLOCK, bounds().launch_steps) if size < thin else (size, 1)
            last = min(self.levels + most, levels or deepest, deepest)
            ring = self._ring, len(self._ring), self._cursor, self.head, self.tail
            kernel(threads, *graph, graph.order, *ring, self.levels + 1, last, thin, *arguments)
            self.head, self.tail, self.levels = download(self._cursor).tolist()

    @property
    def visited(self) -> DeviceArray:
        """The items of all levels of the last search, if none of them came twice."""
        return self._ring[: self.tail]

    def among(self, state: DeviceArray) -> DeviceArray:
        """The state of each item of the last search, and perhaps of more."""
        return state[self._touched()]

    def wipe(self, state: DeviceArray, value: Any) -> None:
        """Set the state of each item of the last search, at a cost in proportion to them."""
        state[self._touched()] = value

    def _touched(self) -> DeviceArray | slice:
        return self.visited if self.tail <= len(self._ring) else slice(None)


def searches_at_once(order: int, bytes_per_item: int, wanted: int) -> int:
    """How many searches, each with state for every vertex, go side by side."""
    size = max(order, 1) * (bytes_per_item + BYTES_PER_ITEM)
    require(size)
    return max(1, min(wanted, budget() // size, bounds().items // max(order, 1), bounds().searches))

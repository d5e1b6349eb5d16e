"""Drives `wolfpath.cuh`. The launches of a sweep are known beforehand, so the host never waits in one.

Edges that do not fit the device pass through two buffers: while kernels read one, another stream fills
the other.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cupy as cp
import cupyx
import numpy as np

from reachline.stages.shared.cuda.device import DeviceArray, budget, require
from reachline.stages.shared.cuda.launcher import Kernel
from reachline.stages.shared.cuda.source import BLOCK
from reachline.stages.shared.graph.structures import LayeredEdges
from reachline.stages.shared.rules.errors import Unsuited

RANKS, EDGES = 1, 2
# A layer with fewer ranks and edges is done by one block, in one launch with its thin neighbours.
THIN_LAYER = 2**11
# Deeper graphs have nearly only thin layers, and one block is taken to be slower than one CPU core.
MAX_LAYERS = 2**15


class _Launch(NamedTuple):
    first_layer: int
    stop_layer: int
    first_edge: int
    stop_edge: int
    phases: int
    threads: int


class Sweeper:
    def __init__(self, layered: LayeredEdges, reserve: int) -> None:
        """`reserve` is the device memory that the caller will need for its own arrays."""
        graph, rank_starts = layered
        if len(rank_starts) - 1 > MAX_LAYERS:
            raise Unsuited(f"the graph has more than {MAX_LAYERS:,} layers")
        total, edge_starts = len(graph.indices), graph.indptr[rank_starts]
        require(reserve + min(8 * total, 16 * THIN_LAYER))
        self.is_streamed = 8 * total > budget() - reserve
        self._capacity = max((budget() - reserve) // 16, THIN_LAYER) if self.is_streamed else max(total, 1)
        self._rank_starts, self._edge_starts = rank_starts.tolist(), edge_starts.tolist()
        self._starts = cp.asarray(np.ascontiguousarray(rank_starts)), cp.asarray(edge_starts)
        edges = graph.sources(0, total), graph.indices
        if self.is_streamed:
            self._pinned = cupyx.empty_pinned((2, total), np.int32)  # only pinned memory is copied beside kernels
            self._pinned[0], self._pinned[1] = edges
            self._buffers = [cp.empty((2, self._capacity), cp.int32) for _ in range(2)]
            self._copier = cp.cuda.Stream(non_blocking=True)
        else:
            self._buffers = [[cp.asarray(column) for column in edges]]

    def sweep(self, kernel: Kernel, phases: int, *arguments: Any, backward: bool = False) -> None:
        launches = list(self._plan(phases))
        launches = launches[::-1] if backward else launches
        needs_copies = self.is_streamed and phases & EDGES
        for buffer, start, group in self._stream(launches) if needs_copies else [(self._buffers[0], 0, launches)]:
            for *span, threads in group:
                kernel(threads, buffer[0], buffer[1], start, *self._starts, *span, int(backward), *arguments)

    def _plan(self, phases: int) -> Iterator[_Launch]:
        """The launches in forward order, each with no more edges than a buffer holds."""
        ranks, edges = self._rank_starts, self._edge_starts

        def width(layer: int) -> int:
            rank_count, edge_count = ranks[layer + 1] - ranks[layer], edges[layer + 1] - edges[layer]
            return int(max(rank_count * bool(phases & RANKS), edge_count * bool(phases & EDGES)))

        layer = 0
        while layer < len(ranks) - 1:
            stop = layer + 1
            if width(layer) < THIN_LAYER:
                while (
                    stop < len(ranks) - 1
                    and width(stop) < THIN_LAYER
                    and edges[stop + 1] - edges[layer] <= self._capacity
                ):
                    stop += 1
                yield _Launch(layer, stop, edges[layer], edges[stop], phases, BLOCK)
            else:
                if phases & RANKS:  # first here, and so last in a backward sweep
                    yield _Launch(layer, stop, edges[layer], edges[layer], RANKS, ranks[stop] - ranks[layer])
                for first in range(edges[layer], edges[stop], self._capacity) if phases & EDGES else ():
                    last = min(first + self._capacity, edges[stop])
                    yield _Launch(layer, stop, first, last, EDGES, last - first)
            layer = stop

    def _stream(self, launches: list[_Launch]) -> Iterator[tuple[DeviceArray, int, list[_Launch]]]:
        """Runs of launches whose edges fit a buffer, each once its copy has been queued."""
        runs: list[list[_Launch]] = []
        for launch in launches:
            start, stop = _span([*runs[-1][:1], launch]) if runs else (0, 0)
            if not runs or stop - start > self._capacity:
                runs.append([])
            runs[-1].append(launch)
        computer = cp.cuda.get_current_stream()
        last_read = [computer.record()] * 2  # after which each buffer may be overwritten
        for number, run in enumerate(runs):
            buffer, (start, stop) = self._buffers[number % 2], _span(run)
            self._copier.wait_event(last_read[number % 2])
            for row in range(2):
                buffer[row, : stop - start].set(self._pinned[row, start:stop], stream=self._copier)
            computer.wait_event(self._copier.record())
            yield buffer, start, run
            last_read[number % 2] = computer.record()


def _span(launches: list[_Launch]) -> tuple[int, int]:
    return min(launch.first_edge for launch in launches), max(launch.stop_edge for launch in launches)

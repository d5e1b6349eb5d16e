"""Drives `wolfpath.cuh`. The launches of a sweep are known beforehand, so the host never waits in one,
but to learn whether a wide cyclic layer has settled.

Edges that do not fit the device pass through two buffers: while kernels read one, another stream fills
the other.
"""

from collections.abc import Callable, Hashable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import cupy as cp
import cupyx
import numpy as np

from reachline.stages.shared.cuda.device import DeviceArray, bounds, budget, kept_on_device, require, timed, to_device
from reachline.stages.shared.cuda.launcher import CudaKernel
from reachline.stages.shared.cuda.source import BLOCK
from reachline.stages.shared.cuda.stopwatch import COPYING
from reachline.stages.shared.graph.arrays import Array, Int32s, Int64s, runs_within
from reachline.stages.shared.graph.structures import Csr, LayeredEdges
from reachline.stages.shared.rules.errors import Unsuited
from reachline.stages.shared.storage.mapped import is_mapped, same_pages

RANKS, EDGES = 1, 2
_CHANGED, _ENDLESS = 0, 1
# A wide cyclic layer is swept this many times for each time that the host asks whether it has settled.
_ROUNDS_AT_ONCE = 2
# A core takes about so many edges in the time of one step. Layers with fewer, on average, are *narrow*.
_EDGES_IN_A_STEP = 256


class EdgeList(NamedTuple):
    rank_starts: Int64s  # by layer
    edge_starts: Int64s
    columns: list[Any]  # sources, targets, and any more that the kernels take after the sweep's parameters


class _Sources:
    """The column of a mapped graph's sources, which is made a slice at a time."""

    dtype = np.dtype(np.int32)

    def __init__(self, graph: Csr) -> None:
        self._graph = graph

    def __getitem__(self, edges: slice) -> Int32s:
        return self._graph.sources(edges.start, edges.stop)


class _Launch(NamedTuple):
    first_layer: int
    stop_layer: int
    first_edge: int
    stop_edge: int
    phases: int
    is_thin: int
    threads: int


class Sweeper:
    @staticmethod
    def of(layered: LayeredEdges, reserve: int) -> "Sweeper":
        graph, starts = layered

        def edges() -> EdgeList:
            own = Csr(graph.indptr, same_pages(graph.indices))  # a sweeper that held its owner would never be freed
            sources = _Sources(own) if is_mapped(own.indices) else own.sources(0, len(own.indices))
            return EdgeList(starts, graph.indptr[starts], [sources, own.indices])

        return Sweeper.kept(graph.indices, None, edges, reserve)

    @staticmethod
    def kept(owner: object, key: Hashable, edges: Callable[[], EdgeList], reserve: int) -> "Sweeper":
        """One for all the tasks of a process. `reserve` is the device memory that the caller needs for itself."""
        require(reserve + 32 * bounds().thin)
        return kept_on_device(owner, lambda: Sweeper(edges(), reserve), (Sweeper, key, bounds()))

    def __init__(self, edges: EdgeList, reserve: int) -> None:
        rank_starts, edge_starts, columns = edges
        if len(rank_starts) - 1 > bounds().levels:
            raise Unsuited(f"a sweep would have more than {bounds().levels:,} layers")
        total, width, room = len(columns[1]), sum(column.dtype.itemsize for column in columns), budget() - reserve
        self._rank_starts, self._edge_starts = rank_starts.copy(), edge_starts.copy()
        self._passes = 0
        self._starts = to_device(self._rank_starts), to_device(self._edge_starts)
        self._is_streamed = total > min(room // width, bounds().resident_edges) or is_mapped(columns[1])
        if self._is_streamed:
            self._capacity = max(min(room // (2 * width), bounds().buffered_edges), bounds().thin)
            self._on_host = columns if is_mapped(columns[1]) else list(map(_pinned, columns))
            self._buffers = [[cp.empty(self._capacity, column.dtype) for column in columns] for _ in range(2)]
            self._copier = cp.cuda.Stream(non_blocking=True)
        else:
            self._capacity, self._buffers = max(total, 1), [[to_device(column) for column in columns]]

    def refuse_if_narrow(self, passes: int) -> None:
        """For work in which each edge is taken so many times. In narrow layers, nearly all the device is idle.

        The work of earlier calls counts too, since a query comes in many tasks.
        """
        self._passes += passes
        sizes = np.diff(self._edge_starts)
        steps = int(np.where(sizes < bounds().thin, _steps(sizes), 1).sum())
        if steps * self._passes > bounds().narrow_steps and sizes.sum() < _EDGES_IN_A_STEP * steps:
            raise Unsuited("its graph is so deep and narrow that the CPU sweeps it faster")

    def sweep(self, kernel: CudaKernel, phases: int, *arguments: Any, backward: bool = False, passes: int = 1) -> None:
        """The kernel takes each edge `passes` times, once for each of its sources."""
        launches = list(self._plan(phases, range(len(self._rank_starts) - 1), passes))
        self._launch(kernel, launches[::-1] if backward else launches, arguments, backward, bool(phases & EDGES))

    def settle(self, kernel: CudaKernel, layers: range, rounds: int, passes: int, *arguments: Any) -> bool:
        """For a kernel that calls `settle`. False if some layer was still changing after so many rounds."""
        most_rounds = np.diff(self._edge_starts)  # inside components; the edges between them take one
        most_rounds[1::2] = 1
        news = cp.zeros(2, cp.bool_)

        def repeated_layer(launch: _Launch) -> int | None:
            return None if launch.is_thin or launch.first_layer % 2 else launch.first_layer

        for layer, group in groupby(self._plan(EDGES, layers, passes * most_rounds), repeated_layer):
            launches = list(group)
            if layer is None:
                self._launch(kernel, launches, (news, *arguments))
                continue
            for done in range(1, rounds + 2 * _ROUNDS_AT_ONCE):
                news[_CHANGED] = False
                self._launch(kernel, launches, (news, *arguments))
                if done % _ROUNDS_AT_ONCE == 0 and not news[_CHANGED]:
                    break
            else:
                return False
        return not news[_ENDLESS]

    def _launch(
        self,
        kernel: CudaKernel,
        launches: list[_Launch],
        arguments: tuple[Any, ...],
        backward: bool = False,
        reads_edges: bool = True,
    ) -> None:
        runs = self._stream(launches) if self._is_streamed and reads_edges else [(self._buffers[0], 0, launches)]
        for (sources, targets, *more), start, run in runs:
            for *span, threads in run:
                kernel(threads, sources, targets, start, *self._starts, *span, int(backward), *more, *arguments)

    def _plan(self, phases: int, layers: range, passes: int | Int64s) -> Iterator[_Launch]:
        """The launches in forward order. None has more edges than a buffer holds, or more steps than the bound.

        `passes` is how often a launch may take an edge: one number, or one for each layer.
        """
        edges, first = self._edge_starts, layers.start
        ranks = np.diff(self._rank_starts) if phases & RANKS else np.zeros(len(self._rank_starts) - 1, np.int64)
        sizes = np.diff(edges) if phases & EDGES else np.zeros(len(edges) - 1, np.int64)
        steps = _steps(np.maximum(ranks, sizes)) * passes
        is_wide = ((np.maximum(ranks, sizes) >= bounds().thin) | (steps > bounds().launch_steps))[first : layers.stop]
        for layer in [*(first + np.flatnonzero(is_wide)).tolist(), layers.stop]:
            for start, stop in self._thin_runs(sizes, steps, first, layer):
                if ranks[start:stop].any() or sizes[start:stop].any():
                    yield _Launch(start, stop, edges[start], edges[stop], phases, 1, BLOCK)
            first = layer + 1
            if layer < layers.stop:
                if phases & RANKS:  # first here, and so last in a backward sweep
                    yield _Launch(layer, first, edges[layer], edges[layer], RANKS, 0, ranks[layer])
                for start in range(edges[layer], edges[layer] + sizes[layer], self._capacity):
                    stop = min(start + self._capacity, edges[first])
                    yield _Launch(layer, first, start, stop, EDGES, 0, stop - start)

    def _thin_runs(self, sizes: Int64s, steps: Int64s, first: int, stop: int) -> Iterator[tuple[int, int]]:
        for buffered in runs_within(sizes[first:stop], self._capacity):
            start = first + buffered.start
            for run in runs_within(steps[start : first + buffered.stop], bounds().launch_steps):
                yield start + run.start, start + run.stop

    def _stream(self, launches: list[_Launch]) -> Iterator[tuple[list[DeviceArray], int, list[_Launch]]]:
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
            with timed(COPYING):
                for column, on_host in zip(buffer, self._on_host, strict=True):
                    column[: stop - start].set(on_host[start:stop], stream=self._copier)
            computer.wait_event(self._copier.record())
            yield buffer, start, run
            last_read[number % 2] = computer.record()


def _steps(sizes: Int64s) -> Int64s:
    """Those of one block, for layers with so many edges."""
    return (sizes + BLOCK - 1) // BLOCK


def _pinned(column: Array) -> Array:
    """Only pinned memory is copied while kernels run. The host has no room to pin a mapped graph."""
    pinned: Array = cupyx.empty_pinned(len(column), column.dtype)
    pinned[:] = column
    return pinned


def _span(launches: list[_Launch]) -> tuple[int, int]:
    return int(min(launch.first_edge for launch in launches)), int(max(launch.stop_edge for launch in launches))

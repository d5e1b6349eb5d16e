"""Kahn's peeling: remove the vertices with no incoming edge, round after round, until none is left.

A wide round is shared among the threads without a lock. They first list the targets of its edges. Each thread then
looks through that whole list, which is cheap, and counts down only the targets in its own range of vertices.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, prefetch_neighbours, prefetch_rows, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.reversal import in_degrees
from reachline.stages.shared.cpu.threads import over_ranges, spread, thread_count
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets, runs_within
from reachline.stages.shared.graph.structures import Csr

# A thread is worth so many edges of the graph, and a round is shared if it has so many vertices.
_LEAST_SHARED_EDGES, _WIDE_ROUND = 2**19, 2**15
# So many targets are listed at once, and a thread picks its own out of so many at a time.
_LISTED_EDGES, _BLOCK = 2**22, 2**11


class Peeled(NamedTuple):
    vertices: Int32s  # those that no cycle leads to, in the order of their removal
    round_starts: Int64s


def peel(graph: Csr) -> Peeled:
    """The order within a round depends on the number of threads."""
    n, threads = graph.order, min(thread_count(), len(graph.indices) // _LEAST_SHARED_EDGES)
    owners = [range(n * own // threads, n * (own + 1) // threads) for own in range(threads)] if threads > 1 else []
    queue, round_starts = np.empty(n + 1, np.int32), np.zeros(n + 2, np.int64)
    waiting = _count_in_degrees(graph, owners) if owners else in_degrees(graph)
    rounds, tail = 0, int(np.count_nonzero(waiting == 0))
    queue[:tail] = np.flatnonzero(waiting == 0)
    widest = _WIDE_ROUND if owners else n + 1
    while True:
        rounds, tail = _peel_narrow(graph.indptr, graph.indices, waiting, queue, round_starts, rounds, tail, widest)
        if round_starts[rounds] == tail:
            return Peeled(queue[:tail], round_starts[: rounds + 1].copy())
        rounds += 1
        round_starts[rounds] = tail
        for targets in _targets_of(graph, queue[round_starts[rounds - 1] : tail]):
            for freed in spread(partial(_count, targets, -1, waiting), owners):
                queue[tail : tail + len(freed)], tail = freed, tail + len(freed)


def _count_in_degrees(graph: Csr, owners: list[range]) -> Int32s:
    degrees = np.zeros(graph.order, np.int32)
    spread(partial(_count, graph.indices, 1, degrees), owners)
    return degrees


def _targets_of(graph: Csr, vertices: Int32s) -> Iterator[Int32s]:
    """Of the edges that leave the vertices, a bounded number at a time."""
    for some in np.split(vertices, range(_LISTED_EDGES // 4, len(vertices), _LISTED_EDGES // 4)):
        degrees = np.empty(len(some), np.int64)
        over_ranges(_degrees_of, len(some), some, graph.indptr, degrees, grain=_WIDE_ROUND // 4)
        for run in runs_within(degrees, _LISTED_EDGES):
            starts = offsets(degrees[run])
            targets = np.empty(starts[-1], np.int32)
            arrays = some[run], starts, graph.indptr, graph.indices, targets
            over_ranges(_list_targets, len(starts) - 1, *arrays, grain=_WIDE_ROUND // 4)
            yield targets


def _count(targets: Int32s, step: int, waiting: Int32s, own: range) -> Int32s:
    """Adds the step for each of the targets that is among its `own`. Returns those that this leaves at zero."""
    freed = np.empty(min(len(targets), len(own)) + 1, np.int32)
    return freed[: _count_own(targets, own.start, len(own), step, waiting, np.empty(_BLOCK, np.int32), freed)]


@kernel
def _peel_narrow(
    indptr: Int64s,
    indices: Int32s,
    waiting: Int32s,
    queue: Int32s,
    round_starts: Int64s,
    rounds: int,
    tail: int,
    widest: int,
) -> tuple[int, int]:
    """Goes on until the next round is empty, or as wide as `widest`. Returns the new `rounds` and `tail`."""
    while 0 < tail - round_starts[rounds] < widest:
        rounds += 1
        round_starts[rounds] = tail
        for head in range(round_starts[rounds - 1], round_starts[rounds]):
            prefetch_rows(indptr, indices, queue, head, tail)
            prefetch_neighbours(indptr, indices, queue[min(head + AHEAD // 4, tail - 1)], waiting)
            for edge in range(np.uint64(indptr[queue[head]]), np.uint64(indptr[queue[head] + 1])):
                other = unsigned(indices[edge])
                waiting[other] -= 1
                queue[unsigned(tail)] = other
                tail += waiting[other] == 0
    return rounds, tail


@kernel
def _degrees_of(start: int, stop: int, vertices: Int32s, indptr: Int64s, degrees: Int64s) -> None:
    for at in range(start, stop):
        prefetch(indptr, vertices[min(at + 2 * AHEAD, stop - 1)])
        degrees[at] = indptr[vertices[at] + 1] - indptr[vertices[at]]


@kernel
def _list_targets(
    start: int, stop: int, vertices: Int32s, starts: Int64s, indptr: Int64s, indices: Int32s, targets: Int32s
) -> None:
    for at in range(start, stop):
        prefetch_rows(indptr, indices, vertices, at, stop)
        shift = indptr[vertices[at]] - starts[at]
        for place in range(starts[at], starts[at + 1]):
            targets[np.uint64(place)] = indices[np.uint64(place + shift)]


@kernel
def _count_own(
    targets: Int32s, first: int, owned: int, step: int, waiting: Int32s, block: Int32s, freed: Int32s
) -> int:
    count = 0
    for start in range(0, len(targets), len(block)):
        size = 0
        for at in range(start, min(start + len(block), len(targets))):
            block[unsigned(size)] = targets[np.uint64(at)]
            size += unsigned(targets[np.uint64(at)] - first) < owned
        for at in range(size):
            prefetch(waiting, block[unsigned(min(at + 2 * AHEAD, size - 1))])
            target = unsigned(block[at])
            waiting[target] += step
            freed[unsigned(count)] = target
            count += waiting[target] == 0
    return count

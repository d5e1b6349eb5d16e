"""Which shortcuts the removal of a vertex calls for: one for each way through it that no other path makes needless."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.keyed_heap import pop, push
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.structures import Csr, Edges


class WitnessScratch(NamedTuple):
    length: Float64s  # inf between searches
    to_beat: Float64s  # by vertex: its distance through the removed one; else -1
    touched: Int32s
    keys: Float64s
    items: Int32s

    @staticmethod
    def of(order: int, entries: int) -> "WitnessScratch":
        heap = np.empty(entries + 4), np.empty(entries + 4, np.int32)
        return WitnessScratch(np.full(order, np.inf), np.full(order, -1.0), np.empty(order + 1, np.int32), *heap)


class Removal(NamedTuple):
    vertices: Int32s
    is_removed: Bools  # by vertex. These go in ascending order, so a witness may not pass an earlier one
    patience: int  # the edges that one search for witnesses may scan
    starts: Int64s  # by entry of `vertices`: where its shortcuts go in `found`. Empty if they are only counted
    counts: Int32s  # to be filled
    found: Edges


@kernel
def find_shortcuts(
    start: int, stop: int, along: Csr, against: Csr, removal: Removal, scratch: WitnessScratch, flag: UInt8s
) -> int:
    """Returns the edges scanned."""
    work = 0
    for entry in range(start, stop):
        if is_raised(flag):
            break
        vertex, count = unsigned(removal.vertices[entry]), 0
        first, last = np.uint64(along.indptr[vertex]), np.uint64(along.indptr[vertex + 1])
        for incoming in range(against.indptr[vertex], against.indptr[vertex + 1]):
            source, weight, furthest, targets = against.indices[incoming], against.weights[incoming], 0.0, 0
            for edge in range(first, last):
                if along.indices[edge] != source:
                    scratch.to_beat[unsigned(along.indices[edge])] = weight + along.weights[edge]
                    furthest, targets = max(furthest, weight + along.weights[edge]), targets + 1
            work += _strike_out_witnessed(along, source, vertex, furthest, targets, removal, scratch)
            for edge in range(first, last):
                target = unsigned(along.indices[edge])
                if scratch.to_beat[target] >= 0:
                    if len(removal.starts):
                        at, found = removal.starts[entry] + count, removal.found
                        found.source[at], found.target[at], found.weight[at] = source, target, scratch.to_beat[target]
                    count, scratch.to_beat[target] = count + 1, -1.0
        removal.counts[entry] = count
    return work


@inline
def _strike_out_witnessed(
    graph: Csr, source: int, avoided: int, furthest: float, targets: int, removal: Removal, scratch: WitnessScratch
) -> int:
    """Dijkstra's search, until it has reached each target as cheaply, or its patience ends."""
    length, to_beat, touched, keys, items = scratch
    length[source], touched[0] = 0.0, source
    size, count, work = push(keys, items, 0, 0.0, source), 1, 0
    while size > 0 and targets > 0 and work < removal.patience:
        distance, vertex = keys[0], unsigned(items[0])
        size = pop(keys, items, size)
        if distance > length[vertex]:
            continue
        start, stop = graph.indptr[vertex], graph.indptr[vertex + unsigned(1)]
        stop = min(stop, start + removal.patience)
        work += 1 + stop - start
        for edge in range(np.uint64(start), np.uint64(stop)):
            other, through = unsigned(graph.indices[edge]), distance + graph.weights[edge]
            if through <= furthest and through < length[other]:
                if other == avoided or (other < avoided and removal.is_removed[other]):
                    continue
                touched[unsigned(count)] = other
                count += length[other] == np.inf
                length[other], size = through, push(keys, items, size, through, other)
                if through <= to_beat[other]:
                    to_beat[other], targets = -1.0, targets - 1
    for at in range(count):
        length[unsigned(touched[at])] = np.inf
    return work

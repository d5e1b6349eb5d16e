"""The fewest hops for many pairs, by a breadth-first search from 512 sources at once (Then et al. 2014).

Each vertex has a *lane*, one bit, for each source. A level passes the lanes that its vertices have just gained on to
their neighbours. So a vertex is expanded once for each distinct distance that it has from the sources. In a small
world those are a handful, and the 512 searches together cost little more than a handful of single ones.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.network import Routes, hop_limit
from reachline.stages.query.kernels.sweep import LANES, WORDS
from reachline.stages.shared.cpu.instructions import is_raised, merge_row, prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, bit, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, spread
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, UInt8s, UInt64Rows, aligned
from reachline.stages.shared.graph.structures import Csr

# What a thread holds for each vertex.
LANE_BYTES = 3 * 8 * WORDS + 9


class _Scratch(NamedTuple):
    seen: UInt64Rows  # by vertex, the lanes that have reached it
    moving: UInt64Rows  # by vertex, the lanes that this level brings it; and after those, the ones that it passes on
    is_met: Bools  # by vertex: whether this level has an edge to it
    met: Int32s  # those vertices
    level: Int32s


class _Block(NamedTuple):
    """The pairs of up to 512 sources."""

    sources: Int32s  # by lane
    lane: Int32s  # by pair
    target: Int32s
    length: Float64s  # to be filled
    waiting: Int32s  # the pairs that have no length yet


def hops_by_lanes(graph: Csr, sources: Int32s, targets: Int32s, max_hops: int | None) -> Routes:
    """Returns the lengths that `cpu.routes` does, without paths. The pairs must be sorted by source."""
    n, length = graph.order, np.full(len(sources), np.inf)
    is_first = np.append(True, sources[1:] != sources[:-1])[: len(sources)]
    firsts, lane = np.flatnonzero(is_first), (np.cumsum(is_first, dtype=np.int32) - 1) % LANES
    bounds = np.append(firsts[::LANES], len(sources))

    def allocate() -> _Scratch:
        lists = np.empty(n + 1, np.int32), np.empty(n, np.int32)
        return _Scratch(aligned(n, WORDS, np.uint64), aligned(2 * n, WORDS, np.uint64), np.zeros(n, np.bool_), *lists)

    spares = Spares(allocate)

    def search(number: int) -> None:
        pairs, seeds = slice(bounds[number], bounds[number + 1]), sources[firsts[number * LANES :][:LANES]]
        waiting = np.arange(pairs.stop - pairs.start, dtype=np.int32)
        block = _Block(seeds, lane[pairs], targets[pairs], length[pairs], waiting)
        with spares.borrow() as scratch:
            _search(graph, block, hop_limit(max_hops), scratch, stop_flag())
            scratch.seen.fill(0)

    spread(search, range(len(bounds) - 1))
    return Routes(length, np.zeros(len(sources) + 1, np.int64), sources[:0])


@kernel
def _search(graph: Csr, block: _Block, max_hops: int, scratch: _Scratch, flag: UInt8s) -> None:
    met, waiting, hops = len(block.sources), len(block.waiting), 0
    for lane in range(met):
        scratch.met[lane] = block.sources[lane]
        scratch.moving[block.sources[lane], lane >> 6] = bit(lane)
    while True:
        size = _keep_new_lanes(met, scratch)
        waiting = _answer(block, waiting, hops, scratch.seen)
        if waiting == 0 or size == 0 or hops == max_hops or is_raised(flag):
            return
        met, hops = _expand(graph, size, scratch), hops + 1


@inline
def _keep_new_lanes(met: int, scratch: _Scratch) -> int:
    """The vertices that have gained a lane become the level. Returns its size."""
    seen, moving, size = scratch.seen, scratch.moving, 0
    for at in range(met):
        vertex, news = unsigned(scratch.met[at]), ZERO
        for word in range(WORDS):
            gained = moving[vertex, word] & ~seen[vertex, word]
            moving[len(seen) + size, word], moving[vertex, word] = gained, ZERO
            seen[vertex, word] |= gained
            news |= gained
        scratch.is_met[vertex], scratch.level[size] = False, vertex
        size += news != ZERO
    return size


@inline
def _answer(block: _Block, waiting: int, hops: int, seen: UInt64Rows) -> int:
    """Returns how many pairs still wait. It does not branch on which, since no processor could predict that."""
    left = 0
    for at in range(waiting):
        pair = unsigned(block.waiting[at])
        lane = unsigned(block.lane[pair])
        is_waiting = seen[unsigned(block.target[pair]), unsigned(lane >> 6)] & bit(lane) == ZERO
        block.length[pair], block.waiting[unsigned(left)] = np.inf if is_waiting else hops, pair
        left += is_waiting
    return left


@inline
def _expand(graph: Csr, size: int, scratch: _Scratch) -> int:
    """Returns how many vertices the level's edges meet."""
    (indptr, indices, _), met = graph, 0
    for at in range(size):
        vertex = unsigned(scratch.level[at])
        for edge in range(indptr[vertex], indptr[vertex + unsigned(1)]):
            prefetch(scratch.moving, indices[np.uint64(min(edge + AHEAD // 2, len(indices) - 1))])
            other = unsigned(indices[np.uint64(edge)])
            merge_row(scratch.moving, other, len(scratch.seen) + at)
            scratch.met[unsigned(met)] = other
            met += not scratch.is_met[other]
            scratch.is_met[other] = True
    return met

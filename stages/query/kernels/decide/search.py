"""A search from both ends of a pair, a level at a time, the cheaper side first.

Every path crosses both frontiers, so a scan of sorted neighbours stops at the other side's furthest rank. The
backward side runs on the mirror, so both are the same code.

A search is a chain of cache misses and of short loops whose ends no processor can predict. So a thread takes turns
among four searches, and fetches for one while it works on another; and it copies a level's neighbours a vector at a
time into one list, which it can then test and mark without a branch.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.decide.steps import UNDECIDED, DecidedBy
from reachline.stages.shared.cpu.instructions import STRIDE, copy_up_to, extra_words, is_raised, prefetch
from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.graph.arrays import Int32Rows, Int32s, Int64Rows, Int64s, UInt8s
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.structures import Index, Side
from reachline.stages.shared.storage.mapped import untouched

_NO, _YES, _GOES_ON = 2 * int(DecidedBy.SEARCH), 2 * int(DecidedBy.SEARCH) + 1, -1

# Work is counted in edges scanned. A rank costs cache misses worth this many.
RANK_COST = 4
# A *front* is one side of a search: 2i goes forward for search i, and 2i + 1 backward. Each has a bit of a rank's mark.
_SEARCHES = 4
_FRONTS = 2 * _SEARCHES
# A front's row: where its frontier is in its queue, that one's lowest rank and cost, and the rank that it looks for.
_HEAD, _TAIL, _LOWEST, _COST, _GOAL = range(5)
# A search's row: its pair, the front whose turn it is, and what is left of its budget.
_PAIR, _TURN, _LEFT = range(3)
_IDLE = -1
# Neighbours are marked once the list has so many, while it is still in the cache.
_LISTED = 2**11
_PAIRS_PER_RANGE = 2**6


class _Scratch(NamedTuple):
    marks: UInt8s  # by rank
    queues: Int32Rows  # by front: all that it has seen, in the ranks of its own side
    listed: Int32s
    fronts: Int64Rows
    searches: Int64Rows


class _Pairs(NamedTuple):
    source: Int32s
    target: Int32s
    budget: Int64s
    verdicts: UInt8s


class Searched(NamedTuple):
    verdicts: UInt8s  # UNDECIDED where the budget ran out
    work: int


def search_pairs(index: Index, source: Int32s, target: Int32s, budget: Int64s, prunes: bool) -> Searched:
    """Returns a verdict for each pair of ranks, and the work of all the searches, counted in edges scanned.

    A pair stays UNDECIDED once its search has spent its `budget`, which therefore bounds the cost. With `prunes`, a
    rank is expanded only if its reach set allows a path. Each thread keeps scratch memory in proportion to the ranks.
    """
    n = len(index.intervals)
    pairs = _Pairs(source, target, budget, np.empty(len(source), np.uint8))

    def allocate() -> _Scratch:
        queues, listed = untouched(_FRONTS * (n + 1), np.int32), untouched(n + _LISTED + STRIDE, np.int32)
        rows = np.zeros((_FRONTS, 8), np.int64), np.zeros((_SEARCHES, 4), np.int64)
        return _Scratch(np.zeros(n, np.uint8), queues.reshape(_FRONTS, -1), listed, *rows)

    spares = attached(index.intervals, _Scratch, lambda: Spares(allocate))

    def search(start: int, stop: int) -> int:
        with spares.borrow() as scratch:
            return _search_range(start, stop, pairs, index.forward, index.backward, prunes, scratch, stop_flag())

    return Searched(pairs.verdicts, sum(over_ranges(search, len(source), grain=_PAIRS_PER_RANGE)))


@kernel
def _search_range(
    start: int, stop: int, pairs: _Pairs, forward: Side, backward: Side, prunes: bool, scratch: _Scratch, flag: UInt8s
) -> int:
    fronts, searches = scratch.fronts, scratch.searches
    usual_cost = RANK_COST + len(forward.indices) // len(scratch.marks)
    for number in range(_SEARCHES):
        searches[number, _PAIR] = _IDLE
    number, waiting, running, work = 0, start, 0, 0
    while waiting < stop or running > 0:
        number = (number + 1) & (_SEARCHES - 1)
        later, search = searches[(number + _SEARCHES // 2) & (_SEARCHES - 1)], searches[number]
        if later[_PAIR] != _IDLE:
            _measure(backward if later[_TURN] & 1 else forward, unsigned(later[_TURN]), prunes, scratch)

        front = unsigned(search[_TURN])
        # A frontier that turns out to hold a hub waits for the other one to grow as costly.
        if search[_PAIR] != _IDLE and fronts[front, _COST] <= 2 * fronts[front ^ 1, _COST] + 8 * RANK_COST:
            verdict = _advance(backward if front & 1 else forward, front, prunes, usual_cost, search, scratch)
            if verdict != _GOES_ON:
                pairs.verdicts[search[_PAIR]] = verdict
                work += pairs.budget[search[_PAIR]] - search[_LEFT]
                _wipe(2 * number, scratch)
                _wipe(2 * number + 1, scratch)
                search[_PAIR], running = _IDLE, running - 1

        if search[_PAIR] == _IDLE and waiting < stop:
            if is_raised(flag):
                break
            s, t, last = pairs.source[waiting], pairs.target[waiting], len(scratch.marks) - 1
            if s >= t or pairs.budget[waiting] < 4 * usual_cost:
                pairs.verdicts[waiting] = _YES if s == t else _NO if s > t else UNDECIDED
            else:
                _begin(2 * number, s, t, usual_cost, scratch)
                _begin(2 * number + 1, last - t, last - s, usual_cost, scratch)
                search[_PAIR], search[_LEFT], running = waiting, pairs.budget[waiting], running + 1
            waiting += 1

        if search[_PAIR] != _IDLE:
            search[_TURN] = front = unsigned(2 * number + (fronts[2 * number, _COST] > fronts[2 * number + 1, _COST]))
            for at in _frontier(fronts[front]):
                for end in range(2):
                    prefetch(backward.indptr if front & 1 else forward.indptr, scratch.queues[front, at] + end)
    return work


@inline
def _frontier(row: Int64s) -> range:
    return range(np.uint64(row[_HEAD]), np.uint64(row[_TAIL]))


@inline
def _place(front: int, rank: int, marks: UInt8s) -> int:
    """Where the mark of a front's rank is: the mirror's are in reverse."""
    flip = -np.int64(front & 1)
    place: int = unsigned((rank ^ flip) + (len(marks) & flip))
    return place


@inline
def _begin(front: int, rank: int, goal: int, cost: int, scratch: _Scratch) -> None:
    row = scratch.fronts[front]
    row[_HEAD], row[_TAIL], row[_LOWEST], row[_COST], row[_GOAL] = 0, 1, rank, cost, goal
    scratch.queues[front, 0] = rank
    scratch.marks[_place(front, rank, scratch.marks)] |= 1 << front


@inline
def _wipe(front: int, scratch: _Scratch) -> None:
    queue, others = scratch.queues[front], ~(1 << front)
    for at in range(scratch.fronts[front, _TAIL]):
        scratch.marks[_place(front, queue[at], scratch.marks)] &= others


@inline
def _measure(side: Side, front: int, prunes: bool, scratch: _Scratch) -> None:
    """Replace the guess at a frontier's cost, and fetch what expanding it will read."""
    row, queue, cost = scratch.fronts[front], scratch.queues[front], 0
    for at in _frontier(row):
        rank = unsigned(queue[at])
        cost += RANK_COST + side.indptr[rank + unsigned(1)] - side.indptr[rank]
        prefetch(side.indices, side.indptr[rank])
        prefetch(side.indices, side.indptr[rank] + STRIDE - 1)  # a vector may straddle two lines
        if prunes:
            prefetch(side.sets, rank)
    if prunes:
        prefetch(side.sets, row[_GOAL])
    row[_COST] = cost


@inline
def _advance(side: Side, front: int, prunes: bool, usual_cost: int, search: Int64s, scratch: _Scratch) -> int:
    """Expand a frontier, and return the verdict if that brings one."""
    marks, queue, listed, row = scratch.marks, scratch.queues[front], scratch.listed, scratch.fronts[front]
    last, own, other = len(marks) - 1, 1 << front, 1 << (front ^ 1)
    limit, lowest, at, end = last - scratch.fronts[front ^ 1, _LOWEST], last, row[_HEAD], row[_TAIL]
    tail = end
    while at < end:
        first, count = at, 0
        while at < end and count < _LISTED:
            rank, at = unsigned(queue[unsigned(at)]), at + 1
            if not (prunes and extra_words(side.sets, row[_GOAL], side.sets, rank)):
                count = _list_neighbours(side, rank, limit, listed, count)
        search[_LEFT] -= RANK_COST * (at - first) + count
        met = 0
        for entry in range(count):
            met |= marks[_place(front, listed[entry], marks)]
        if met & other or search[_LEFT] < 0:
            return _YES if met & other else UNDECIDED
        for entry in range(count):
            child = listed[entry]
            place = _place(front, child, marks)
            mark = marks[place]
            marks[place], queue[unsigned(tail)], lowest = mark | own, child, min(lowest, child)
            tail += mark & own == 0
        row[_TAIL] = tail
    row[_HEAD], row[_LOWEST], row[_COST] = end, lowest, (tail - end) * usual_cost
    return _NO if tail == end or lowest >= limit else _GOES_ON


@inline
def _list_neighbours(side: Side, rank: int, limit: int, listed: Int32s, count: int) -> int:
    edge, end = side.indptr[rank], side.indptr[rank + unsigned(1)]
    while edge + STRIDE <= len(side.indices):
        kept = copy_up_to(side.indices, edge, limit, listed, count, end - edge)
        edge, count = edge + STRIDE, count + kept
        if kept < STRIDE:
            return count
    while edge < end and side.indices[edge] <= limit:  # a vector would run past the array's end
        listed[count] = side.indices[edge]
        edge, count = edge + 1, count + 1
    return count

"""A search from both ends of a pair, in topological order, pruned by the reach sets.

The forward side always expands its lowest rank and the backward side its highest. Once they pass each
other there is no path, so each side covers only its part of the ranks in between: about the square root
of what a breadth-first search must see to refute a pair. A scan of sorted neighbours stops at the other
side's position. The backward side runs on the mirror, so both are the same code.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.reach.label_tests import (
    in_subtree,
    lacks_bits,
    out_of_order,
    outside_interval,
    share_a_landmark,
)
from reachline.stages.query.reach.steps import UNDECIDED, Step
from reachline.stages.query.sweep import LANES
from reachline.stages.shared.cpu.heap import pop, push
from reachline.stages.shared.cpu.intrinsics import prefetch, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.graph.arrays import Bools, Int32Rows, Int32s, Int64s, UInt8s, UInt64Rows
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.structures import SET_WORDS, Index, Side

_NO, _YES = 2 * int(Step.SEARCH), 2 * int(Step.SEARCH) + 1
_FORWARD, _BACKWARD = 1, 2

# Work is counted in edges scanned. Expanding a rank costs cache misses worth this many.
_RANK_COST = 8
# A search gives up at this many times a sweep's cost for one lane: the last few pairs fill no sweep.
_PATIENCE = 2
# A lone pair may search for this long however small the graph: a sweep has overheads too.
_LEAST_BUDGET = 2**10
# Up to this many ranks and edges between a pair, as in a deep and narrow graph, scanning them all is faster.
_NARROW_WINDOW = 2**10
_PAIRS_PER_RANGE = 2**9


class _Scratch(NamedTuple):
    marks: UInt8s  # by rank: which side has seen it
    seen: Int32s
    forward_heap: Int32s
    backward_heap: Int32s
    window_marks: Bools


class _Pairs(NamedTuple):
    source: Int32s
    target: Int32s
    sharing: Int32s
    verdicts: UInt8s


class _Front(NamedTuple):
    """One side of a search."""

    mark: int  # _FORWARD or _BACKWARD
    side: Side
    other_sets: UInt64Rows
    heap: Int32s


def search_pairs(index: Index, source: Int32s, target: Int32s, sharing: Int32s) -> UInt8s:
    """Verdicts, UNDECIDED where a sweep shared by `sharing` pairs is cheaper. 0 means: never give up."""
    n = len(index.intervals)
    pairs = _Pairs(source, target, sharing, np.empty(len(source), np.uint8))

    def allocate() -> _Scratch:
        seen, fore, back = np.empty((3, n + 2), np.int32)
        return _Scratch(np.zeros(n, np.uint8), seen, fore, back, np.empty(_NARROW_WINDOW + 2, np.bool_))

    spares = attached(index.intervals, _Scratch, lambda: Spares(allocate))

    def search(start: int, stop: int) -> None:
        with spares.borrow() as scratch:
            _search_range(start, stop, pairs, index, scratch)

    over_ranges(search, len(source), grain=_PAIRS_PER_RANGE)
    return pairs.verdicts


@inline
def _expand(
    front: _Front, intervals: Int32Rows, scratch: _Scratch, size: int, goal: int, limit: int, count: int
) -> tuple[bool, int, int, int]:
    """Expand one side's next rank. Returns whether a path is found, the new sizes, and the work done."""
    mark, (indptr, indices, sets), other_sets, heap = front
    marks, seen = scratch.marks, scratch.seen
    last = len(intervals) - 1
    rank = heap[0]
    size = pop(heap, size)
    u = intervals[unsigned(rank if mark == _FORWARD else last - goal)]
    v = intervals[unsigned(goal if mark == _FORWARD else last - rank)]
    if out_of_order(u, v) | outside_interval(u, v, 0) | in_subtree(u, v, 0):
        return in_subtree(u, v, 0), size, count, _RANK_COST
    edge, end, fresh = indptr[rank], indptr[rank + 1], count
    while edge < end and indices[edge] <= limit:
        child = indices[edge]
        place = unsigned(child if mark == _FORWARD else last - child)
        edge += 1
        if marks[place] == 0:
            prefetch(sets, child)
            prefetch(indptr, child)
            marks[place], seen[count] = mark, place
            count += 1
        elif marks[place] != mark:
            return True, size, count, 0
    for at in range(fresh, count):
        child = unsigned(seen[at] if mark == _FORWARD else last - seen[at])
        if not lacks_bits(sets, child, goal, 0, SET_WORDS):
            if share_a_landmark(sets, child, other_sets, last - goal):
                return True, size, count, 0
            prefetch(indices, indptr[child])
            prefetch(intervals, seen[at])
            size = push(heap, size, child)
    return False, size, count, _RANK_COST + edge - indptr[rank]


@inline
def _scan_window(indptr: Int64s, indices: Int32s, s: int, t: int, reached: Bools) -> bool:
    """Hand a mark on through every rank from s to t: in order, with no heap and no labels to fetch."""
    width = t - s
    for place in range(width + 1):
        reached[place] = place == 0
    for place in range(width):
        if reached[place]:
            for edge in range(np.uint64(indptr[s + place]), np.uint64(indptr[s + place + 1])):
                reached[unsigned(min(indices[edge] - s, width + 1))] = True
    return bool(reached[width])


@inline
def _prefetch_pair(s: int, t: int, index: Index) -> None:
    (indptr, indices, below), (back_indptr, back_indices, above), intervals = index
    last = len(intervals) - 1
    if indptr[t] - indptr[s] + t - s < _NARROW_WINDOW:
        for rank in range(s, t, 8):
            prefetch(indptr, rank)
        for edge in range(indptr[s], indptr[t], 16):
            prefetch(indices, edge)
    else:
        prefetch(indices, indptr[s])
        prefetch(back_indices, back_indptr[last - t])
        for end in (s, t):
            prefetch(intervals, end)
            prefetch(below, end)
            prefetch(above, last - end)


@kernel
def _search_range(start: int, stop: int, pairs: _Pairs, index: Index, scratch: _Scratch) -> None:
    source, target, sharing, verdicts = pairs
    marks, seen, fore, back, window_marks = scratch
    (indptr, indices, below), (back_indptr, _, above), intervals = index
    forward, backward = _Front(_FORWARD, index.forward, above, fore), _Front(_BACKWARD, index.backward, below, back)
    last = len(intervals) - 1
    for pair in range(start, stop):
        if pair + 2 < stop:
            s, t = source[pair + 2], target[pair + 2]
            prefetch(indptr, s)
            prefetch(indptr, t)
            prefetch(back_indptr, last - t)
            _prefetch_pair(source[pair + 1], target[pair + 1], index)
        s, t = source[pair], target[pair]
        if s >= t:
            verdicts[pair] = _YES if s == t else _NO
            continue
        window = indptr[t] - indptr[s] + t - s
        if window < _NARROW_WINDOW:
            verdicts[pair] = _YES if _scan_window(indptr, indices, s, t, window_marks) else _NO
            continue
        budget = (
            max(_PATIENCE * (window + len(indices) + last) // LANES, _LEAST_BUDGET) // sharing[pair]
            if sharing[pair]
            else 2**62
        )
        if budget < 4 * _RANK_COST:
            verdicts[pair] = UNDECIDED
            continue

        marks[s], marks[t], seen[0], seen[1], count = _FORWARD, _BACKWARD, s, t, 2
        fore[0], back[0], fore_size, back_size, fore_work, back_work = s, last - t, 1, 1, 0, 0
        verdict = _NO
        while fore_size > 0 and back_size > 0 and fore[0] < last - back[0]:
            if fore_work + back_work > budget:
                verdict = UNDECIDED
                break
            # The side that will have done less goes next, which keeps clear of hubs while it can.
            fore_next = indptr[fore[0] + 1] - indptr[fore[0]]
            back_next = back_indptr[back[0] + 1] - back_indptr[back[0]]
            if fore_work + fore_next <= back_work + back_next:
                limit = last - back[0]
                found, fore_size, count, work = _expand(forward, intervals, scratch, fore_size, t, limit, count)
                fore_work += work
            else:
                goal, limit = last - s, last - fore[0]
                found, back_size, count, work = _expand(backward, intervals, scratch, back_size, goal, limit, count)
                back_work += work
            if found:
                verdict = _YES
                break
        verdicts[pair] = verdict
        for at in range(count):
            marks[unsigned(seen[at])] = 0

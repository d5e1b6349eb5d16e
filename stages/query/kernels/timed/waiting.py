"""Earliest arrivals from 512 sources in one pass over the events, where a walk may wait only so long at a vertex.

The earliest arrival at a vertex is then not enough: each *visit* lets its lanes leave for a while (Bentert et al.
2020). So an event carries the union of the visits to its source that have not expired, and a union cannot be undone.

Visits expire in the order in which they are made, so they stand in one queue, of an older part and a newer one:

    head               middle               tail
     | older visits ... | newer visits ... |

The newer visits to a vertex are united as they come, in `recent`. An older visit holds its own lanes and those of all
later older visits to its vertex. So the lanes that may leave a vertex are two rows: `recent`, and its oldest visit.
When a newer visit expires, all newer visits become older ones, in one pass from the tail. This is the queue made of
two stacks, and a visit costs the same however long the wait is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import WORDS
from reachline.stages.query.kernels.timed.events import Events, end_of_tie, first_from
from reachline.stages.query.kernels.timed.lanes import Arrivals, CountedLanes, note, with_bits
from reachline.stages.shared.cpu.instructions import is_raised, merge_row, prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64Rows, Int64s, UInt8s, UInt64Rows, UInt64s

# Visits are numbered from 1, and 0 is none. The columns of a visit: its vertex, the last event that may follow it, and
# for an older visit the next older visit to that vertex.
_VERTEX, _UNTIL, _NEXT, _VISIT_COLUMNS = range(4)
# The columns of a vertex: its oldest older visit, and its latest visit of all.
_OLDEST, _LATEST, _VERTEX_COLUMNS = range(3)


class WaitLimit(NamedTuple):
    until: Int64s  # by event, the last event that is not too late to follow it
    widest: int  # the most events from one event to its `until`, both included


class _Queue(NamedTuple):
    """A visit has the row of its number, modulo the number of rows, which is a power of two."""

    visits: Int64Rows
    lanes: UInt64Rows  # by visit, and then a row with no lane
    ends: Int64Rows  # by vertex
    recent: UInt64Rows  # by vertex


class _State(NamedTuple):
    starting: CountedLanes  # the lanes that start at each vertex, and may leave it at any time
    reached: UInt64Rows  # by vertex
    ring: Int32s  # with `same_time`, the vertices whose events of this time are to be taken again
    is_in_ring: Bools
    carried: UInt64s
    flag: UInt8s  # which tells it to stop


def arrivals(
    events: Events,
    limit: WaitLimit,
    same_time: bool,
    zeros: Callable[[int, int], Int64Rows],
    sources: Int32s,
    wanted: CountedLanes,
    expected: int | None,
) -> Arrivals:
    """As `lanes.arrivals`, for walks that keep to the limit.

    It takes 77 bytes for each vertex. From `zeros`, which gives so many rows and columns, it takes 80 more, and up to
    176 for each event of the widest wait.
    """
    n, lanes, found = len(wanted.slot), np.arange(len(sources)), Arrivals.at_sources(sources, wanted, expected or 0)
    rows = 1 << (limit.widest - 1).bit_length()
    queue = _Queue(
        visits=zeros(rows, _VISIT_COLUMNS),
        lanes=zeros(rows + 1, WORDS).view(np.uint64),
        ends=zeros(n, _VERTEX_COLUMNS),
        recent=zeros(n, WORDS).view(np.uint64),
    )
    state = _State(
        starting=CountedLanes.by_pairs(n, lanes, sources),
        reached=with_bits(n, sources, lanes),
        ring=np.empty(n, np.int32),
        is_in_ring=np.zeros(n, np.bool_),
        carried=np.empty(WORDS, np.uint64),
        flag=stop_flag(),
    )
    _scan(
        events, limit.until, same_time, wanted, queue, state, found, found.total, -1 if expected is None else expected
    )
    return found.in_order()


@kernel
def _scan(
    events: Events,
    until: Int64s,
    same_time: bool,
    wanted: CountedLanes,
    queue: _Queue,
    state: _State,
    found: Arrivals,
    count: int,
    expected: int,
) -> None:
    """The visits from `present` on are those of the time in hand, one for each vertex. They join `recent` after it."""
    (source, target, time), (starting, reached, ring, is_in_ring, carried, flag) = events, state
    first, last, head, middle, tail = 0, len(time) - 1, 1, 1, 1
    while first <= last and count != expected and not is_raised(flag):
        head, middle = _expire(queue, first, head, middle, tail)
        stop, present = end_of_tie(time, first), tail
        event, end, taken, added = first, stop, 0, 0
        while event < end or taken < added:
            if event == end:
                if is_raised(flag):
                    return
                vertex, taken = ring[taken % len(ring)], taken + 1
                is_in_ring[vertex], event = False, first_from(source, vertex, first, stop)
                end = first_from(source, vertex + 1, event, stop)
                continue
            prefetch(queue.ends, source[min(event + AHEAD, last)])
            u, v = unsigned(source[event]), unsigned(target[event])
            if queue.ends[u, _LATEST] >= head or starting.slot[u]:
                _prefetch_rows(queue, reached, source[min(event + AHEAD, last)], target[min(event + AHEAD, last)])
                if _leave(queue, starting, u, present if same_time else tail, carried):
                    if queue.ends[v, _LATEST] < present:
                        _open_visit(queue, tail, v, until[first])
                        tail += 1
                    is_news = _unite(queue.lanes, _row(queue, queue.ends[v, _LATEST]), carried)
                    if is_news and same_time and stop - first > 1 and not is_in_ring[v]:
                        is_in_ring[v], ring[added % len(ring)], added = True, v, added + 1
                    if _unite(reached, v, carried) and wanted.slot[v]:
                        count = note(v, event, carried, wanted.lanes[wanted.slot[v]], found, count)
            event += 1
        for visit in range(present, tail):
            row = _row(queue, visit)
            visited = unsigned(queue.visits[row, _VERTEX])
            for word in range(WORDS):
                queue.recent[visited, word] |= queue.lanes[row, word]
        first = stop


@inline
def _row(queue: _Queue, visit: int) -> int:
    row: int = unsigned(visit & len(queue.visits) - 1)
    return row


@inline
def _row_or_empty(queue: _Queue, visit: int) -> int:
    row: int = unsigned(_row(queue, visit) if visit else len(queue.visits))
    return row


@inline
def _prefetch_rows(queue: _Queue, reached: UInt64Rows, source: int, target: int) -> None:
    prefetch(queue.recent, source)
    prefetch(queue.recent, target)
    prefetch(queue.ends, target)
    prefetch(reached, target)


@inline
def _leave(queue: _Queue, starting: CountedLanes, vertex: int, present: int, carried: UInt64s) -> bool:
    """Puts the lanes that may leave the vertex in `carried`, with those of a visit from `present` on. Are there any?"""
    oldest, latest, slot = queue.ends[vertex, _OLDEST], queue.ends[vertex, _LATEST], unsigned(starting.slot[vertex])
    older, own = _row_or_empty(queue, oldest), _row_or_empty(queue, latest if latest >= present else 0)
    any_lane = ZERO
    for word in range(WORDS):
        lanes = (
            starting.lanes[slot, word] | queue.recent[vertex, word] | queue.lanes[older, word] | queue.lanes[own, word]
        )
        carried[word] = lanes
        any_lane |= lanes
    return bool(any_lane != ZERO)


@inline
def _open_visit(queue: _Queue, visit: int, vertex: int, until: int) -> None:
    row = _row(queue, visit)
    queue.visits[row, _VERTEX], queue.visits[row, _UNTIL], queue.ends[vertex, _LATEST] = vertex, until, visit
    for word in range(WORDS):
        queue.lanes[row, word] = ZERO


@inline
def _unite(rows: UInt64Rows, row: int, carried: UInt64s) -> bool:
    """Adds the lanes to the row, and leaves in `carried` those that it lacked. Are there any?"""
    any_lane = ZERO
    for word in range(WORDS):
        had = rows[row, word]
        lacked = carried[word] & ~had
        rows[row, word], carried[word] = had | lacked, lacked
        any_lane |= lacked
    return bool(any_lane != ZERO)


@inline
def _expire(queue: _Queue, event: int, head: int, middle: int, tail: int) -> tuple[int, int]:
    """Drops the visits that the event is too late for. Returns the new head and middle."""
    while head < tail and queue.visits[_row(queue, head), _UNTIL] < event:
        if head == middle:
            _make_older(queue, middle, tail)
            middle = tail
        row = _row(queue, head)
        queue.ends[queue.visits[row, _VERTEX], _OLDEST] = queue.visits[row, _NEXT]
        head += 1
    return head, middle


@inline
def _make_older(queue: _Queue, middle: int, tail: int) -> None:
    for visit in range(tail - 1, middle - 1, -1):
        row = _row(queue, visit)
        vertex = unsigned(queue.visits[row, _VERTEX])
        later = queue.ends[vertex, _OLDEST]
        queue.visits[row, _NEXT], queue.ends[vertex, _OLDEST] = later, visit
        merge_row(queue.lanes, row, _row_or_empty(queue, later))
        for word in range(WORDS):
            queue.recent[vertex, word] = ZERO

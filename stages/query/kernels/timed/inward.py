"""How early each vertex can reach some *sinks*, which are the sources of a backward `traverse`.

One bit does not tell that. A pass over the mirror first finds the path that leaves a vertex last, and those that it
finds later may arrive sooner. So each vertex has a cache line with a word for each of eight sinks. The word's high half
is the event of the mirror by which the best path so far arrives, plus one: the greater, the earlier. Its low half is
the next vertex on that path. Only a strictly earlier arrival replaces a word, so no path makes a round trip.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import WORDS
from reachline.stages.query.kernels.timed.events import Events, end_of_tie, first_from
from reachline.stages.shared.cpu.instructions import is_raised, merge_row, prefetch, raise_row
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, bit, has_bit, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, spread
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt8s, UInt64Rows, UInt64s, aligned

# What a thread holds for each vertex, at most.
INWARD_BYTES = 2 * 8 * WORDS + 17
_HALF = np.uint64(32)
# The high half of a sink's own word. An event that leaves the sink lowers it to that event.
_AT_THE_SINK = np.uint64(2**32 - 1)


class InwardTrees(NamedTuple):
    """For one sink after another, a row for each vertex that reaches it and counts, ascending."""

    vertex: Int32s
    parent: Int32s
    event: Int64s  # of the mirror, by which the path arrives; arbitrary for a sink's own row


class _State(NamedTuple):
    rows: UInt64Rows  # by vertex; and after those, each row as it was before the time whose first event is `stamp - 1`
    stamp: Int64s  # with `same_time`, 1 while it is in the ring
    ring: Int32s
    is_reached: UInt64s  # a bit for each vertex
    reached: Int32s


def inward_trees(mirror: Events, same_time: bool, sinks: Int32s, starts: Int64s, counts: Bools) -> InwardTrees:
    """The rows of sink i begin at `starts[i]`, and `counts` has a flag for each vertex.

    It costs a pass over the events for each eight sinks, in which an event that leads to none of them costs little.
    """
    n, total = len(counts), starts[-1]
    trees = InwardTrees(np.empty(total, np.int32), np.empty(total, np.int32), np.empty(total, np.int64))

    def allocate() -> _State:
        rows, is_reached = aligned(n if same_time else 2 * n, WORDS, np.uint64), np.zeros(n // 64 + 1, np.uint64)
        return _State(rows, np.zeros(n, np.int64), np.empty(n, np.int32), is_reached, np.empty(n + 1, np.int32))

    spares = Spares(allocate)

    def one_pass(first: int) -> None:
        with spares.borrow() as state:
            reached = np.sort(state.reached[: _scan(mirror, same_time, sinks[first:][:WORDS], state, stop_flag())])
            _read_and_wipe(reached, counts, starts[:-1][first:][:WORDS].copy(), state, trees)

    spread(one_pass, range(0, len(sinks), WORDS))
    return trees


@kernel
def _scan(mirror: Events, same_time: bool, sinks: Int32s, state: _State, flag: UInt8s) -> int:
    """Returns the number of vertices reached. Events of one time are taken as in `lanes.py`."""
    (source, target, time), (rows, stamp, ring, is_reached, _) = mirror, state
    n, count, first, last = len(stamp), 0, 0, len(time) - 1
    for lane in range(len(sinks)):
        rows[sinks[lane], lane] = _AT_THE_SINK << _HALF | np.uint64(sinks[lane])
        count = _touch(sinks[lane], state, count)
    while not is_raised(flag):
        while first <= last and not has_bit(is_reached, source[np.uint64(first)]):
            first += 1
        if first > last:
            break
        stop = end_of_tie(time, first)
        start = first if not same_time else _start_of_tie(time, first)
        keeps_apart, takes_again = stop - start > 1 and not same_time, stop - start > 1 and same_time
        event, end, head, tail = first, stop, 0, 0
        while (event < end or head < tail) and not is_raised(flag):
            if event == end:
                vertex, head = ring[head % n], head + 1
                stamp[vertex], event = 0, first_from(source, vertex, start, stop)
                end = first_from(source, vertex + 1, event, stop)
                continue
            u, v, event = unsigned(source[event]), unsigned(target[event]), event + 1
            if not has_bit(is_reached, u):
                continue
            prefetch(rows, source[min(event + AHEAD, last)])
            prefetch(rows, target[min(event + AHEAD, last)])
            if keeps_apart and stamp[v] != start + 1:
                stamp[v] = start + 1
                for word in range(WORDS):
                    rows[n + v, word] = ZERO
                merge_row(rows, n + v, v)
            origin = n + u if keeps_apart and stamp[u] == start + 1 else u
            if raise_row(rows, v, rows, origin, start + 1, u) and takes_again and not stamp[v]:
                stamp[v], ring[tail % n], tail = 1, v, tail + 1
            count = _touch(v, state, count)
        first = stop
    return count


@inline
def _start_of_tie(time: Int64s, event: int) -> int:
    while event > 0 and time[event - 1] == time[event]:
        event -= 1
    return event


@inline
def _touch(vertex: int, state: _State, count: int) -> int:
    """Lists the vertex if it is new, without a branch. Returns the length of the list."""
    is_new = not has_bit(state.is_reached, vertex)
    state.is_reached[unsigned(vertex >> 6)] |= bit(vertex)
    state.reached[unsigned(count)] = vertex
    return count + is_new


@kernel
def _read_and_wipe(reached: Int32s, counts: Bools, cursors: Int64s, state: _State, trees: InwardTrees) -> None:
    for at in range(len(reached)):
        vertex = reached[at]
        for lane in range(len(cursors)):
            word, state.rows[vertex, lane] = state.rows[vertex, lane], ZERO
            if word != ZERO and counts[vertex]:
                row, cursors[lane] = cursors[lane], cursors[lane] + 1
                trees.vertex[row], trees.parent[row] = vertex, unsigned(word)
                trees.event[row] = np.int64(word >> _HALF) - 1
        state.stamp[vertex], state.is_reached[vertex >> 6] = 0, ZERO

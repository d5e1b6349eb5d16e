"""Earliest arrivals from 512 sources in one pass over the events, with a bit for each source.

Events of one time read the state from before that time: the bits that a vertex has gained meanwhile are kept apart.
With `same_time`, a vertex that gains bits has its events of that time taken again, until nothing changes.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import WORDS
from reachline.stages.query.kernels.timed.events import Events, end_of_tie, first_from
from reachline.stages.shared.cpu.instructions import is_raised, prefetch, trailing_zeros
from reachline.stages.shared.cpu.intrinsics import AHEAD, ONE, ZERO, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, Integers, UInt8s, UInt64Rows, UInt64s, aligned
from reachline.stages.shared.storage.mapped import untouched


class CountedLanes(NamedTuple):
    """Which lanes' arrivals count at each vertex."""

    slot: Int32s  # by vertex; row 0 has no lane
    lanes: UInt64Rows

    @staticmethod
    def by_all(order: int, is_target: Bools | None) -> "CountedLanes":
        """Returns the choice in which every lane counts at every target, or at every vertex if `is_target` is None."""
        lanes = np.zeros((2, WORDS), np.uint64)
        lanes[1] = ~ZERO
        return CountedLanes(np.ones(order, np.int32) if is_target is None else is_target.astype(np.int32), lanes)

    @staticmethod
    def by_pairs(order: int, lane: Integers, target: Int32s) -> "CountedLanes":
        """Returns the choice in which `lane[i]` counts at `target[i]`. It takes 64 bytes for each distinct target."""
        slot, distinct = np.zeros(order, np.int32), np.unique(target)
        slot[distinct] = np.arange(1, len(distinct) + 1)
        return CountedLanes(slot, with_bits(len(distinct) + 1, slot[target], lane))


class Arrivals(NamedTuple):
    counts: Int64s  # by lane
    key: Int64s  # of each arrival: its lane << 32 | its vertex
    event: Int64s  # -1 for a source's own

    @staticmethod
    def at_sources(sources: Int32s, wanted: CountedLanes, room: int) -> "Arrivals":
        """Returns room for so many arrivals, which starts with those that are wanted of each source at itself."""
        lanes = np.arange(len(sources))
        found = Arrivals(np.zeros(len(sources), np.int64), np.empty(room, np.int64), np.full(room, -1))
        own = lanes[wanted.lanes[wanted.slot[sources], lanes >> 6] >> (lanes & 63).astype(np.uint64) & ONE == ONE]
        found.counts[own] = 1
        if room:
            found.key[: len(own)] = own << 32 | sources[own]
        return found

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def in_order(self) -> "Arrivals":
        """Returns them by lane and then by vertex, without the room that is left."""
        order = np.argsort(self.key[: self.total])
        return Arrivals(self.counts, self.key[order], self.event[order])


class Gains(NamedTuple):
    """The events that have brought some lanes to their target for the first time, in order. See `gains.py`."""

    event: Int64s
    lanes: UInt64Rows

    @staticmethod
    def with_room(rows: int) -> "Gains":
        """It takes memory only as far as it is filled."""
        return Gains(untouched(rows, np.int64), untouched(rows * WORDS, np.uint64).reshape(rows, WORDS))

    def first(self, rows: int) -> "Gains":
        return Gains(self.event[:rows], self.lanes[:rows])


class _State(NamedTuple):
    rows: UInt64Rows  # by vertex, the lanes that have reached it
    fresh: UInt64Rows  # those that it has gained at the time whose first event is `stamp - 1`
    stamp: Int64s  # with `same_time`, 1 while it is in the ring
    ring: Int32s
    gained: UInt64s
    flag: UInt8s  # which tells it to stop


@cuda_twin("reachline.stages.query.kernels.timed.cuda:arrivals")
def arrivals(events: Events, same_time: bool, sources: Int32s, wanted: CountedLanes, expected: int | None) -> Arrivals:
    """Returns the earliest arrivals that are `wanted` from up to 512 sources, sorted by lane and then by vertex.

    It stops once it has found as many arrivals as are `expected`. If that is None, it only counts the arrivals of each
    lane. It costs one pass over the events, a sort of the arrivals, and up to 136 bytes for each vertex. With
    `same_time`, an event may be taken several times.
    """
    return recorded_arrivals(events, same_time, sources, wanted, expected, room=0)[0]


def recorded_arrivals(
    events: Events, same_time: bool, sources: Int32s, wanted: CountedLanes, expected: int | None, room: int
) -> tuple[Arrivals, Gains | None]:
    """As `arrivals`, with the gains if they fit the room. Without `same_time`, an event has at most one."""
    n, lanes, found = len(wanted.slot), np.arange(len(sources)), Arrivals.at_sources(sources, wanted, expected or 0)
    fresh, ring = aligned(0 if same_time else n, WORDS, np.uint64), np.empty(n if same_time else 0, np.int32)
    state = _State(
        with_bits(n, sources, lanes), fresh, np.zeros(n, np.int64), ring, np.empty(WORDS, np.uint64), stop_flag()
    )
    gains, last = Gains.with_room(room), -1 if expected is None else expected
    recorded = _scan(events, same_time, wanted, state, gains, found, found.total, last)
    return found.in_order(), gains.first(recorded) if recorded <= room else None


def with_bits(count: int, row: Integers, lane: Integers) -> UInt64Rows:
    """Returns so many rows, in which `row[i]` has the bit of `lane[i]`."""
    rows = aligned(count, WORDS, np.uint64)
    np.bitwise_or.at(rows, (row, lane >> 6), ONE << (lane & 63).astype(np.uint64))
    return rows


@kernel
def _scan(
    events: Events,
    same_time: bool,
    wanted: CountedLanes,
    state: _State,
    gains: Gains,
    found: Arrivals,
    count: int,
    expected: int,
) -> int:
    """Returns the number of gains."""
    (source, target, time), (rows, fresh, stamp, ring, gained, flag) = events, state
    first, last, recorded = 0, len(time) - 1, 0
    while first <= last and count != expected and not is_raised(flag):
        stop = end_of_tie(time, first)
        keeps_apart, takes_again = stop - first > 1 and not same_time, stop - first > 1 and same_time
        event, end, head, tail = first, stop, 0, 0
        while event < end or head < tail:
            if event == end:
                if is_raised(flag):
                    return 0
                vertex, head = ring[head % len(ring)], head + 1
                stamp[vertex], event = 0, first_from(source, vertex, first, stop)
                end = first_from(source, vertex + 1, event, stop)
                continue
            prefetch(rows, source[min(event + AHEAD, last)])
            prefetch(rows, target[min(event + AHEAD, last)])
            u, v = unsigned(source[event]), unsigned(target[event])
            news = new_lanes(rows, u, rows, v, gained)
            if news != ZERO and keeps_apart:
                news = _keep_apart(u, v, first + 1, fresh, stamp, gained)
            if news != ZERO:
                for word in range(WORDS):
                    rows[v, word] |= gained[word]
                recorded = record(event, gained, gains, recorded)
                if wanted.slot[v]:
                    count = note(v, event, gained, wanted.lanes[wanted.slot[v]], found, count)
                if takes_again and not stamp[v]:
                    stamp[v], ring[tail % len(ring)], tail = 1, v, tail + 1
            event += 1
        first = stop
    return recorded


@inline
def new_lanes(leaving: UInt64Rows, u: int, arrived: UInt64Rows, v: int, gained: UInt64s) -> np.uint64:
    """Puts in `gained` the lanes that may leave u, and have not yet arrived at v. Returns zero if there are none."""
    news = ZERO
    for word in range(WORDS):
        gained[word] = leaving[u, word] & ~arrived[v, word]
        news |= gained[word]
    return news


@inline
def _keep_apart(u: int, v: int, now: int, fresh: UInt64Rows, stamp: Int64s, gained: UInt64s) -> np.uint64:
    news, is_u_fresh, is_v_fresh = ZERO, stamp[u] == now, stamp[v] == now
    for word in range(WORDS):
        gained[word] &= ~fresh[u, word] if is_u_fresh else ~ZERO
        fresh[v, word] = gained[word] | (fresh[v, word] if is_v_fresh else ZERO)
        news |= gained[word]
    stamp[v] = now
    return news


@inline
def note(vertex: int, event: int, gained: UInt64s, wanted: UInt64s, found: Arrivals, count: int) -> int:
    """Adds an arrival for each lane that is gained and wanted, after the first `count`. Returns the new count."""
    for word in range(WORDS):
        bits = gained[word] & wanted[word]
        while bits != ZERO:
            lane = 64 * word + trailing_zeros(bits)
            bits &= bits - ONE
            found.counts[lane] += 1
            if count < len(found.key):
                found.key[count], found.event[count] = lane << 32 | vertex, event
            count += 1
    return count


@inline
def record(event: int, gained: UInt64s, gains: Gains, count: int) -> int:
    """Adds a gain after the first `count`, if there is room. Returns the new count."""
    if count < len(gains.event):
        gains.event[count] = event
        for word in range(WORDS):
            gains.lanes[count, word] = gained[word]
    return count + 1

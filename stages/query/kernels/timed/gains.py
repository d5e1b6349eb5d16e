"""A record of the events at which a pass of `lanes` has brought some lanes to a vertex for the first time.

Read backward, it gives the paths. Played again, it tells when each lane may leave each vertex for one more hop. So
witnesses and `max_hops` too take a few passes for 512 sources, where `journeys` takes one for each source.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.sweep import WORDS
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.lanes import Arrivals, CountedLanes, Gains, new_lanes, note, record, with_bits
from reachline.stages.shared.cpu.instructions import prefetch
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, unsigned
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Int32s, Int64s, UInt64Rows, UInt64s
from reachline.stages.shared.ids.chains import Chains


class _Hop(NamedTuple):
    before: Gains  # of the pass for one hop fewer
    leaving: UInt64Rows  # by vertex, the lanes that those have brought there so far
    arrived: UInt64Rows  # and the lanes that have got there with this hop
    gained: UInt64s


def arrivals_within(
    events: Events, same_time: bool, max_hops: int, sources: Int32s, wanted: CountedLanes, expected: int | None
) -> Arrivals:
    """As `lanes.arrivals`, by paths of at most so many edges. Each hop is a pass, with at most one gain an event."""
    n, lanes = len(wanted.slot), np.arange(len(sources))
    found, unwanted = Arrivals.at_sources(sources, wanted, expected or 0), wanted._replace(slot=np.zeros(n, np.int32))
    before = Gains.with_room(0)
    for hops in range(1, max_hops + 1):
        gains = Gains.with_room(len(events.time) if hops < max_hops else 0)
        hop = _Hop(before, with_bits(n, sources, lanes), with_bits(n, sources, lanes), np.empty(WORDS, np.uint64))
        counted = wanted if hops == max_hops else unwanted
        before = gains.first(_one_more_hop(events, same_time, hop, gains, counted, found, found.total))
    return found.in_order()


def paths_to(events: Events, gains: Gains, order: int, sources: Int32s, ends: Int64s) -> Chains:
    """The path to each of the `ends`, which are keys of `Arrivals`. It costs two passes over the gains."""
    everywhere = CountedLanes.by_all(order, None).lanes[1]

    def trace(room: int) -> Arrivals:
        needed = with_bits(order, ends & 0xFFFFFFFF, ends >> 32)
        steps = Arrivals(np.zeros(len(sources), np.int64), np.empty(room, np.int64), np.empty(room, np.int64))
        _trace_back(events, gains, needed, everywhere, np.empty(WORDS, np.uint64), steps)
        return steps

    steps = trace(trace(0).total)
    roots = np.arange(len(sources)) << 32 | sources
    order_of_keys = np.argsort(key := np.append(roots, steps.key))
    key, event = key[order_of_keys], np.append(np.full(len(roots), -1), steps.event)[order_of_keys]
    previous, is_step = np.full(len(key), -1), event >= 0
    previous[is_step] = np.searchsorted(key, key[is_step] >> 32 << 32 | events.source[event[is_step]])
    return Chains(previous, key.astype(np.int32), events.keys_at(event), np.searchsorted(key, ends))


@kernel
def _one_more_hop(
    events: Events, same_time: bool, hop: _Hop, gains: Gains, wanted: CountedLanes, found: Arrivals, count: int
) -> int:
    """Returns the number of gains."""
    (source, target, time), (before, leaving, arrived, gained) = events, hop
    played, recorded, last = 0, 0, len(time) - 1
    for event in range(len(time)):
        while played < len(before.event):
            earlier = before.event[played]
            if time[earlier] > time[event] or (time[earlier] == time[event] and not same_time):
                break
            for word in range(WORDS):
                leaving[unsigned(target[earlier]), word] |= before.lanes[played, word]
            played += 1
        prefetch(leaving, source[min(event + AHEAD, last)])
        prefetch(arrived, target[min(event + AHEAD, last)])
        u, v = unsigned(source[event]), unsigned(target[event])
        if new_lanes(leaving, u, arrived, v, gained) != ZERO:
            for word in range(WORDS):
                arrived[v, word] |= gained[word]
            recorded = record(event, gained, gains, recorded)
            if wanted.slot[v]:
                count = note(v, event, gained, wanted.lanes[wanted.slot[v]], found, count)
    return recorded


@kernel
def _trace_back(
    events: Events, gains: Gains, needed: UInt64Rows, every_lane: UInt64s, taken: UInt64s, steps: Arrivals
) -> None:
    """A lane gains each vertex once, and later than the vertex that it came from. So each step is noted once."""
    count = 0
    for at in range(len(gains.event) - 1, -1, -1):
        event = gains.event[at]
        u, v, any_taken = unsigned(events.source[event]), unsigned(events.target[event]), ZERO
        for word in range(WORDS):
            taken[word] = gains.lanes[at, word] & needed[v, word]
            any_taken |= taken[word]
        if any_taken != ZERO:
            for word in range(WORDS):
                needed[u, word] |= taken[word]
            count = note(v, event, taken, every_lane, steps, count)

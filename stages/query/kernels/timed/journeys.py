"""Paths in time from one source, or one set: a pass over the events that keeps a *link* for each way worth having.

The first way to a vertex is not the only one that matters. A later one may have hops to spare, or come from a smaller
source; and on the mirror, it may reach the source earlier. So each vertex has a list of links, none better than
another in both hops and *cost*, which is the source, and on the mirror first of all the time of reaching it.

Under a limit on waits a link also expires, so a later one is worth having even if it is worse in both. A vertex's list
can then be as long as its visits within one wait, if each comes from a larger source than the one before.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.timed.events import Events, end_of_tie, first_from
from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.intrinsics import unsigned
from reachline.stages.shared.cpu.jit import inline, kernel, routine
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64Rows, Int64s, UInt8s
from reachline.stages.shared.ids.chains import Chains

# The columns of a link. A time is the first event that has it. A link is no longer needed after the time UNTIL.
_VERTEX, _PREVIOUS, _BORN, _HOPS, _COST, _UNTIL, _NEXT, COLUMNS = range(8)
MOST_MIRRORED = 2**32 - 1  # events, so that a cost fits one word
_SOURCE_BITS, _NEVER, _FULL = 31, 2**62, -1


class JourneyRules(NamedTuple):
    same_time: bool
    is_mirror: bool
    max_hops: int  # negative for any number
    until: Int64s  # by event, the last event that is not too late to follow it; empty if a path may wait for ever


class Journeys(NamedTuple):
    """A row for each vertex that is reached and counts, ascending."""

    vertex: Int32s
    source: Int32s
    parent: Int32s
    arrival: Int64s  # a key of the events themselves, not of their mirror; arbitrary where `parent` is `vertex`
    chains: Chains


class _State(NamedTuple):
    newest: Int64s  # by vertex, the link that starts its list; 0, which is no link, if it has none
    best: Int64s  # by vertex, the link that answers
    is_awaited: Bools
    links: Int64Rows


class Traveller:
    """Scratch memory for one thread. Between searches it is clean."""

    def __init__(self, order: int, allocate: Callable[[int], Int64Rows]) -> None:
        self._allocate = allocate
        self._state = _State(
            np.zeros(order, np.int64), np.zeros(order, np.int64), np.zeros(order, np.bool_), allocate(order + 2)
        )

    def search(
        self, events: Events, rules: JourneyRules, sources: Int32s, counts: Bools | Int32s | None, witness: bool
    ) -> Journeys:
        """Returns the best journey from the sources to each vertex that they reach and that counts.

        With `witness`, the journeys come with their paths. `counts` is a flag for each vertex, a list of vertices, or
        None for all vertices. A list ends the search once all its vertices are reached. The search is one pass over the
        events, in which an event costs a look at the links of its ends. If the links outgrow their room, the pass
        starts again with four times the room.
        """
        awaited = counts if counts is not None and counts.dtype == np.int32 else sources[:0]
        self._state.is_awaited[awaited] = True
        while (used := _travel(events, rules, sources, len(awaited) or -1, self._state, stop_flag())) == _FULL:
            self._clean(len(self._state.links))
            self._state = self._state._replace(links=self._allocate(4 * len(self._state.links)))
        _, best, is_awaited, links = self._state
        touched = np.unique(links[1:used, _VERTEX]).astype(np.int32)
        vertex = touched if counts is None else touched[(is_awaited if counts.dtype == np.int32 else counts)[touched]]
        found = _read(events, rules.is_mirror, links[:used], vertex, best[vertex], witness)
        is_awaited[awaited] = False
        self._clean(used)
        return found

    def _clean(self, used: int) -> None:
        touched = self._state.links[1:used, _VERTEX]
        self._state.newest[touched], self._state.best[touched] = 0, 0


def _read(events: Events, is_mirror: bool, links: Int64Rows, vertex: Int32s, ends: Int64s, witness: bool) -> Journeys:
    def keys(places: Int64s) -> Int64s:
        return ~events.keys_at(places) if is_mirror else events.keys_at(places)

    own, shown = links[ends], links if witness else links[:0]
    parent = np.where(own[:, _BORN] < 0, vertex, links[own[:, _PREVIOUS], _VERTEX]).astype(np.int32)
    arrival = keys(len(events.time) - (own[:, _COST] >> _SOURCE_BITS) if is_mirror else own[:, _BORN])
    columns = shown[:, _PREVIOUS].copy(), shown[:, _VERTEX].astype(np.int32), keys(shown[:, _BORN])
    chains = Chains(*columns, ends if witness else ends[:0]).pruned()
    return Journeys(vertex, (own[:, _COST] & 2**_SOURCE_BITS - 1).astype(np.int32), parent, arrival, chains)


@kernel
def _travel(events: Events, rules: JourneyRules, sources: Int32s, missing: int, state: _State, flag: UInt8s) -> int:
    """Returns the number of links in use, or _FULL."""
    (source, target, time), (newest, best, is_awaited, links) = events, state
    used, first = 1, 0
    for number in range(len(sources)):
        root = sources[number]
        _add(links, used, root, -1, -1, 0, root, _NEVER, 0)
        newest[root], best[root], used, missing = used, used, used + 1, missing - is_awaited[root]
    while first < len(time) and missing != 0 and not is_raised(flag):
        stop, taken = end_of_tie(time, first), used
        for event in range(first, stop):
            link = newest[unsigned(source[event])]
            while link:
                if _is_worth_taking(links, link, first):
                    used, missing = _extend(link, target[event], first, len(time), rules, state, used, missing)
                    if used == _FULL:
                        return _FULL
                link = links[link, _NEXT]
        while rules.same_time and taken < used and not is_raised(flag):
            vertex = links[taken, _VERTEX]
            event = first_from(source, vertex, first, stop)
            while event < stop and source[event] == vertex:
                used, missing = _extend(taken, target[event], first, len(time), rules, state, used, missing)
                if used == _FULL:
                    return _FULL
                event += 1
            taken += 1
        first = stop
    return used


@inline
def _is_worth_taking(links: Int64Rows, link: int, now: int) -> bool:
    """A link that only outlasts the next in its list, and is no better, is not needed until that one has expired."""
    if not links[link, _BORN] < now <= links[link, _UNTIL]:
        return False
    older = links[link, _NEXT]
    if not older or links[older, _BORN] < 0 or links[older, _UNTIL] < now:
        return True
    return bool(links[link, _HOPS] < links[older, _HOPS] or links[link, _COST] < links[older, _COST])


@inline
def _add(
    links: Int64Rows, at: int, vertex: int, previous: int, born: int, hops: int, cost: int, until: int, following: int
) -> None:
    links[at, _VERTEX], links[at, _PREVIOUS], links[at, _BORN] = vertex, previous, born
    links[at, _HOPS], links[at, _COST], links[at, _UNTIL], links[at, _NEXT] = hops, cost, until, following


@inline
def _cost(links: Int64Rows, link: int, events_left: int, is_mirror: bool) -> int:
    """On the mirror, leaving a source later means reaching it earlier."""
    cost: int = links[link, _COST]
    return cost | events_left << _SOURCE_BITS if is_mirror and links[link, _BORN] < 0 else cost


@routine
def _extend(
    link: int, vertex: int, now: int, events: int, rules: JourneyRules, state: _State, used: int, missing: int
) -> tuple[int, int]:
    newest, best, is_awaited, links = state
    hops, cost = links[link, _HOPS] + (rules.max_hops >= 0), _cost(links, link, events - now, rules.is_mirror)
    if hops > rules.max_hops >= 0:
        return used, missing
    rival, until = newest[vertex], rules.until[now] if len(rules.until) else _NEVER
    while rival:
        lasts_as_long = links[rival, _UNTIL] >= until
        if lasts_as_long and links[rival, _HOPS] <= hops and _cost(links, rival, events - now, rules.is_mirror) <= cost:
            return used, missing
        rival = links[rival, _NEXT]
    if used == len(links):
        return _FULL, missing
    _add(links, used, vertex, link, now, hops, cost, until, newest[vertex])
    newest[vertex], kept = used, used
    while links[kept, _NEXT]:
        rival = links[kept, _NEXT]
        if links[rival, _UNTIL] < now:
            links[kept, _NEXT] = links[rival, _NEXT]
            continue
        if links[rival, _HOPS] >= hops and links[rival, _COST] >= cost and links[rival, _BORN] >= 0:
            links[rival, _UNTIL] = now
        kept = rival
    answer = best[vertex]
    if not answer:
        best[vertex], missing = used, missing - is_awaited[vertex]
    elif links[answer, _BORN] >= 0 and cost < links[answer, _COST] and (rules.is_mirror or links[answer, _BORN] == now):
        best[vertex] = used
    return used + 1, missing

"""The events as plain arrays, and earliest arrivals by Bellman-Ford: a round for each hop, with no use of their order.

Times are compared by their *places*: the first event that has each.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.graph import ANY_PATH, BLOCK_EDGES, PathRules, find_between
from reachline.pipeline.verify.terms import Terms
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Integers
from reachline.stages.shared.inputs.times import read_times


class Timeline(NamedTuple):
    """Distinct, and sorted by all three."""

    time: Array  # the numbers that the times are stored as
    source: Integers
    target: Integers
    kind: pa.DataType

    @staticmethod
    def of(times: pa.Array, source: Integers, target: Integers) -> "Timeline":
        rows = pa.table({"time": arrow.to_numpy(times) + 0, "source": source, "target": target})
        rows = (
            rows.group_by(rows.column_names).aggregate([]).sort_by([(name, "ascending") for name in rows.column_names])
        )
        time, source, target = (arrow.to_numpy(rows[name]) for name in ("time", "source", "target"))
        return Timeline(time, source, target, times.type)

    def within(self, query: Terms) -> "Timeline":
        first = bisect_left(self._each(), _value(query.start, self.kind), key=self._value) if query.start else 0
        stop = (
            bisect_right(self._each(), _value(query.end, self.kind), key=self._value) if query.end else len(self.time)
        )
        return Timeline(self.time[first:stop], self.source[first:stop], self.target[first:stop], self.kind)

    def places(self, times: pa.Array) -> Float64s:
        """-inf for a null, as for a source's own arrival; NaN for a time that no event has."""
        values = arrow.to_numpy(times)
        first, stop = (np.searchsorted(self.time, values, side) for side in ("left", "right"))
        return np.where(arrow.valid(times), np.where(first < stop, first, np.nan), -np.inf)

    def has(self, place: Float64s, source: Integers, target: Integers) -> Bools:
        return self.find(place, source, target) >= 0

    def find(self, place: Float64s, source: Integers, target: Integers) -> Integers:
        """The number of each event, or -1 where there is no such event."""
        first = np.where(is_real := np.isfinite(place), place, 0).astype(np.int64)
        stop = first.copy()
        stop[is_real] = np.searchsorted(self.time, self.time[first[is_real]], "right")
        pairs = source.astype(np.int64) << 32 | target
        return find_between(lambda at: self.source[at].astype(np.int64) << 32 | self.target[at], first, stop, pairs)

    def arrivals(
        self, order: int, sources: Integers, query: Terms, forward: bool = True, rules: PathRules = ANY_PATH
    ) -> Float64s:
        """Infinity where there is no path. Backward, it is the latest departure, negated."""
        arrival, rounds = np.full(order, np.inf), count() if query.max_hops is None else range(query.max_hops)
        arrival[sources] = np.inf if rules.min_hops else -np.inf
        if query.max_wait is not None:
            self._walk(arrival, sources, rounds, query, forward, rules)
            return arrival
        for _ in rounds:
            before = arrival.copy()
            onward = np.where(False if rules.avoided is None else rules.avoided, np.inf, arrival)
            onward[sources] = -np.inf
            for place, start, end in self._blocks(forward):
                is_in_time = onward[start] <= place if query.same_time else onward[start] < place
                np.minimum.at(arrival, end[is_in_time], place[is_in_time])
            if np.array_equal(arrival, before):
                break
        return arrival

    def is_soon_enough(self, earlier: Float64s, later: Float64s, query: Terms) -> Bools:
        """Whether `max_wait` allows each wait between two places. It has no say where one of them is not finite."""
        allowed = np.ones(len(earlier), np.bool_)
        if query.max_wait is None:
            return allowed
        is_wait = np.isfinite(earlier) & np.isfinite(later)
        start, end = (self.time[place[is_wait].astype(np.int64)] for place in (earlier, later))
        if pa.types.is_floating(self.kind):
            with np.errstate(over="ignore"):
                allowed[is_wait] = end <= start + start.dtype.type(query.max_wait)
        else:  # without a sign, the difference of any two times fits
            longest = np.uint64(min(_steps(query.max_wait, self.kind), 2**64 - 1))
            allowed[is_wait] = end.astype(np.uint64) - start.astype(np.uint64) <= longest
        return allowed

    def _walk(
        self, arrival: Float64s, sources: Integers, rounds: Iterable[int], query: Terms, forward: bool, rules: PathRules
    ) -> None:
        """Lowers `arrival` by a breadth-first search of the events: a round takes those that may follow the last's."""
        is_taken, width = np.zeros(len(self.time), np.bool_), len(self.time)
        start, end = (self.source, self.target) if forward else (self.target, self.source)
        is_visited = np.zeros(len(arrival), np.bool_)
        is_visited[sources] = True
        visits = None  # where and when the last round's events end, as vertex * width + place, in order
        for _ in rounds:
            found = [np.empty(0, np.int64)]
            for first in range(0, width, BLOCK_EDGES):
                rows = slice(first, first + BLOCK_EDGES)
                event = first + np.flatnonzero(is_visited[start[rows]] & ~is_taken[rows])
                place = np.searchsorted(self.time, self.time[event])
                if visits is not None:
                    follows = self._follows(visits, start[event], place, query, forward)
                    event, place = event[follows], place[follows]
                is_taken[event] = True
                np.minimum.at(arrival, end[event], (place if forward else -place).astype(np.float64))
                found.append(end[event].astype(np.int64) * width + place)
            if not len(visits := np.sort(np.concatenate(found))):
                return
            is_visited[:] = False
            is_visited[rules.passable(visits // width)] = True

    def _follows(self, visits: Integers, vertex: Integers, place: Integers, query: Terms, forward: bool) -> Bools:
        """Whether an event may follow the closest visit to its vertex: the last before it, or backward the next."""
        width, gap = len(self.time), 0 if query.same_time else 1
        own = vertex.astype(np.int64) * width + place
        at = np.searchsorted(visits, own - gap, "right") - 1 if forward else np.searchsorted(visits, own + gap)
        closest = visits.take(at, mode="clip")
        is_there = (at >= 0) & (at < len(visits)) & (closest // width == vertex)
        visit, event = (closest % width).astype(np.float64), place.astype(np.float64)
        earlier, later = (visit, event) if forward else (event, visit)
        follows: Bools = is_there & self.is_soon_enough(earlier, later, query)
        return follows

    def _blocks(self, forward: bool) -> Iterator[tuple[Float64s, Integers, Integers]]:
        for first in range(0, len(self.time), BLOCK_EDGES):
            rows = slice(first, first + BLOCK_EDGES)
            place = np.searchsorted(self.time, self.time[rows]).astype(np.float64)
            yield (
                (place, self.source[rows], self.target[rows])
                if forward
                else (-place, self.target[rows], self.source[rows])
            )

    def _each(self) -> range:
        return range(len(self.time))

    def _value(self, event: int) -> Fraction:
        return Fraction(self.time[event].item()) * _nanoseconds(self.kind)


def _value(text: str, kind: pa.DataType) -> Fraction:
    if not pa.types.is_temporal(kind):
        return Fraction(
            np.dtype(f"f{kind.byte_width}").type(text).item() if pa.types.is_floating(kind) else text.strip()
        )
    bound = read_times(pa.array([text.strip()]), str, None)
    return Fraction(arrow.to_numpy(bound)[0].item()) * _nanoseconds(bound.type)


def _steps(wait: str, kind: pa.DataType) -> int:
    """How many whole steps of the times a wait has."""
    if not pa.types.is_temporal(kind):
        return int(Fraction(wait))
    seconds = {"s": 1, "m": 60, "h": 60 * 60, "d": 24 * 60 * 60}[wait[-1]]
    return Fraction(wait[:-1]) * seconds * 10**9 // _nanoseconds(kind)


def _nanoseconds(kind: pa.DataType) -> int:
    unit: Any = "D" if pa.types.is_date(kind) else getattr(kind, "unit", "ns")
    return int(np.timedelta64(1, unit) / np.timedelta64(1, "ns"))

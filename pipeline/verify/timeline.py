"""The events as plain arrays, and earliest arrivals by Bellman-Ford: a round for each hop, with no use of their order.

Times are compared by their *places*: the first event that has each.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.graph import BLOCK_EDGES, find_between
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
        first = np.where(is_real := np.isfinite(place), place, 0).astype(np.int64)
        stop = first.copy()
        stop[is_real] = np.searchsorted(self.time, self.time[first[is_real]], "right")
        pairs = source.astype(np.int64) << 32 | target
        return (
            find_between(lambda at: self.source[at].astype(np.int64) << 32 | self.target[at], first, stop, pairs) >= 0
        )

    def arrivals(self, order: int, sources: Integers, query: Terms, forward: bool = True) -> Float64s:
        """Infinity where there is no path. Backward, it is the latest departure, negated."""
        arrival, rounds = np.full(order, np.inf), count() if query.max_hops is None else range(query.max_hops)
        arrival[sources] = -np.inf
        for _ in rounds:
            before = arrival.copy()
            for place, start, end in self._blocks(forward):
                is_in_time = before[start] <= place if query.same_time else before[start] < place
                np.minimum.at(arrival, end[is_in_time], place[is_in_time])
            if np.array_equal(arrival, before):
                break
        return arrival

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


def _nanoseconds(kind: pa.DataType) -> int:
    unit: Any = "D" if pa.types.is_date(kind) else getattr(kind, "unit", "ns")
    return int(np.timedelta64(1, unit) / np.timedelta64(1, "ns"))

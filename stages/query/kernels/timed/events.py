"""Edges with times, as the timed kernels take them."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.graph.arrays import Int32s, Int64s


class Events(NamedTuple):
    """By time, and then by source. Their *mirror* has each reversed, in reverse order, with `~time`."""

    source: Int32s
    target: Int32s
    time: Int64s  # keys

    def keys_at(self, places: Int64s) -> Int64s:
        """Returns the time of the event at each of the places, or an arbitrary time where there is no such event."""
        return self.time.take(places, mode="clip") if len(self.time) else np.zeros_like(places)


def count_up_to(values: Int64s, bounds: Int64s) -> Int64s:
    """Returns how many values are at most each bound. Both ascend, so it costs one bisection and a merge."""
    counts = np.empty_like(bounds)
    _merge(values, bounds, int(np.searchsorted(values, bounds[0])), counts)
    return counts


@kernel
def _merge(values: Int64s, bounds: Int64s, count: int, counts: Int64s) -> None:
    for place in range(len(bounds)):
        while count < len(values) and values[count] <= bounds[place]:
            count += 1
        counts[place] = count


@inline
def end_of_tie(time: Int64s, first: int) -> int:
    """Returns the place after the last event that has the time of event `first`. It scans the events of that time."""
    stop = first + 1
    while stop < len(time) and time[stop] == time[first]:
        stop += 1
    return stop


@inline
def first_from(source: Int32s, vertex: int, low: int, high: int) -> int:
    """Returns the first of the events `low:high` whose source is not below `vertex`, or `high` if there is none.

    The events must all have one time, so that they are sorted by source. It costs one bisection.
    """
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if source[middle] < vertex else (low, middle)
    return low

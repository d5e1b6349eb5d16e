"""Finds the row of the edges that each step of a path stands for, by bisection among the rows of its source."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.threads import over_ranges
from reachline.stages.shared.graph.arrays import Int32s, Int64s


class EdgeRowKeys(NamedTuple):
    """Of rows that are sorted by source, target and time."""

    indptr: Int64s
    targets: Int32s
    times: Int64s  # empty if they do not matter


def rows_of_steps(keys: EdgeRowKeys, sources: Int32s, targets: Int32s, times: Int64s) -> Int64s:
    """The first row with each step's ends and time; -1 where there is none. `times` is empty if those of `keys` are."""
    rows = np.empty(len(sources), np.int64)
    over_ranges(_bisect, len(sources), *keys, sources, targets, times, rows)
    return rows


@kernel
def _bisect(
    start: int,
    stop: int,
    indptr: Int64s,
    row_targets: Int32s,
    row_times: Int64s,
    sources: Int32s,
    targets: Int32s,
    times: Int64s,
    rows: Int64s,
) -> None:
    is_timed = len(times) > 0
    for step in range(start, stop):
        target, low, end = targets[step], indptr[sources[step]], indptr[sources[step] + 1]
        high = end
        while low < high:
            middle = (low + high) // 2
            own = row_targets[middle]
            if own < target or (own == target and is_timed and row_times[middle] < times[step]):
                low = middle + 1
            else:
                high = middle
        is_found = low < end and row_targets[low] == target and (not is_timed or row_times[low] == times[step])
        rows[step] = low if is_found else -1

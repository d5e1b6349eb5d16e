import itertools

import numpy as np

from reachline.stages.query.kernels.timed import lanes
from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.lanes import Arrivals, CountedLanes
from reachline.stages.shared.cuda.checking import expect, expect_below, expect_same
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.companions import attached

# A pass for one source would cost the CPU much of what one for 512 does. So it repeats one call of so many, whole.
_ONE_CALL_IN = 16


def arrivals(
    found: Arrivals, events: Events, same_time: bool, sources: Int32s, wanted: CountedLanes, expected: int | None
) -> None:
    expect_below(found.counts, len(wanted.slot) + 1, "counts")
    expect_below(found.key >> 32, len(sources), "lanes")
    by_an_event = found.event >= 0
    expect(events.target[found.event[by_an_event]] == found.key[by_an_event].astype(np.int32), "an arrival is wrong")
    if next(attached(events.source, arrivals, itertools.count)) % _ONE_CALL_IN == 0:
        for own, of_cpu in zip(found, lanes.arrivals(events, same_time, sources, wanted, expected), strict=True):
            expect_same(own, of_cpu, "arrivals")

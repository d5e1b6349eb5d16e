"""Events as a layered graph, in which a GPU can take many side by side.

Each event makes a new *version* of its target, from two earlier ones: the target's last, and the source's last before
the event's time. Vertex v starts as version v, and event e makes version `order + e`.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.timed.events import Events, end_of_tie
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.graph.arrays import Int32s


class Versions(NamedTuple):
    of_source: Int32s  # by event, the two that it reads
    of_target: Int32s
    layer: Int32s  # by version: 0 for a vertex's first, and else one more than those that it is made from
    last: Int32s  # by vertex


def versions_of(events: Events, order: int) -> Versions:
    """It costs one pass over the events. No path takes two events of one time."""
    count = len(events.time)
    read = np.empty(count, np.int32), np.empty(count, np.int32)
    versions = Versions(*read, np.zeros(order + count, np.int32), np.arange(order, dtype=np.int32))
    _link(events, versions)
    return versions


@kernel
def _link(events: Events, versions: Versions) -> None:
    (source, target, time), (of_source, of_target, layer, last) = events, versions
    first = 0
    while first < len(time):
        stop = end_of_tie(time, first)
        for event in range(first, stop):
            of_source[event] = last[source[event]]
        for event in range(first, stop):
            made = len(last) + event
            of_target[event] = last[target[event]]
            last[target[event]] = made
            layer[made] = 1 + max(layer[of_source[event]], layer[of_target[event]])
        first = stop

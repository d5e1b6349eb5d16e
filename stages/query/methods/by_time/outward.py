"""What sources reach in time, for the kinds that ask about sources."""

import numpy as np

from reachline.stages.query.kernels.timed import lanes
from reachline.stages.query.kernels.timed.journeys import Journeys
from reachline.stages.query.methods.by_time.events import events_for, time_type
from reachline.stages.query.methods.by_time.searches import Search, in_blocks, travel, witness_columns
from reachline.stages.query.shapes.sets import Asked
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.chains import Chains
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Columns, Work


def count(asked: Asked, work: Work, sources: Int32s) -> Int64s:
    if asked.settings.max_hops is None:
        return _scan(asked, work, sources, None).counts
    settings = asked.settings.model_copy(update={"witness": False})
    return np.array(
        travel(work, settings, _one_by_one(asked, work, sources), lambda found: len(found.vertex)), np.int64
    )


def reached(asked: Asked, work: Work, sources: Int32s, starts: Int64s) -> Int32s:
    if asked.settings.max_hops is None:
        return _scan(asked, work, sources, starts).key.astype(np.int32)
    each = travel(work, asked.settings, _one_by_one(asked, work, sources), lambda found: found.vertex)
    return np.concatenate([sources[:0], *each])


def trees(asked: Asked, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    settings = asked.settings
    if settings.max_hops is not None or settings.witness or not settings.forward:
        searches = _one_by_one(asked, work, sources) or [(sources, None)]
        return _columns(asked, work, travel(work, settings, searches, lambda found: found))
    events, (_, key, event) = events_for(work, settings), _scan(asked, work, sources, starts)
    vertex = key.astype(np.int32)
    parent = vertex.copy()
    parent[event >= 0] = events.source[event[event >= 0]]
    return _columns(asked, work, [Journeys(vertex, vertex[:0], parent, events.keys_at(event), Chains.joined([]))])


def nearest(asked: Asked, work: Work) -> tuple[Int32s, Columns]:
    """The nearest source is the one whose path arrives first."""
    (found,) = travel(
        work, asked.settings, [(asked.sources.vertices(work), asked.is_target(work))], lambda found: found
    )
    return found.source, _columns(asked, work, [found])


def _scan(asked: Asked, work: Work, sources: Int32s, starts: Int64s | None) -> lanes.Arrivals:
    events, same_time = events_for(work, asked.settings), bool(asked.settings.same_time)
    wanted = lanes.CountedLanes.by_all(work.tables["vertices"].rows, asked.is_target(work))

    def scan(block: slice) -> lanes.Arrivals:
        expected = None if starts is None else int(starts[block.stop] - starts[block.start])
        return lanes.arrivals(events, same_time, sources[block], wanted, expected)

    return lanes.Arrivals(*map(np.concatenate, zip(*in_blocks(work, len(sources), scan), strict=True)))


def _one_by_one(asked: Asked, work: Work, sources: Int32s) -> list[Search]:
    return [(sources[at : at + 1], asked.is_target(work)) for at in range(len(sources))]


def _columns(asked: Asked, work: Work, each: list[Journeys]) -> Columns:
    vertex, _, parent, arrival = map(np.concatenate, zip(*(found[:4] for found in each), strict=True))
    return {
        "id": IdColumn(load.ids(work), vertex),
        "arrival": times_of(arrival, time_type(work), parent != vertex),
        "parent": IdColumn(load.ids(work), parent),
        **witness_columns(work, asked.settings, Chains.joined([found.chains for found in each])),
    }

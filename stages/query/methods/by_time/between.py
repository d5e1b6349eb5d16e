"""The column `arrival`, and the witnesses, for pairs that the plain index has not refuted."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.timed import lanes
from reachline.stages.query.methods.by_time.events import events_for, time_type
from reachline.stages.query.methods.by_time.searches import in_blocks, travel, witness_columns
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_pair import Refined
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, runs_within
from reachline.stages.shared.graph.times import times_of
from reachline.stages.shared.ids.chains import Chains
from reachline.stages.shared.rules import limits
from reachline.stages.shared.task.work import Work


def refine_in_time(settings: QuerySettings, work: Work, sources: Int32s, targets: Int32s, reachable: Bools) -> Refined:
    pairs = sources.astype(np.int64) << 32 | targets
    found, arrival = _arrivals(settings, work, np.unique(pairs[reachable]))
    chains = None
    if settings.witness or settings.max_hops is not None:
        found, arrival, chains = _journeys(settings, work, found)
    place = np.searchsorted(found, pairs)
    reachable = reachable & (np.append(found, -1)[place] == pairs)
    times = times_of(np.append(arrival, 0)[place], time_type(work), reachable & (sources != targets))
    if chains is None or not settings.witness:
        return Refined(reachable, {"arrival": times})
    columns = witness_columns(
        work, settings, chains._replace(ends=np.where(reachable, np.append(chains.ends, -1)[place], -1))
    )

    def runs() -> Iterator[dict[str, pa.Array]]:
        for run in runs_within(columns["path"].sizes(slice(None)), limits.BATCH_BYTES):
            yield {name: column[run] for name, column in columns.items()}

    return Refined(reachable, {"arrival": times}, runs())


def _arrivals(settings: QuerySettings, work: Work, pairs: Int64s) -> tuple[Int64s, Int64s]:
    """Of distinct pairs in order, those with a path of any length, and when it arrives."""
    events, order = events_for(work, settings), work.tables["vertices"].rows
    sources, starts, source_of_pair = np.unique(pairs >> 32, return_index=True, return_inverse=True)
    starts = np.append(starts, len(pairs))

    def scan(block: slice) -> tuple[Int64s, Int64s]:
        own = slice(starts[block.start], starts[block.stop])
        wanted = lanes.CountedLanes.by_pairs(order, source_of_pair[own] - block.start, pairs[own].astype(np.int32))
        roots = sources[block].astype(np.int32)
        _, key, event = lanes.arrivals(events, bool(settings.same_time), roots, wanted, int(own.stop - own.start))
        return sources[block][key >> 32] << 32 | key & 0xFFFFFFFF, events.keys_at(event)

    found, arrival = map(np.concatenate, zip(*in_blocks(work, len(sources), scan), strict=True))
    return found, arrival


def _journeys(settings: QuerySettings, work: Work, pairs: Int64s) -> tuple[Int64s, Int64s, Chains]:
    sources, targets = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
    bounds = pairwise([*np.flatnonzero(np.diff(sources, prepend=-1)), len(pairs)])
    each = travel(work, settings, [(sources[a : a + 1], targets[a:b]) for a, b in bounds], lambda found: found)
    found = np.concatenate([pairs[:0], *(one.source.astype(np.int64) << 32 | one.vertex for one in each)])
    return (
        found,
        np.concatenate([pairs[:0], *(one.arrival for one in each)]),
        Chains.joined([one.chains for one in each]),
    )

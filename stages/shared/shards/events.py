"""Writes `events`: distinct (time, source, target), in that order.

If they are more than one shard, samples of them cut the order into ranges, to which each shard deals its rows. A task
then sorts each range.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, Integers, runs_within
from reachline.stages.shared.graph.times import keys_of, times_of
from reachline.stages.shared.inputs.times import in_type
from reachline.stages.shared.shards.rows import tied_places
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Stash, Work, as_table

_SAMPLE = 256  # of each batch


class EventBatch(NamedTuple):
    rows: Stash
    sample: pa.Table  # with its earliest and its latest time

    @staticmethod
    def of(work: Work, time: pa.Array, source: Int32s, target: Int32s, on_disk: bool) -> "EventBatch":
        """Of at least one event."""
        rows, times = as_table({"time": time, "source": source, "target": target}), arrow.to_numpy(time)
        some = np.random.default_rng(0).integers(len(source), size=_SAMPLE)
        some[:2] = times.argmin(), times.argmax()
        return EventBatch(work.stash(rows, on_disk), rows.take(arrow.from_numpy(some)))


class _Events(NamedTuple):
    key: Int64s
    source: Int32s
    target: Int32s

    @staticmethod
    def of(tables: list[pa.Table], kind: pa.DataType) -> "_Events":
        keys = [keys_of(in_type(arrow.whole(table["time"]), kind)) for table in tables]
        ends = ([arrow.to_numpy(table[end]) for table in tables] for end in ("source", "target"))
        source, target = (np.concatenate([np.empty(0, np.int32), *columns]) for columns in ends)
        return _Events(np.concatenate([np.empty(0, np.int64), *keys]), source, target)

    def take(self, rows: Int64s | Bools) -> "_Events":
        return _Events(self.key[rows], self.source[rows], self.target[rows])

    def reorder(self, places: Int64s | slice, rows: Int64s) -> None:
        for column in self:
            column[places] = column[rows]

    def columns(self, kind: pa.DataType) -> Columns:
        return {"time": times_of(self.key, kind), "source": self.source, "target": self.target}


def sort_events(
    job: Job, batches: list[EventBatch], kind: pa.DataType, shard: int | None, directed: bool
) -> tuple[int, int]:
    """Returns their number, and how many are chained ties. `shard` is its size in edges, if there are several."""
    ranges = [[batch.rows for batch in batches]]
    if shard and batches:
        cuts = _cuts(batches, kind, len(job.shards_of(2 * sum(batch.rows.rows for batch in batches), 0)))
        groups = [ranges[0][run] for run in runs_within(_sizes(batches), shard // 2)]
        ranges = list(map(list, zip(*job.map_shards("dealing times", partial(_deal, kind, cuts), groups), strict=True)))
    written = job.map_shards("sorting times", partial(_write, kind, directed), list(enumerate(ranges)))
    events, chained = map(sum, zip(*written, strict=True))
    return events, chained


def _sizes(batches: list[EventBatch]) -> Int64s:
    return np.array([batch.rows.rows for batch in batches])


def _cuts(batches: list[EventBatch], kind: pa.DataType, count: int) -> _Events:
    """By time and source, since one time may have more events than a shard."""
    sample = _Events.of([batch.sample for batch in batches], kind)
    order = np.lexsort((sample.source, sample.key))
    before = np.cumsum(np.repeat(_sizes(batches), _SAMPLE)[order])
    return sample.take(order[np.searchsorted(before, np.arange(1, count) * (before[-1] / count))])


def _deal(kind: pa.DataType, cuts: _Events, work: Work, stashes: list[Stash]) -> list[Stash]:
    events = _sorted(_Events.of(list(map(work.take, stashes)), kind))
    first, stop = (np.searchsorted(events.key, cuts.key, side) for side in ("left", "right"))
    places = [a + np.searchsorted(events.source[a:b], s) for a, b, s in zip(first, stop, cuts.source, strict=True)]
    parts = zip(*(np.split(column, places) for column in events), strict=True)
    return [work.stash(_Events(*part).columns(kind), on_disk=True) for part in parts]


def _write(kind: pa.DataType, directed: bool, work: Work, item: tuple[int, list[Stash]]) -> tuple[int, int]:
    events = _Events.of(list(map(work.take, item[1])), kind)
    with work.timed():
        events = _sorted(events)
        chained = _chained(events, directed)
    work.write_columns("events", events.columns(kind), item[0])
    return len(events.key), chained


def _sorted(events: _Events) -> _Events:
    """The distinct ones, in order. It changes the arrays that it is given, so as to hold no second copy."""
    events.reorder(slice(None), np.argsort(events.key))
    if not len(tied := tied_places(events.key)):
        return events
    events.reorder(tied, tied[np.lexsort((_joined(events.source[tied], events.target[tied]), events.key[tied]))])
    del tied
    is_new = np.ones(len(events.key), np.bool_)
    is_new[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in events])
    return events if is_new.all() else events.take(is_new)


def _joined(high: Integers, low: Int32s) -> Int64s:
    """Pairs as single numbers that sort as they do."""
    both = high.astype(np.int64)
    both <<= 32
    both |= low
    return both


def _chained(events: _Events, directed: bool) -> int:
    key, source, target = events.take(tied_places(events.key))
    moment = np.cumsum(np.append(False, key[1:] != key[:-1])[: len(key)], dtype=np.int32)
    del key
    leaving = _joined(moment, source)  # which ascends
    if not directed:  # each has its own reverse
        return len(tied_places(leaving))
    entering = _joined(moment, target)
    entering[source == target] = -1  # a loop enters nothing new
    entering.sort()
    return int(np.count_nonzero(entering.take(np.searchsorted(entering, leaving), mode="clip") == leaving))

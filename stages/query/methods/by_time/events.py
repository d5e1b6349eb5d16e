"""The events that a query may use, facing its way."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.timed.events import Events
from reachline.stages.query.kernels.timed.waiting import WaitLimit
from reachline.stages.query.methods.by_time.waits import check_unit, limit_of
from reachline.stages.query.methods.question import TimeRules
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Int64s
from reachline.stages.shared.graph.times import keys_of
from reachline.stages.shared.inputs.times import read_times, seconds_in, sort_of
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.tables.stored import PART_ROWS
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work, loader

# With this share of events in chained ties, a query that does not say how to take them gets a warning.
_MANY_TIES = 0.01
# An event while those of its time are put in order for the mirror.
_SORTING_BYTES = 40


def check_window(job: Job, rules: TimeRules, key: str) -> None:
    """Refuses a `start`, `end` or `max_wait` that does not suit the times. Warns where `same_time` is worth saying."""
    job.run(_check_bounds, rules, key)
    chained, events = job.known.chained_ties, job.known.events
    if rules.same_time is None and chained > _MANY_TIES * events:
        job.warn(
            f"{chained / events:.0%} of the edges leave a vertex at the very time that another enters it, and no "
            f"path takes both: if one may, set {key}.same_time: true; if not, set {key}.same_time: false"
        )


@loader("events")
def time_type(work: Work) -> pa.DataType:
    return work.tables["events"].schema().field("time").type


def events_for(work: Work, rules: TimeRules, forward: bool) -> Events:
    """The events from `start` to `end`, or their mirror. All events are loaded, and mirrored, once for each graph."""
    first, last = _bounds(work, rules)
    events = _stored(work)
    if not forward:
        by_source = bool(rules.same_time)
        events = work.remember((Events, by_source), ("events",), lambda: _mirror(work, by_source))
        first, last = ~last, ~first
    window = slice(_place(events.time, first), _place(events.time, last + 1))
    return Events(events.source[window], events.target[window], events.time[window])


def wait_limit(work: Work, rules: TimeRules, forward: bool) -> WaitLimit | None:
    """For the events that `events_for` gives. None if `max_wait` rules nothing out."""
    if rules.max_wait is None:
        return None
    return limit_of(rules.max_wait, events_for(work, rules, True).time, time_type(work), forward, work.budget)


@loader("events")
def _stored(work: Work) -> Events:
    table, shelves = work.tables["events"], _shelves(work)
    starts = table.part_starts()

    def decode(number: int) -> None:
        rows = table.read_part(table.parts[number])
        columns = arrow.to_numpy(rows["source"]), arrow.to_numpy(rows["target"]), keys_of(arrow.whole(rows["time"]))
        for shelf, column in zip(shelves, columns, strict=True):
            shelf.put(starts[number], column)

    spread(decode, range(len(table.parts)))
    return Events(*(shelf.values for shelf in shelves))


def _shelves(work: Work) -> list[Shelf[Any]]:
    count = work.tables["events"].rows
    mapped = None if work.budget.holds(2 * count) else work.budget
    return [Shelf((count,), dtype, mapped) for dtype in (np.int32, np.int32, np.int64)]


def _mirror(work: Work, by_source: bool) -> Events:
    """Only paths within one time need its events in order, and sorting those takes them all into memory."""
    (source, target, time), shelves, start = _stored(work), _shelves(work), 0
    while start < len(time):
        stop = min(start + PART_ROWS, len(time))
        stop = _place(time, int(time[stop - 1]) + 1) if by_source else stop
        work.budget.require(f"turning round {stop - start:,} events with tied times", (stop - start) * _SORTING_BYTES)
        columns: list[Array] = [target[start:stop][::-1], source[start:stop][::-1], ~time[start:stop][::-1]]
        order = np.lexsort((columns[0], columns[2])) if by_source else slice(None)
        for shelf, column in zip(shelves, columns, strict=True):
            shelf.put(len(time) - stop, column[order])
        start = stop
    return Events(*(shelf.values for shelf in shelves))


def _place(keys: Int64s, key: int) -> int:
    return len(keys) if key >= 2**63 else int(np.searchsorted(keys, max(key, -(2**63))))


def _check_bounds(work: Work, rules: TimeRules, key: str) -> None:
    first, last = _bounds(work, rules, key)
    if first > last + 1:
        raise BadInput(f"{key}.start is after {key}.end: swap them")
    if rules.max_wait is not None and work.tables["events"].rows:
        check_unit(rules.max_wait, time_type(work), key)
    if rules.end and pa.types.is_timestamp(time_type(work)) and _typed(rules.end, "").type == pa.date32():
        work.warn(
            f"{key}.end is a date, which stands for the midnight that starts it: to take in that day, set "
            f"{key}.end: '{rules.end} 23:59:59.999999'"
        )


def _bounds(work: Work, rules: TimeRules, key: str = "") -> tuple[int, int]:
    """The least and the greatest key that count."""
    kind = time_type(work) if work.tables["events"].rows else None
    first = _key(rules.start, kind, f"{key}.start", math.ceil) if rules.start and kind else -(2**63)
    return first, _key(rules.end, kind, f"{key}.end", math.floor) if rules.end and kind else 2**63 - 1


def _typed(text: str, key: str) -> pa.Array:
    return read_times(
        arrow.strings([text.strip()]), lambda _: key, None, "write it as 17, 2024-03-31 or 2024-03-31 14:05:00Z"
    )


def _key(text: str, kind: pa.DataType, key: str, to_whole: Callable[[Fraction], int]) -> int:
    bound = _typed(text, key)
    if sort_of(bound.type) != sort_of(kind):
        example = {"a number": "17", "a time with no zone": "2024-03-31 14:05:00"}.get(
            sort_of(kind), "2024-03-31 14:05:00Z"
        )
        raise BadInput(
            f"{key} is {quote(text)}, which is {sort_of(bound.type)}, and each edge has {sort_of(kind)}: "
            f"write it as {example}"
        )
    if pa.types.is_floating(kind):  # a float32 0.1 is meant by 0.1
        return int(keys_of(arrow.from_numpy(np.array([float(text)]).astype(f"f{kind.byte_width}")))[0])
    if pa.types.is_integer(kind):
        return to_whole(Fraction(text.strip())) - (2**63 if kind == pa.uint64() else 0)
    return to_whole(int(keys_of(bound)[0]) * seconds_in(bound.type) / seconds_in(kind))

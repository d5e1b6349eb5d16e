"""Writes the events of a view, for the queries that go by time."""

from functools import partial

import numpy as np
import pyarrow as pa

from reachline.stages.query.view import View
from reachline.stages.query.view.rows import Followed, Splitting
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.shards.events import EventBatch, sort_events
from reachline.stages.shared.shards.scratch import require_scratch
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.tables.schema import EDGE_COLUMNS
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work


def run(job: Job, view: View) -> Facts:
    table = EDGE_COLUMNS if view.settings.follow else "events"
    rows, parts, kind = job.run(_describe, view, table)
    cost = 2 * rows * (2 if view.settings.min_hops else 1)  # an event takes twice what an edge does
    shard = job.budget.shard_edges(cost, 0)
    if is_sharded := cost > shard:
        job.run(require_scratch, 16 * cost, 0)
    batches = [each for own in job.map(partial(_read, view, table, is_sharded), range(parts)) for each in own]
    events, _ = sort_events(job, batches, kind, shard if is_sharded else None, directed=True)
    return {"rows": events}


def _describe(work: Work, view: View, table: str) -> tuple[int, int, pa.DataType]:
    stored = Followed(work, view, table).table
    return stored.rows, len(stored.parts), work.on(WHOLE_GRAPH).tables["events"].schema().field("time").type


def _read(view: View, table: str, on_disk: bool, work: Work, part: int) -> list[EventBatch]:
    rows = Followed(work, view, table).read(part, ["time"])  # whose numbers the view's edges have judged
    times, ends = arrow.whole(rows["time"]), (arrow.to_numpy(rows[end]) for end in ("source", "target"))
    return [
        EventBatch.of(
            work, times if isinstance(own, slice) else times.take(arrow.from_numpy(own)), source, target, on_disk
        )
        for own, source, target in _splitting(work, view).links(*ends)
        if len(source)
    ]


def _splitting(work: Work, view: View) -> Splitting:
    def make() -> Splitting:
        twins = load.twins(work)
        is_avoided = work.tables["vertices"].column("avoided", np.bool_)[twins.end[:-1]]
        return Splitting(twins if view.settings.has_twins else None, is_avoided, view.settings.backward)

    return work.remember(Splitting, (), make)

from functools import partial

from reachline.stages.query import views
from reachline.stages.query.closure import cpu as closure
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.sources import count_reached, find_sources, write_reached
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    count, rows = partial(count_reached, settings.forward), partial(_closure, settings.forward)
    return write_reached(job, find_sources(job, settings), count, rows, settings.max_rows)


def _closure(forward: bool, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    ids, reached = load.ids(work), work.compute(closure.closure, views.condensed(work, forward), sources, starts)
    return {"id": IdColumn(ids, reached)}

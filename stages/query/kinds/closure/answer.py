from functools import partial

from reachline.stages.query import views
from reachline.stages.query.closure import cpu as closure
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.sources import count_reached, find_sources, write_reached
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import RowMaker, Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    count, rows = partial(count_reached, settings.forward), partial(_closure, settings.forward)
    return write_reached(job, find_sources(job, settings), count, rows, settings.max_rows)


def _closure(forward: bool, work: Work, sources: Int32s, starts: Int64s) -> RowMaker:
    ids, reached = load.ids(work), work.compute(closure.closure, views.condensed(work, forward), sources, starts)
    return lambda start, stop: {"id": ids.take(reached[start:stop])}

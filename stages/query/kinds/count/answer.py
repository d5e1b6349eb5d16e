from functools import partial

from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.methods.reached import count_reached
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_source import SomeSources, shares_of
from reachline.stages.query.shapes.sets import Asked, find_sets
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    asked = find_sets(job, settings)
    job.map(partial(_write_counts, asked, job.table), list(enumerate(shares_of(asked))))
    return asked.report(job, rows=asked.sources.stash.rows)


def _write_counts(asked: Asked, table: str, work: Work, item: tuple[int, SomeSources]) -> None:
    task, share = item
    sources = share.column(work, "vertex")
    counts = count_reached(asked, work, sources)
    work.write_columns(table, {"source": IdColumn(load.ids(work), sources), "count": counts}, task)

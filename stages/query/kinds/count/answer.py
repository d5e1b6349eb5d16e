from functools import partial

from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.sources import Share, count_reached, find_sources
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    sources = find_sources(job, settings)
    job.map(partial(_write_counts, settings.forward, job.table), list(enumerate(sources.shares)))
    return sources.report(job, rows=sources.total)


def _write_counts(forward: bool, table: str, work: Work, item: tuple[int, Share]) -> None:
    task, share = item
    sources = share.column(work, "vertex")
    work.write_columns(
        table, {"source": IdColumn(load.ids(work), sources), "count": count_reached(forward, work, sources)}, task
    )

from functools import partial

from reachline.stages.query.kinds.count import CountSettings
from reachline.stages.query.kinds.count.measured import MeasuredColumns
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_source import write_one_row_each
from reachline.stages.query.shapes.sets import find_sets
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.tables.schema import key_of_query
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job, settings: CountSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    find = partial(_counts, method, sets.targets)
    if settings.measured:
        columns = MeasuredColumns(key_of_query(job.table), tuple(settings.measured.items()))
        job.run(columns.check)
        find = partial(_measures, method, sets.targets, columns, settings.count)
    facts["rows"] = write_one_row_each(job, sets.sources, find)
    return facts


def _counts(method: Method, targets: Targets, work: Work, sources: Int32s) -> Columns:
    return {"count": method.count(work, sources, targets)}


def _measures(
    method: Method, targets: Targets, columns: MeasuredColumns, with_count: bool, work: Work, sources: Int32s
) -> Columns:
    found = method.measure(work, sources, targets, columns)
    own = columns.from_measures(work, sources, found)
    if not with_count:
        return own
    counts = columns.counts_in(found)
    return {"count": method.count(work, sources, targets) if counts is None else counts, **own}

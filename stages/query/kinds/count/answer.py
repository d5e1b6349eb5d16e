from functools import partial

from reachline.stages.query.kinds.count import CountSettings
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_source import write_one_row_each
from reachline.stages.query.shapes.sets import find_sets
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job, settings: CountSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    facts["rows"] = write_one_row_each(job, sets.sources, partial(_counts, method, sets.targets))
    return facts


def _counts(method: Method, targets: Targets, work: Work, sources: Int32s) -> Columns:
    return {"count": method.count(work, sources, targets)}

from functools import partial

from reachline.stages.query.kinds.closure import ClosureSettings
from reachline.stages.query.kinds.closure.via import ByFirstEdge
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_source import write_reached
from reachline.stages.query.shapes.sets import find_sets
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job, settings: ClosureSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    find = partial(_ids, method, sets.targets)
    if settings.via:
        method = by_first_edge = ByFirstEdge(method.question, method)
        find = partial(by_first_edge.rows, targets=sets.targets)
    facts |= write_reached(job, method, sets, find, settings.max_rows)
    return facts


def _ids(method: Method, targets: Targets, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    return {"id": IdColumn(load.whole_ids(work), method.list_reached(work, sources, starts, targets))}

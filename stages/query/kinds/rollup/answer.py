from functools import partial

from reachline.stages.query.kinds.rollup import RollupSettings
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


def run(job: Job, settings: RollupSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    facts |= write_reached(job, method, sets, partial(_values, method, sets.targets), settings.max_rows)
    return facts


def _values(method: Method, targets: Targets, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    reached = method.list_reached(work, sources, starts, targets)
    values = method.add_up_walks(work, sources, starts, targets, reached)
    return {"id": IdColumn(load.whole_ids(work), reached), "value": values}

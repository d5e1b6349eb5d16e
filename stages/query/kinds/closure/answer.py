from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.methods.reached import list_reached
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_source import write_reached
from reachline.stages.query.shapes.sets import Asked, find_sets
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    return write_reached(job, find_sets(job, settings), _closure)


def _closure(asked: Asked, work: Work, sources: Int32s, starts: Int64s) -> Columns:
    return {"id": IdColumn(load.ids(work), list_reached(asked, work, sources, starts))}

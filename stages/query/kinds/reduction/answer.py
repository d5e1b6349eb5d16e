import numpy as np

from reachline.stages.query.kinds.reduction import ReductionSettings
from reachline.stages.query.methods.method import EdgeFilter, Method
from reachline.stages.query.shapes import per_edge
from reachline.stages.query.shapes.facts import ResultFacts, Sketch
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: ReductionSettings, method: Method) -> ResultFacts:
    keep = method.reduce(job)
    rows = per_edge.count_edges(job, keep)
    per_edge.write_edges(job, keep, rows, settings.max_rows)
    return {"rows": rows, "left_out": job.known.edges - rows, "sketch": job.run(_sketch, keep, rows)}


def _sketch(work: Work, keep: EdgeFilter, rows: int) -> Sketch:
    order = work.tables["vertices"].rows
    first = np.arange(order) if order <= per_edge.DRAWN_VERTICES else per_edge.first_vertices(work, keep)
    return per_edge.sketch(work, keep, first, [None, None], order, rows)

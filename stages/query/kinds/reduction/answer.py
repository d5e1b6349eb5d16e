import numpy as np

from reachline.stages.query.kinds.reduction import ReductionSettings
from reachline.stages.query.methods.method import EdgeFilter, Method
from reachline.stages.query.shapes import per_edge, sketching
from reachline.stages.query.shapes.facts import ResultFacts, Sketch
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: ReductionSettings, method: Method) -> ResultFacts:
    keep = method.reduce(job)
    rows = per_edge.count_edges(job, keep)
    per_edge.write_edges(job, keep, rows, settings.max_rows)
    sketch = sketching.with_note_on_times(job.run(_sketch, keep, rows), job.known)
    return {"rows": rows, "left_out": job.known.edges - rows, "sketch": sketch}


def _sketch(work: Work, keep: EdgeFilter, rows: int) -> Sketch:
    order = work.tables["vertices"].rows
    shown = sketching.all_of(np.arange(order)) if sketching.fits_whole(order, rows) else sketching.some_of(work, keep)
    return sketching.sketch(work, keep, shown, [None, None], order, rows)

from functools import partial

import numpy as np

from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.kinds.reach import follows_edges
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_pair import Refined, answer_files
from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    return answer_files(job, partial(refine, settings), settings)


def refine(settings: QuerySettings, work: Work, sources: Int32s, targets: Int32s, reachable: Bools) -> Refined:
    if not follows_edges(settings):
        return Refined(reachable, {})
    if settings.timed:
        from reachline.stages.query.methods.by_time.between import refine_in_time

        return refine_in_time(settings, work, sources, targets, reachable)
    from reachline.stages.query.methods.routes import find_routes  # a plain query need not load these kernels

    length, paths = find_routes(work, settings, sources, targets, reachable)
    return Refined(length < np.inf, {}, paths)

from functools import partial

from reachline.stages.query.kind import SHORTCUTS, ResultFacts
from reachline.stages.query.methods.routes import find_routes, length_column
from reachline.stages.query.methods.shortcut_use import call_for_shortcuts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.per_pair import Refined, answer_files
from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: QuerySettings) -> ResultFacts:
    facts = answer_files(job, partial(_refine, settings), settings, call_for_shortcuts if settings.weighted else None)
    return {**facts, "by_shortcuts": True} if settings.weighted and job.known.table_rows.get(SHORTCUTS[0]) else facts


def _refine(settings: QuerySettings, work: Work, sources: Int32s, targets: Int32s, reachable: Bools) -> Refined:
    length, paths = find_routes(work, settings, sources, targets, reachable)
    return Refined(reachable, length_column(length, settings, reachable), paths)

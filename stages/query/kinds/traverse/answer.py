from functools import partial

from reachline.stages.query.kinds.traverse import TraverseSettings
from reachline.stages.query.methods.method import Method
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_source import write_for_the_set, write_reached
from reachline.stages.query.shapes.sets import find_sets
from reachline.stages.shared.task.stage import Job


def run(job: Job, settings: TraverseSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    if settings.nearest:
        one_tree = partial(method.nearest, targets=sets.targets)
        facts["rows"] = facts["reached"] = write_for_the_set(job, sets.sources, one_tree, settings.max_rows)
    else:
        method.prepare_for_trees(job, sets.sources, sets.targets)
        trees = partial(method.trees, targets=sets.targets, all_sources=sets.sources.size)
        facts |= write_reached(job, method, sets, trees, settings.max_rows)
    return facts

from reachline.stages.query.kinds.distance import DistanceSettings
from reachline.stages.query.methods.method import Method
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_pair import write_pairs
from reachline.stages.shared.task.stage import Job


def run(job: Job, settings: DistanceSettings, method: Method) -> ResultFacts:
    return write_pairs(job, method, method.routes)

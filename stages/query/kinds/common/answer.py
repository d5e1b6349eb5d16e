from reachline.stages.query.kinds.common import CommonSettings
from reachline.stages.query.methods.method import Method
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_pair import write_pairs
from reachline.stages.shared.task.stage import Job


def run(job: Job, settings: CommonSettings, method: Method) -> ResultFacts:
    facts = write_pairs(job, method, method.common, if_unknown="common is null")
    facts["with_common"] = facts.pop("reachable")
    del facts["decided_by"]
    return facts

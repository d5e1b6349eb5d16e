from functools import partial

from reachline.stages.query.kinds.common import CommonSettings
from reachline.stages.query.methods.method import Method, PairAnswers
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.per_pair import write_pairs
from reachline.stages.query.shapes.size import require_disk
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def run(job: Job, settings: CommonSettings, method: Method) -> ResultFacts:
    facts = write_pairs(job, method, partial(_common, method), if_unknown="common is null")
    facts["with_common"] = facts.pop("reachable")
    del facts["decided_by"]
    return facts


def _common(method: Method, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
    """A list has all members of a component, so on a graph with a giant one a few pairs can fill a disk."""
    answers = method.common(work, sources, targets)
    listed = int(arrow.to_numpy(answers.columns["size"]).sum())
    require_disk(work, listed, "or break the large cycles with follow", noun="common vertices")
    return answers

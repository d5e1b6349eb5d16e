"""Every edge but those whose two components are also joined through a third."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import MaxRows
from reachline.stages.query.shapes import PER_EDGE
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class ReductionSettings(MaxRows):
    pass


def _question(settings: ReductionSettings) -> Question:
    return Question("reduce")


def _run(job: Job, settings: ReductionSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.reduction import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=ReductionSettings, question=_question, shape=PER_EDGE, columns=lambda settings, method: {}, run=_run
)

"""The first vertices that both ends of a pair reach: with edges from child to parent, the lowest common ancestors."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Direction
from reachline.stages.query.shapes import PER_PAIR
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfPairs
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class CommonSettings(OfPairs, Direction):
    """It has no `avoid`: if A reaches B and B reaches C but A may not, no vertex need be the first."""


def _question(settings: CommonSettings) -> Question:
    return Question("common", forward=settings.forward)


def _run(job: Job, settings: CommonSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.common import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=CommonSettings,
    question=_question,
    shape=PER_PAIR._replace(columns={"status": "string"}),
    columns=lambda settings, method: {"common": "set of id"},
    run=_run,
    chart=lambda settings, method: Chart("common", "Pairs by the number of their first common vertices"),
)

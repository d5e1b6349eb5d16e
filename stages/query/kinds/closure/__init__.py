"""Everything that each source reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, InTime, MaxHops, MaxRows, MinHops
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class ClosureSettings(OfSources, Direction, MaxHops, MaxRows, InTime, Avoid, MinHops):
    pass


def _question(settings: ClosureSettings) -> Question:
    return Question("list_reached", forward=settings.forward, max_hops=settings.max_hops, times=settings.times)


def _run(job: Job, settings: ClosureSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.closure import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=ClosureSettings,
    question=_question,
    shape=PER_SOURCE,
    columns=lambda settings, method: {"id": "id"},
    run=_run,
)

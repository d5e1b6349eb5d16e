"""How many vertices each source reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, InTime, MaxHops, MinHops
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import Bars, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class CountSettings(OfSources, Direction, MaxHops, InTime, Avoid, MinHops):
    pass


def _question(settings: CountSettings) -> Question:
    return Question("count", forward=settings.forward, max_hops=settings.max_hops, times=settings.times)


def _run(job: Job, settings: CountSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.count import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=CountSettings,
    question=_question,
    shape=PER_SOURCE,
    columns=lambda settings, method: {"count": "int64"},
    run=_run,
    bars=lambda settings, method: Bars("count", "Largest counts", named_by=("source",)),
)

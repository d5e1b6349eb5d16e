"""Does the source reach the target? With `max_hops`, within so many edges; with `witness`, by which path."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, InTime, MaxHops, MinHops, Witness
from reachline.stages.query.shapes import PER_PAIR
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import OfPairs
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class ReachSettings(OfPairs, Witness, MaxHops, InTime, Avoid, MinHops):
    pass


def _question(settings: ReachSettings) -> Question:
    return Question("decide", max_hops=settings.max_hops, times=settings.times, witness=bool(settings.witness))


def _run(job: Job, settings: ReachSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.reach import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=ReachSettings,
    question=_question,
    shape=PER_PAIR,
    columns=lambda settings, method: method.decide_columns,
    run=_run,
)

"""How far is the target from the source, in hops or by weight?"""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, MinHops, Weighted, Witness
from reachline.stages.query.shapes import PER_PAIR
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import OfPairs
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class DistanceSettings(OfPairs, Witness, Weighted, Avoid, MinHops):
    pass


def _question(settings: DistanceSettings) -> Question:
    return Question(
        "routes", weighted=bool(settings.weighted), witness=bool(settings.witness), longest=settings.longest
    )


def _run(job: Job, settings: DistanceSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.distance import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=DistanceSettings,
    question=_question,
    shape=PER_PAIR,
    columns=lambda settings, method: method.length_columns,
    run=_run,
)

"""How far is the target from the source, in hops or by weight?"""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.shapes import PER_PAIR
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


def _question(settings: QuerySettings) -> Question:
    return Question("routes", weighted=bool(settings.weighted), witness=settings.witness)


def _run(job: Job, settings: QuerySettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.distance import answer

    return answer.run(job, settings, method)


KIND = Kind(
    asks="pairs",
    options=("witness", "weighted"),
    question=_question,
    shape=PER_PAIR,
    columns=lambda method: method.length_columns,
    run=_run,
)

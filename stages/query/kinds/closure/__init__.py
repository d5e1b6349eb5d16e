"""Everything that each source reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import TIMED, Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


def _question(settings: QuerySettings) -> Question:
    return Question("list_reached", forward=settings.forward, max_hops=settings.max_hops, times=settings.time_rules())


def _run(job: Job, settings: QuerySettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.closure import answer

    return answer.run(job, settings, method)


KIND = Kind(
    asks="sources",
    options=("direction", "targets", "max_hops", "max_rows", *TIMED),
    question=_question,
    shape=PER_SOURCE,
    columns=lambda method: {"id": "id"},
    run=_run,
)

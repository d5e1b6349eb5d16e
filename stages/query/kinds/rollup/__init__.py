"""How much of each vertex goes with a source: the sum, over all walks, of the product of a column of the edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, Factor, MaxHops, MaxRows
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class RollupSettings(OfSources, Direction, Factor, MaxHops, MaxRows, Avoid):
    pass


def _question(settings: RollupSettings) -> Question:
    return Question("add_up_walks", forward=settings.forward, max_hops=settings.max_hops)


def _run(job: Job, settings: RollupSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.rollup import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=RollupSettings,
    question=_question,
    shape=PER_SOURCE,
    columns=lambda settings, method: {"id": "id", "value": "double"},
    run=_run,
    chart=lambda settings, method: Chart("value", "Largest values", named_by=("source", "id")),
)

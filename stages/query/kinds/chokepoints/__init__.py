"""For each vertex, how many pairs of a source and a target have no path without it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid
from reachline.stages.query.shapes import PER_VERTEX
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class ChokepointSettings(OfSources, Avoid):
    pass


def _run(job: Job, settings: ChokepointSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.chokepoints import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=ChokepointSettings,
    question=lambda settings: Question("cut_off"),
    shape=PER_VERTEX,
    columns=lambda settings, method: {"pairs": "int64"},
    run=_run,
    chart=lambda settings, method: Chart("pairs", "Most pairs cut off", named_by=("id",)),
)

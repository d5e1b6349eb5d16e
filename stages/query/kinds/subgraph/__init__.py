"""The edges that lie on a walk from a source to a target."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, MaxHops, MaxRows
from reachline.stages.query.shapes import PER_EDGE
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class SubgraphSettings(OfSources, MaxHops, MaxRows, Avoid):
    pass


def _question(settings: SubgraphSettings) -> Question:
    return Question("hops_from", max_hops=settings.max_hops)


def _run(job: Job, settings: SubgraphSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.subgraph import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=SubgraphSettings, question=_question, shape=PER_EDGE, columns=lambda settings, method: {}, run=_run
)

"""The shortest-path tree of each source: all that it reaches, how far that is, and through which parent."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind, by_length
from reachline.stages.query.methods import DeclaredMethod
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, InTime, MaxHops, MaxRows, MinHops, Weighted, Witness
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class TraverseSettings(OfSources, Direction, Weighted, Witness, MaxHops, MaxRows, InTime, Avoid, MinHops):
    nearest: bool = False


def _question(settings: TraverseSettings) -> Question:
    return Question(
        "nearest" if settings.nearest else "trees",
        forward=settings.forward,
        max_hops=settings.max_hops,
        weighted=bool(settings.weighted),
        times=settings.times,
        witness=bool(settings.witness),
        longest=settings.longest,
    )


def _chart(settings: TraverseSettings, method: DeclaredMethod) -> Chart | None:
    """The first of the longest paths is the critical one."""
    if not settings.longest:
        return by_length(settings, method)
    return Chart(next(iter(method.length_columns)), "Longest paths", named_by=("source", "id"))


def _run(job: Job, settings: TraverseSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.traverse import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=TraverseSettings,
    question=_question,
    shape=PER_SOURCE,
    columns=lambda settings, method: {"id": "id", **method.length_columns, "parent": "id"},
    run=_run,
    chart=_chart,
)

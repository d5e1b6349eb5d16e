"""Everything that each source reaches; with `via`, through which of its own edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, InTime, MaxHops, MaxRows, MinHops
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class ClosureSettings(OfSources, Direction, MaxHops, MaxRows, InTime, Avoid, MinHops):
    via: bool = False

    def check_keys(self, key: str) -> None:
        super().check_keys(key)
        if self.via and self.timed:
            raise ValueError(f"{key}.via cannot be used with times: remove it, or set {key}.timed: false")
        if self.via and self.min_hops:
            raise ValueError(f"{key}.min_hops has no effect with {key}.via, whose paths all have an edge: remove it")
        if self.via and self.max_hops == 0:
            raise ValueError(f"{key}.max_hops must be at least 1 with {key}.via, whose paths all have an edge")


def _question(settings: ClosureSettings) -> Question:
    """With `via`, the method is asked what the sources' neighbours reach."""
    max_hops = settings.max_hops - 1 if settings.via and settings.max_hops else settings.max_hops
    return Question("list_reached", settings.forward, max_hops, times=settings.times, after_one_edge=settings.via)


def _run(job: Job, settings: ClosureSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.closure import answer

    return answer.run(job, settings, method)


KIND = Kind(
    settings=ClosureSettings,
    question=_question,
    shape=PER_SOURCE,
    columns=lambda settings, method: {"via": "id", "id": "id"} if settings.via else {"id": "id"},
    run=_run,
    chart=lambda settings, method: Chart("via", "Most rows by via") if settings.via else None,
)

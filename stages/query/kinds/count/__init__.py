"""How many vertices each source reaches; and the sum, the least or the greatest of their values."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.query.kind import Kind
from reachline.stages.query.methods import DeclaredMethod
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Avoid, Direction, InTime, MaxHops, Measured, MinHops
from reachline.stages.query.shapes import PER_SOURCE
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method


class CountSettings(OfSources, Direction, MaxHops, InTime, Avoid, MinHops, Measured):
    count: bool = True  # counting takes many sweeps, where `min` and `max` take one pass

    def check_keys(self, key: str) -> None:
        super().check_keys(key)
        if not (self.count or self.measured):
            raise ValueError(f"{key}.count is false, which leaves no column: remove it, or add sum, min or max")


def _question(settings: CountSettings) -> Question:
    return Question(
        "measure" if settings.measured else "count",
        forward=settings.forward,
        max_hops=settings.max_hops,
        times=settings.times,
    )


def _columns(settings: CountSettings, method: DeclaredMethod) -> dict[str, str]:
    return ({"count": "int64"} if settings.count else {}) | dict.fromkeys(settings.measured, "value")


def _chart(settings: CountSettings, method: DeclaredMethod) -> Chart:
    """Many sources share a least or a greatest value, so those get a histogram."""
    if not (name := next(iter(settings.measured), None)):
        return Chart("count", "Largest counts", named_by=("source",))
    return Chart(name, f"Largest {name}", named_by=("source",)) if settings.sum else Chart(name, f"Sources by {name}")


def _run(job: Job, settings: CountSettings, method: Method) -> ResultFacts:
    from reachline.stages.query.kinds.count import answer

    return answer.run(job, settings, method)


KIND = Kind(settings=CountSettings, question=_question, shape=PER_SOURCE, columns=_columns, run=_run, chart=_chart)

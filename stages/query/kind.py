"""What a kind of query is. Each folder of `kinds` declares one, without importing its code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from reachline.stages.query.methods import DeclaredMethod
from reachline.stages.query.methods.question import Question
from reachline.stages.query.shapes import Shape
from reachline.stages.query.shapes.facts import Chart, ResultFacts
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method

S = TypeVar("S", bound=QuerySettings)


def by_length(settings: QuerySettings, method: DeclaredMethod) -> Chart | None:
    """A histogram of the hops, distances or arrivals, if the result has any."""
    return next((Chart(name, f"Rows by {name}") for name in method.length_columns), None)


@dataclass(frozen=True)
class Kind(Generic[S]):
    settings: type[S]  # the keys that it takes
    question: Callable[[S], Question]  # what it asks of a method
    shape: Shape
    columns: Callable[[S, DeclaredMethod], Mapping[str, str]]  # after those of the shape, and before those of a witness
    run: Callable[[Job, S, Method], ResultFacts]  # writes the rows
    chart: Callable[[S, DeclaredMethod], Chart | None] = by_length  # how the report sums the rows up

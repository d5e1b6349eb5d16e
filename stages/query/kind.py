"""What a kind of query is. Each folder of `kinds` declares one, without importing its code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

from reachline.stages.query.methods import DeclaredMethod
from reachline.stages.query.methods.question import Question
from reachline.stages.query.shapes import Shape
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.task.stage import Job

if TYPE_CHECKING:
    from reachline.stages.query.methods.method import Method

TIMED = ("timed", "same_time", "start", "end")  # the options of a kind that can go by time


class Kind(NamedTuple):
    asks: Literal["pairs", "sources", "nothing"]
    options: tuple[str, ...]  # the keys of `QuerySettings` that it takes, besides those that name what is asked
    question: Callable[[QuerySettings], Question]  # what it asks of a method
    shape: Shape
    columns: Callable[[DeclaredMethod], Mapping[str, str]]  # after those of the shape, and before those of a witness
    run: Callable[[Job, QuerySettings, Method], ResultFacts]  # writes the rows
    largest_of: str | None = None  # the column whose largest values the report shows

    @property
    def keys(self) -> tuple[str, ...]:
        asked = {"pairs": ("source", "target"), "sources": ("source", "sources"), "nothing": ()}[self.asks]
        return (*(FileSettings.model_fields if asked else ()), *asked, *self.options)

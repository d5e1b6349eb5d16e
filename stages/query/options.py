"""The options that several kinds of query take. A kind's settings inherit from those that it has."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from reachline.stages.query.methods.question import TimeRules
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.rules.settings import Text


class Witness(QuerySettings):
    witness: bool = False


class Weighted(QuerySettings):
    weighted: bool | None = None  # None until the plan has seen whether the edges have a weight


class Direction(QuerySettings):
    direction: Literal["forward", "backward"] = "forward"

    @property
    def forward(self) -> bool:
        return self.direction == "forward"


class MaxHops(QuerySettings):
    max_hops: int | None = Field(default=None, ge=0)


class MaxRows(QuerySettings):
    max_rows: int = Field(default=1_000_000_000, ge=0)


class InTime(QuerySettings):
    """Of a kind that can go by the times of the edges."""

    same_time: bool | None = None
    start: Text | None = None
    end: Text | None = None

    @property
    def times(self) -> TimeRules | None:
        return TimeRules(self.start, self.end, self.same_time) if self.timed else None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _time_as_text(cls, value: object) -> object:
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, list | dict | bool):  # these are no times, and pydantic refuses them
            return value
        return str(value)

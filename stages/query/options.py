"""The options that several kinds of query take. A kind's settings inherit from those that it has."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from reachline.stages.query.methods.question import SECONDS_IN, TimeRules
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.query.shapes.vertex_choice import VertexChoice, kept_by
from reachline.stages.shared.inputs.settings import ColumnNames
from reachline.stages.shared.rules.settings import Text


class Witness(QuerySettings):
    witness: bool | Annotated[tuple[Text, ...], Field(min_length=1)] = False  # or the columns of the edges to add

    @property
    def path_columns(self) -> tuple[str, ...]:
        return self.witness if isinstance(self.witness, tuple) else ()

    @field_validator("witness", mode="wrap")
    @classmethod
    def _a_switch_or_columns(cls, value: object, convert: ValidatorFunctionWrapHandler) -> object:
        try:
            return convert(value)
        except ValidationError:
            raise ValueError("must be true or false, or a list of columns of the edges") from None


class Weighted(QuerySettings):
    weighted: bool | None = None  # None until the plan has seen whether the edges have a weight
    weight: Text | None = None
    longest: bool = False


class Factor(QuerySettings):
    factor: Text | None = None  # a column of the edges; without one, each row counts 1


class Avoid(QuerySettings):
    avoid: VertexChoice | None = None

    @field_validator("avoid")
    @classmethod
    def _keeps_nothing(cls, value: VertexChoice) -> VertexChoice:
        if kept_by(value):
            raise ValueError("has the key keep, and no rows that the columns could join: remove it")
        return value


class MinHops(QuerySettings):
    min_hops: int = 0

    @field_validator("min_hops")
    @classmethod
    def _zero_or_one(cls, value: int) -> int:
        if value not in (0, 1):
            raise ValueError("must be 0 or 1")
        return value


class Measured(QuerySettings):
    """Columns of the vertices, to be summed up over all that a source reaches."""

    sum: ColumnNames = ()
    min: ColumnNames = ()
    max: ColumnNames = ()

    @property
    def measured(self) -> dict[str, tuple[str, str]]:
        """The operation and the column, by their name in the result: `sum_cost` has `sum` and `cost`."""
        named = {"sum": self.sum, "min": self.min, "max": self.max}
        return {f"{operation}_{name}": (operation, name) for operation, names in named.items() for name in names}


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
    max_wait: Text | None = None

    @property
    def times(self) -> TimeRules | None:
        return TimeRules(self.start, self.end, self.same_time, self.max_wait) if self.timed else None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _time_as_text(cls, value: object) -> object:
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, list | dict | bool):  # these are no times, and pydantic refuses them
            return value
        return str(value)

    @field_validator("max_wait", mode="before")
    @classmethod
    def _wait_as_text(cls, value: object) -> str | None:
        if value is None:
            return None
        if isinstance(value, timedelta):  # that of pandas has nanoseconds too
            nanoseconds = value // timedelta(microseconds=1) * 1000 + getattr(value, "nanoseconds", 0)
            value = f"{Decimal(nanoseconds) / 10**9:f}s"
        number = r"([0-9]{1,99}(\.[0-9]{0,99})?|\.[0-9]{1,99})([eE][-+]?[0-9]{1,3})?"
        if not re.fullmatch(f"{number}[{''.join(SECONDS_IN)}]?", text := str(value).strip()):
            raise ValueError(
                "must be a number that is not negative, such as 7, or for dates and timestamps one with the unit "
                "s, m, h or d, such as 90s, 45m, 12h or 3d"
            )
        return text

"""The keys of a query. Each kind says which of them it takes."""

import uuid
from collections.abc import Iterable
from numbers import Integral
from typing import Literal, SupportsInt, TypeGuard

from pydantic import Field, field_validator

from reachline.stages.shared.inputs.settings import FileSettings, IdColumns


class QuerySettings(FileSettings):
    not_in_fingerprint = FileSettings.not_in_fingerprint | {"max_rows"}

    kind: str = "reach"
    source: IdColumns | None = None
    target: IdColumns | None = None
    sources: tuple[str | bytes | tuple[str | bytes, ...], ...] | None = None
    witness: bool = False
    weighted: bool | None = None  # None until the config has seen whether the edges have a weight
    direction: Literal["forward", "backward"] = "forward"
    max_hops: int | None = Field(default=None, ge=0)
    max_rows: int = Field(default=1_000_000_000, ge=0)

    @property
    def forward(self) -> bool:
        return self.direction == "forward"

    @field_validator("sources", mode="before")
    @classmethod
    def _ids_as_text(cls, value: object) -> object:
        """An id's text matches it in a graph of any id type."""
        if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
            value = [value]
        return [list(map(_as_text, item)) if isinstance(item, list | tuple) else _as_text(item) for item in value]


def _as_text(value: object) -> object:
    return str(int(value)) if _is_whole(value) else str(value) if isinstance(value, uuid.UUID) else value


def _is_whole(value: object) -> TypeGuard[SupportsInt]:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53)

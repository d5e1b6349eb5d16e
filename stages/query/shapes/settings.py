"""The keys of a query. Each kind says which of them it takes."""

import uuid
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Integral
from typing import ClassVar, Literal, SupportsInt, TypeGuard

from pydantic import Field, field_validator, model_validator

from reachline.stages.query.methods.question import TimeRules
from reachline.stages.shared.inputs.settings import FileSettings, IdColumns
from reachline.stages.shared.rules.settings import Text

IdList = tuple[str | bytes | tuple[str | bytes, ...], ...]


class TargetFile(FileSettings):
    path: tuple[Text, ...] = Field(min_length=1)
    id: IdColumns | None = None


class QuerySettings(FileSettings):
    not_in_fingerprint = FileSettings.not_in_fingerprint | {"max_rows"}
    released_defaults: ClassVar[Mapping[str, object]] = {
        **FileSettings.released_defaults,
        "kind": "reach",
        "witness": False,
        "weighted": False,
        "direction": "forward",
    }

    kind: str = "reach"
    source: IdColumns | None = None
    target: IdColumns | None = None
    sources: IdList | None = None
    targets: IdList | TargetFile | None = None
    nearest: bool = False
    witness: bool = False
    weighted: bool | None = None  # None until the config has seen whether the edges have a weight
    direction: Literal["forward", "backward"] = "forward"
    max_hops: int | None = Field(default=None, ge=0)
    max_rows: int = Field(default=1_000_000_000, ge=0)
    timed: bool | None = None  # as `weighted`
    same_time: bool | None = None
    start: Text | None = None
    end: Text | None = None

    @property
    def forward(self) -> bool:
        return self.direction == "forward"

    def time_rules(self) -> TimeRules | None:
        return TimeRules(self.start, self.end, self.same_time) if self.timed else None

    def fingerprinted(self) -> dict[str, object]:
        """A query that ignores times has the fingerprint that it would have if the edges had none."""
        keys = super().fingerprinted()
        if not self.timed:
            keys.pop("timed", None)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _sources_as_a_file(cls, given: object) -> object:
        """As `targets` names one."""
        if isinstance(given, dict) and isinstance(file := given.get("sources"), Mapping) and "path" in file:
            own = {"source" if key == "id" else key: value for key, value in file.items()}
            if not own.keys() & given.keys():
                return {key: value for key, value in given.items() if key != "sources"} | own
        return given

    @field_validator("sources", mode="before")
    @classmethod
    def _ids_as_text(cls, value: object) -> object:
        """An id's text matches it in a graph of any id type."""
        if hasattr(value, "to_pylist"):
            value = [tuple(each.values()) if isinstance(each, dict) else each for each in value.to_pylist()]
        if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
            value = [value]
        return [list(map(_as_text, item)) if isinstance(item, list | tuple) else _as_text(item) for item in value]

    @field_validator("targets", mode="before")
    @classmethod
    def _ids_or_a_file(cls, value: object) -> object:
        return TargetFile.model_validate(dict(value)) if isinstance(value, Mapping) else cls._ids_as_text(value)

    @field_validator("start", "end", mode="before")
    @classmethod
    def _time_as_text(cls, value: object) -> object:
        return (
            value.isoformat()
            if isinstance(value, date)
            else value
            if isinstance(value, list | dict | bool)
            else str(value)
        )


def _as_text(value: object) -> object:
    return str(int(value)) if _is_whole(value) else str(value) if isinstance(value, uuid.UUID) else value


def _is_whole(value: object) -> TypeGuard[SupportsInt]:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53)

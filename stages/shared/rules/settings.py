"""The parts of the config that stages read. docs/config.md describes every key."""

import codecs
from collections.abc import Iterable
from numbers import Integral
from typing import Annotated, Any, Literal, SupportsInt, TypeGuard

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator, model_validator

Text = Annotated[str, StringConstraints(min_length=1)]

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}


class FileSettings(Settings):
    """Where a table of the user's is and, if it is text, how it is written. None means: detect it."""

    path: tuple[Text, ...] = ()
    storage_options: dict[str, Any] | None = None
    format: Literal["parquet", "csv", "tsv", "whitespace", "mtx", "dimacs", "gra"] | None = None
    encoding: Text | None = None
    delimiter: Text | None = None
    header: bool | None = None
    skip_rows: int = Field(default=0, ge=0)
    comments: bool | None = None
    decimal: Literal[".", ","] | None = None
    ids: Literal["integer", "text"] | None = None
    trim: bool = True

    @field_validator("path", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError("is not a known encoding: try utf-8, utf-16 or cp1252") from None
        return value and codecs.lookup(value).name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = value and _DELIMITERS.get(value, value)
        if value and (len(value) > 1 or not value.isascii() or value in '"\r\n\0'):
            raise ValueError('must be one ASCII character such as ";", or tab')
        return value


class EdgeSettings(FileSettings):
    path: tuple[Text, ...] = Field(min_length=1)
    source: Text | None = None
    target: Text | None = None
    weight: Text | None = None
    directed: bool = True
    nulls: Literal["error", "drop"] = "error"


class VertexSettings(FileSettings):
    path: tuple[Text, ...] = Field(min_length=1)
    id: Text | None = None


class GraphSettings(Settings):
    edges: EdgeSettings
    vertices: VertexSettings | None = None


class LabelSettings(Settings):
    dimensions: int = Field(default=1, ge=1, le=5)  # docs/benchmarks.md has the measurement
    seed: int = Field(default=0, ge=0, lt=2**64)


class QuerySettings(FileSettings):
    kind: Literal["reach", "distance", "traverse", "closure", "count"] = "reach"
    source: Text | None = None
    target: Text | None = None
    sources: tuple[str | bytes, ...] | None = None
    witness: bool = False
    weighted: bool | None = None  # None until the config has seen whether the edges have a weight
    direction: Literal["forward", "backward"] = "forward"
    max_hops: int | None = Field(default=None, ge=0)
    max_rows: int = Field(default=1_000_000_000, ge=0)

    @field_validator("sources", mode="before")
    @classmethod
    def _ids_as_text(cls, value: object) -> object:
        """An id's text matches it in a graph of any id type."""

        if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
            value = [value]
        return [str(int(item)) if _is_whole(item) else item for item in value]


def _is_whole(value: object) -> TypeGuard[SupportsInt]:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53)

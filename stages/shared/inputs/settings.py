"""The keys that every input file takes. docs/input.md describes them."""

import codecs
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from reachline.stages.shared.rules.settings import Settings, Text

Format = Literal[
    "parquet", "orc", "arrow", "delta", "iceberg", "xlsx",
    "csv", "tsv", "whitespace", "adjacency", "mtx", "dimacs", "gra",
    "jsonl", "json", "dbt", "cyclonedx",
]  # fmt: skip
# The column of an id, or the columns of a composite one.
IdColumns = Text | Annotated[tuple[Text, ...], Field(min_length=1)]

NONE = "none"  # as `quote`, `escape` or `split`: there is no such character

_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "\\x01": "\x01", "\\001": "\x01", "\\\\": "\\"}


class FileSettings(Settings):
    """Where a table of the user's is and, if it is text, how it is written. None means: detect it."""

    # Files are known by their content, wherever they are.
    not_in_fingerprint = frozenset({"path", "storage_options"})
    released_defaults: ClassVar[Mapping[str, object]] = {"skip_rows": 0, "trim": True}

    path: tuple[Text, ...] = ()
    storage_options: dict[str, object] | None = None
    format: Format | None = None
    table: Text | None = None
    sql: Text | None = None
    where: Text | None = None
    null_values: tuple[str, ...] | None = None
    encoding: Text | None = None
    delimiter: Text | None = None
    quote: Text | None = None
    escape: Text | None = None
    columns: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    header: bool | None = None
    skip_rows: int = Field(default=0, ge=0)
    comments: bool | None = None
    decimal: Literal[".", ","] | None = None
    ids: Literal["integer", "text"] | None = None
    trim: bool = True

    @field_validator("path", "null_values", "columns", mode="before")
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
    def _delimiter(cls, value: str) -> str:
        return one_character(value, 'such as ";", or tab')

    @field_validator("quote", "escape")
    @classmethod
    def _mark(cls, value: str) -> str:
        return value if value == NONE else one_character(value, "such as '\"' or '\\', or none")

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.delimiter and self.delimiter in (self.quote or '"', self.escape):
            raise ValueError("has one character as the delimiter and as the quote or escape: change one")
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise ValueError("has one name twice in columns: change one")
        return self


def one_character(value: str, examples: str) -> str:
    value = _SPELT_OUT.get(value, value)
    if len(value) > 1 or not value.isascii() or value in "\r\n\0":
        raise ValueError(f"must be one ASCII character {examples}")
    return value

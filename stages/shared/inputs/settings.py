"""The keys that every input file takes. docs/input.md describes them."""

import codecs
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from reachline.stages.shared.rules.settings import Settings, Text

Format = Literal[
    "parquet", "orc", "arrow", "delta", "iceberg", "xlsx",
    "csv", "tsv", "whitespace", "adjacency", "mtx", "dimacs", "gra",
    "jsonl", "json", "dbt", "cyclonedx",
]  # fmt: skip
# The column of an id, or the columns of a composite one.
IdColumns = Text | Annotated[tuple[Text, ...], Field(min_length=1)]

# Some columns, or one.
ColumnNames = Annotated[tuple[Text, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]

NONE = "none"  # as `quote`, `escape` or `split`: there is no such character

# The keys that can apply to the rows of a SQL statement.
_OF_A_STATEMENT = ("sql", "where", "null_values", "decimal", "ids")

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

    @property
    def is_given(self) -> bool:
        """Whether the keys name any rows."""
        return bool(self.path or self.sql)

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

    @model_validator(mode="after")
    def _keys_have_their_files(self) -> Self:
        if self.sql and not self.path:
            about_files = (key for key in FileSettings.model_fields if key not in _OF_A_STATEMENT)
            if given := [key for key in about_files if key in self.model_fields_set]:
                raise ValueError(
                    f"has {given[0]}, which is about its own files, and no path: move it to a table's keys"
                )
        return self


class RequiredFile(FileSettings):
    """An input that must be there, as files or as a statement."""

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if not self.is_given:
            raise PydanticCustomError(
                "no_path", "must not be empty" if "path" in self.model_fields_set else "is required"
            )
        return self


class TableSettings(RequiredFile):
    """One of the config's `tables`, which only SQL reads."""

    @model_validator(mode="after")
    def _has_no_ids(self) -> Self:
        if self.ids:
            raise ValueError(
                "has the key ids, and no ids of its own: move it to the input whose statement reads the table"
            )
        return self


def one_character(value: str, examples: str) -> str:
    value = _SPELT_OUT.get(value, value)
    if len(value) > 1 or not value.isascii() or value in "\r\n\0":
        raise ValueError(f"must be one ASCII character {examples}")
    return value

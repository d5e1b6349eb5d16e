"""The keys that every input file takes. docs/input.md describes them."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from reachline.stages.shared.rules.settings import Settings, Text

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


class FileSettings(Settings):
    """Where a table of the user's is and, if it is text, how it is written. None means: detect it."""

    # Files are known by their content, wherever they are.
    not_in_fingerprint = frozenset({"path", "storage_options"})

    path: tuple[Text, ...] = ()
    storage_options: dict[str, object] | None = None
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

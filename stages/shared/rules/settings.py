"""What every section of the config is built on. docs/config.md describes the keys."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, StringConstraints, model_validator

Text = Annotated[str, StringConstraints(min_length=1)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    not_in_fingerprint: ClassVar[frozenset[str]] = frozenset()  # the keys that cannot change a table

    def fingerprinted(self) -> Iterator[tuple[str, object]]:
        """The keys and values that the tables depend on."""
        return ((key, value) for key, value in self if value is not None and key not in self.not_in_fingerprint)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}

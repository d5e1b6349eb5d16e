"""What every section of the config is built on. docs/config.md describes the keys."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, StringConstraints, model_validator

Text = Annotated[str, StringConstraints(min_length=1)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    not_in_fingerprint: ClassVar[frozenset[str]] = frozenset()  # the keys that cannot change a table
    # The defaults that stand in the fingerprints of released outputs. They must stay there, and no key joins them.
    released_defaults: ClassVar[Mapping[str, object]] = {}

    def fingerprinted(self) -> dict[str, object]:
        """The keys and values that the tables depend on.

        A key at its default is left out, so that a release which adds one leaves stored tables up to date. A release
        which changes a default must therefore raise the version of the stage.
        """
        fields = type(self).model_fields
        changed = {
            key: value for key, value in self if key not in self.not_in_fingerprint and value != fields[key].default
        }
        return {**self.released_defaults, **changed}

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}

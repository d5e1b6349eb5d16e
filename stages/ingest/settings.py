"""The sections `edges` and `vertices` of the config."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from reachline.stages.shared.inputs.settings import (
    NONE,
    ColumnNames,
    FileSettings,
    IdColumns,
    RequiredFile,
    one_character,
)
from reachline.stages.shared.inputs.time_formats import portable_format
from reachline.stages.shared.inputs.wanted import as_names
from reachline.stages.shared.rules.errors import listing
from reachline.stages.shared.rules.settings import Settings, Text

Nulls = Literal["error", "drop", "keep"]


class EdgeSettings(RequiredFile):
    not_in_fingerprint = FileSettings.not_in_fingerprint | {"keep"}
    released_defaults: ClassVar[Mapping[str, object]] = {
        **FileSettings.released_defaults,
        "directed": True,
        "nulls": "error",
    }

    source: IdColumns | None = None
    target: IdColumns | None = None
    weight: Text | None = None
    time: Text | None = None
    time_format: Text | None = None
    directed: bool = True
    nulls: Nulls = "error"
    split: Text | None = None
    keep: ColumnNames = ()

    @field_validator("split")
    @classmethod
    def _separator(cls, value: str) -> str:
        return value if value == NONE else one_character(value, 'such as ",", or space, or none')

    @model_validator(mode="after")
    def _ends_differ(self) -> Self:
        source, target = as_names(self.source), as_names(self.target)
        if source and source == target:
            raise ValueError(f"has a source and a target that both name {listing(source)}: change one")
        if source and target and len(source) != len(target) and min(len(source), len(target)) > 1:
            raise ValueError("names more columns for one end than for the other: name as many for each")
        if self.split not in (None, NONE) and max(len(source), len(target)) > 1:
            raise ValueError("has both split and a composite id, which do not go together: remove one")
        if self.time_format and not self.time:
            raise ValueError("has a time_format and no time: name the column in edges.time")
        if self.time and self.time in (*source, *target):
            raise ValueError(f"has a time and an end that both name {listing([self.time])}: change one")
        if self.time_format:
            portable_format(self.time_format)  # which refuses the codes that cannot be read
        return self

    def fingerprinted(self) -> dict[str, object]:
        keys = super().fingerprinted()
        if self.directed and "directed" in self.model_fields_set:  # saying so settles a doubt
            keys["directed"] = "said"
        return keys


class VertexSettings(RequiredFile):
    not_in_fingerprint = FileSettings.not_in_fingerprint | {"keep", "label"}

    id: IdColumns | None = None
    keep: ColumnNames = ()
    label: Text | None = None


class GraphSettings(Settings):
    edges: EdgeSettings
    vertices: VertexSettings | None = None


class StoredColumns(Settings):
    """What a stage of columns is asked for."""

    columns: tuple[str, ...]  # their folded names, in order. Those that the input lacks are left out
    label: str | None = None

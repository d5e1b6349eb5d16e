"""The sections `edges` and `vertices` of the config."""

from typing import Literal

from pydantic import Field

from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.settings import Settings, Text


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

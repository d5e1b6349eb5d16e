"""The section `labels` of the config."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from reachline.stages.shared.rules.settings import Settings


class LabelSettings(Settings):
    released_defaults: ClassVar[Mapping[str, object]] = {"dimensions": 1, "seed": 0}

    dimensions: int = Field(default=1, ge=1, le=5)  # docs/benchmarks.md has the measurement
    seed: int = Field(default=0, ge=0, lt=2**64)

"""The section `labels` of the config."""

from pydantic import Field

from reachline.stages.shared.rules.settings import Settings


class LabelSettings(Settings):
    dimensions: int = Field(default=1, ge=1, le=5)  # docs/benchmarks.md has the measurement
    seed: int = Field(default=0, ge=0, lt=2**64)

import json
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from reachline.pipeline.generate.kinds import GRAPH_KINDS
from reachline.stages.shared.rules.limits import MAX_VERTICES
from reachline.stages.shared.rules.settings import Settings, Text

_USUAL_WALK = 20


class GenerateSettings(Settings):
    """The options of `reachline generate`, and the config's section `generate`."""

    kind: str
    folder: Text
    vertices: int | None = Field(default=None, ge=2, le=MAX_VERTICES)
    edges: int | None = Field(default=None, ge=1)
    pairs: int = Field(default=0, ge=0)
    positive: float = Field(default=0.5, ge=0, le=1)
    walk: int = Field(default=_USUAL_WALK, ge=1, le=MAX_VERTICES)
    weights: bool = False
    string_ids: bool = False
    graph: Text | None = None
    seed: int = Field(default=0, ge=0)

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, value: str) -> str:
        if value not in GRAPH_KINDS and value != "pairs":
            raise ValueError(f"must be one of {', '.join(GRAPH_KINDS)}")
        return value

    @model_validator(mode="after")
    def _fits_the_kind(self) -> Self:
        if (self.kind == "pairs") != (self.graph is not None) or (self.kind == "pairs" and not self.pairs):
            raise ValueError("needs `graph` and `pairs` for the kind pairs, and takes `graph` for no other")
        if self.edges and (self.kind == "pairs" or GRAPH_KINDS[self.kind].degree is None):
            raise ValueError(f"takes no `edges` for the kind {self.kind}: its shape fixes them")
        return self

    def idle_keys(self) -> dict[str, str]:
        """The keys that are given and have no effect, each with the reason."""
        idle: dict[str, str] = {}
        if self.kind == "pairs":
            idle |= dict.fromkeys(("vertices", "weights", "string_ids"), "the kind pairs writes no graph")
        if not self.pairs:
            idle |= dict.fromkeys(("positive", "walk"), "no pairs are written")
        elif not self.positive:
            idle["walk"] = "no pair comes from a walk"
        return {key: why for key, why in idle.items() if key in self.model_fields_set}

    def file_names(self) -> list[str]:
        has = {"edges.parquet": self.kind != "pairs", "pairs.parquet": self.pairs > 0}
        return [name for name in has if has[name]]

    def receipt(self, name: str) -> tuple[Path, str]:
        """The file that says how `name` was generated, and what it says for these settings."""
        unsaid = {"folder", "walk"} if self.walk == _USUAL_WALK else {"folder"}  # as the first release's receipts are
        return Path(self.folder, f"_{name}.json"), json.dumps(self.model_dump(exclude=unsaid))

    def is_written(self) -> bool:
        receipts = [(Path(self.folder, name), *self.receipt(name)) for name in self.file_names()]
        return all(file.is_file() and at.is_file() and at.read_text() == text for file, at, text in receipts)

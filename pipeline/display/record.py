"""run.json: what a run did, on failure too."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from reachline.pipeline import __version__
from reachline.pipeline.display.inputs import NamedInput
from reachline.pipeline.output.manifest import Build
from reachline.stages.shared.tables.schema import FORMAT_VERSION


@dataclass
class StageRecord:
    name: str
    status: Literal["ran", "cached", "failed", "stopped", "skipped"] = "skipped"
    reason: str | None = None  # why it had to run
    seconds: float = 0.0
    compute_seconds: float = 0.0
    rows: int = 0
    peak_memory_bytes: int | None = None
    shards: int | None = None
    shard_tasks: list[int] = field(default_factory=list)  # how many each process ran
    backend: str | None = None
    method: str | None = None  # of a query
    published: bool = False
    facts: Mapping[str, object] = field(default_factory=dict)

    def describe(self, build: Build) -> None:
        self.rows, self.backend, self.facts = build.facts["rows"], build.backend, build.facts


@dataclass
class RunRecord:
    config: dict[str, Any]
    output: str
    status: Literal["ok", "failed"] = "ok"
    error: str | None = None
    backend: str = "cpu"
    backend_reason: str | None = None
    started: float = field(default_factory=time.time)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # published tables that do not match the config and input
    inputs: dict[str, NamedInput] = field(default_factory=dict)  # how each was read, by config key
    stages: list[StageRecord] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        record = vars(self) | {"stages": [dict(vars(stage)) for stage in self.stages]}
        for stage in record["stages"]:
            stage |= stage.pop("facts") | {key: round(stage[key], 6) for key in ("seconds", "compute_seconds")}
            stage.pop("inputs", None)
        record["started"] = datetime.fromtimestamp(self.started, UTC).isoformat(timespec="seconds")
        record["config"] = record.pop("config")  # the longest part goes last
        return {"reachline": __version__, "format_version": FORMAT_VERSION, **record, "seconds": round(self.seconds, 3)}

    def as_json(self) -> bytes:
        return json.dumps(self.as_dict(), indent=2).encode() + b"\n"

"""The record of which build of each stage is published, and which are finished but not published yet."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any, TypedDict

from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.schema import FORMAT_VERSION
from reachline.stages.shared.task.stage import Facts, Known

PRIVATE = ".reachline"


class Description(TypedDict):
    """All that a stage's tables depend on."""

    version: int
    settings: dict[str, object]
    inputs: dict[str, str]  # a hash of each one's content, by config key
    stages: dict[str, str]  # the fingerprints of those whose tables it reads


@dataclass
class Build:
    """One finished run of one stage."""

    token: str
    fingerprint: str
    description: Description  # what the fingerprint is a hash of
    graph: str  # the fingerprint of the ingest that it derives from
    tables: dict[str, list[Part]]
    facts: Facts
    warnings: list[str]
    backend: str


@dataclass
class Manifest:
    current: dict[str, Build] = field(default_factory=dict)
    pending: dict[str, Build] = field(default_factory=dict)

    @staticmethod
    def location(output: Location) -> Location:
        return output / PRIVATE / "manifest.json"

    @staticmethod
    def read(output: Location) -> Manifest:
        """A missing or damaged manifest reads as empty, so that every stage is rebuilt."""
        stored = read_json(Manifest.location(output))
        for versioned in (stored, read_json(output / "run.json")):
            if isinstance(version := versioned.get("format_version"), int) and version > FORMAT_VERSION:
                raise BadInput(
                    f"{output} has format version {version}, and this Reachline reads up to version "
                    f"{FORMAT_VERSION}: upgrade Reachline, or choose another output"
                )
        try:
            return Manifest(*({name: _build(b) for name, b in stored[key].items()} for key in ("current", "pending")))
        except (KeyError, TypeError, AttributeError):
            return Manifest()

    def write(self, output: Location) -> None:
        Manifest.location(output).write_bytes(json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}).encode())


def read_json(at: Location) -> dict[str, Any]:
    try:
        value = json.loads(at.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def _build(stored: dict[str, Any]) -> Build:
    tables = {name: [Part(*part) for part in parts] for name, parts in stored["tables"].items()}
    return Build(**{**stored, "tables": tables})


def known_from(builds: Collection[Build]) -> Known:
    rows = {table: sum(part.rows for part in parts) for build in builds for table, parts in build.tables.items()}
    return Known.of(rows, (build.facts for build in builds))

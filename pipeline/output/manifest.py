"""The record of which build of each stage is published, and which are finished but not published yet."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypedDict

from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH, StoredGraph, graph_of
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

    @property
    def works_on(self) -> StoredGraph:
        return graph_of(next(iter(self.tables)))

    @cached_property
    def as_json(self) -> str:
        """A run of many stages writes the manifest after each, with all the builds so far."""
        return json.dumps({each.name: getattr(self, each.name) for each in fields(self)})


@dataclass
class Manifest:
    current: dict[str, Build] = field(default_factory=dict)
    pending: dict[str, Build] = field(default_factory=dict)
    # Results with changes that are published no more. The next result of the same query is still compared with them.
    retired: dict[str, Build] = field(default_factory=dict)
    is_damaged: bool = False  # there was a file, and it could not be trusted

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
        with suppress(KeyError, TypeError, AttributeError):
            current, pending = ({name: _build(b) for name, b in stored[key].items()} for key in ("current", "pending"))
            # The first release wrote no checksum, and had version 1 of every stage.
            is_first_release = all(b.description["version"] == 1 for b in (*current.values(), *pending.values()))
            if stored.get("checksum") == _checksum(stored) or ("checksum" not in stored and is_first_release):
                return Manifest(current, pending, {name: _build(b) for name, b in stored.get("retired", {}).items()})
        return Manifest(is_damaged=Manifest.location(output).info() is not None)

    def write(self, output: Location) -> None:
        current, pending, retired = (
            "{" + ", ".join(f"{json.dumps(name)}: {build.as_json}" for name, build in builds.items()) + "}"
            for builds in (self.current, self.pending, self.retired)
        )
        checksum = _hash(f"[{current}, {pending}, {retired}]" if self.retired else f"[{current}, {pending}]")
        text = (
            f'"format_version": {FORMAT_VERSION}, "current": {current}, "pending": {pending}, "checksum": "{checksum}"'
        )
        if self.retired:
            text += f', "retired": {retired}'
        Manifest.location(output).write_bytes(f"{{{text}}}".encode())


def read_json(at: Location) -> dict[str, Any]:
    try:
        return parse_json(at.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return {}


def parse_json(data: bytes) -> dict[str, Any]:
    """Empty unless it is a JSON object."""
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _checksum(stored: dict[str, Any]) -> str:
    return _hash(json.dumps([stored[key] for key in ("current", "pending", "retired") if key in stored]))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _build(stored: dict[str, Any]) -> Build:
    tables = {name: [Part(*part) for part in parts] for name, parts in stored["tables"].items()}
    return Build(**{**stored, "tables": tables})


def known_from(builds: Collection[Build], graph: StoredGraph = WHOLE_GRAPH) -> Known:
    """A view's facts take the place of the whole graph's."""
    builds = [build for each in dict.fromkeys((WHOLE_GRAPH, graph)) for build in builds if build.works_on == each]
    rows = {table: sum(part.rows for part in parts) for build in builds for table, parts in build.tables.items()}
    return Known.of(graph.own(rows), (build.facts for build in builds))


def mapping_folder(scratch: str | None, output: Location) -> str | None:
    """Where a process keeps its mapped files; None for the system's temporary folder."""
    return scratch or ((output / PRIVATE).path if output.is_local else None)

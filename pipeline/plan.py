"""Which stages a config has, what each depends on, and which of them must run.

A stage's fingerprint is a hash of its version, its settings, the content of its input files and the
fingerprints of the stages whose tables it reads. How and where it runs is no part of it.
"""

from __future__ import annotations

import difflib
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from reachline.pipeline.config import Config
from reachline.pipeline.output.guard import check_input_files
from reachline.pipeline.output.manifest import Build, Description
from reachline.pipeline.output.store import Store
from reachline.pipeline.record import StageRecord
from reachline.stages.shared.inputs.files import Input, InputFile, find_input
from reachline.stages.shared.inputs.reading import InputRecord, roles_in
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.task.stage import Stage

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.dataset import OpenInput


@dataclass(eq=False)
class Step:
    stage: Stage
    wanted: bool = True  # false for the stages after `--until`
    inputs: list[Input] = field(default_factory=list)
    opened: list[OpenInput] = field(default_factory=list)  # only if the stage is to run
    description: Description | None = None
    fingerprint: str = ""
    build: Build | None = None  # one that is up to date
    reason: str = ""  # why there is none
    record: StageRecord = field(init=False)

    def __post_init__(self) -> None:
        self.record = StageRecord(self.name)

    @property
    def name(self) -> str:
        return self.stage.name

    @property
    def is_due(self) -> bool:
        return self.wanted and self.build is None and not self.stage.on_demand

    @property
    def is_listed(self) -> bool:
        """A stage on demand goes unmentioned until it has been called for."""
        return not self.stage.on_demand or self.build is not None or self.record.status != "skipped"

    def reads_from(self, other: Step) -> bool:
        return not set(other.stage.table_names).isdisjoint(self.stage.reads)


def list_steps(config: Config, until: str | None) -> list[Step]:
    steps = [Step(stage) for stage in config.stages()]
    names = [step.name for step in steps if step.is_listed]
    if until is not None and until != "query":
        if (last := until if until in names else f"query:{until}") not in names:
            near = difflib.get_close_matches(until, names, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the stages are {', '.join(names)}"
            raise BadInput(f"--until {quote(until)} is not a stage: {hint}")
        for step in steps[[step.name for step in steps].index(last) + 1 :]:
            step.wanted = False
    return steps


def assess(steps: list[Step], config: Config, store: Store, force: bool, as_published: bool = False) -> None:
    """Give each step its fingerprint, and either a build that is up to date or the reason to run.

    With `as_published`, a build is not out of date for being from an earlier version of its stage.
    """
    for step in steps:
        try:
            step.inputs = find_inputs(step, config)
            for source in step.inputs:
                check_input_files(source, store.output)
            step.description = _describe(step, steps, store)
        except BadInput:
            if step.wanted:
                raise
            continue
        if as_published and step.name in store.manifest.current:
            step.description["version"] = store.manifest.current[step.name].description["version"]
        step.fingerprint = _hash(step.description)
        builds = [b for b in (store.manifest.pending.get(step.name), store.manifest.current.get(step.name)) if b]
        step.reason = _difference(builds[0].description, step.description) if builds else "it has not been built"
        for build in builds:
            if step.build is None and build.fingerprint == step.fingerprint:
                step.reason = "--force" if force and step.wanted else _unfit(step, build, store)
                step.build = None if step.reason else build


def find_inputs(step: Step, config: Config) -> list[Input]:
    return [find_input(wanted, config.storage_options) for wanted in step.stage.inputs]


def open_inputs(steps: Iterable[Step], every: bool = False) -> None:
    """Describe the inputs of the steps that are to run, or of all. Others may follow the first, the edges."""
    edge_names = None
    for step in steps:
        if step.inputs and (every or step.is_due):
            from reachline.stages.shared.inputs.opening import open_input

            for source in step.inputs:
                step.opened.append(open_input(source, edge_names or None))
                edge_names = roles_in(step.opened[0].reading.record()) if edge_names is None else edge_names
        elif step.build and edge_names is None:
            edge_names = next(map(roles_in, step.build.facts.get("inputs", {}).values()), {})


def changed_input(step: Step, config: Config, tables_too: bool = False) -> str | None:
    """The first input file that has changed since the plan was made. A table with a log is read as it was then."""

    def stamps(inputs: list[Input]) -> set[tuple[str, object]]:
        files = (file for source in inputs for file in source.files if tables_too or not file.snapshot)
        return {(str(file.location), file.info["stamp"]) for file in files}

    try:
        now = stamps(find_inputs(step, config))
    except BadInput:
        now = set()
    return min((name for name, _ in now ^ stamps(step.inputs)), default=None)


def _describe(step: Step, steps: list[Step], store: Store) -> Description:
    def digest(file: InputFile) -> str:
        return file.snapshot.stamp if file.snapshot else store.digests.of_input(file.location, file.info)

    def content(source: Input) -> str:
        # A name's suffix and the Hive folders take part in how a file is read.
        known = [(f.location.name.split(".")[1:][-2:], f.partition, digest(f)) for f in source.files]
        return _hash(known)

    return {
        "version": step.stage.version,
        "settings": _flatten(step.stage.settings) if step.stage.settings else {},
        "inputs": {source.wanted.key: content(source) for source in step.inputs},
        "stages": {other.name: other.fingerprint for other in steps if step.reads_from(other)},
    }


def _flatten(settings: Settings, prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings.fingerprinted():
        if isinstance(value, Settings):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = _hash(value) if isinstance(value, tuple) else value
    return flat


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _difference(old: Description, new: Description) -> str:
    sections: list[tuple[Mapping[str, object], Mapping[str, object], str]] = [
        (old.get("inputs", {}), new["inputs"], "the input {} changed"),
        (old.get("settings", {}), new["settings"], "the setting {} changed"),
        (old.get("stages", {}), new["stages"], "the tables of {} change"),
    ]
    for before, after, wording in sections:
        if changed := [key for key in (*before, *after) if before.get(key) != after.get(key)]:
            return wording.format(changed[0])
    return "this version of Reachline computes it differently"


def _unfit(step: Step, build: Build, store: Store) -> str:
    """Why a build with the right fingerprint cannot be used; empty if it can."""
    objection = step.stage.objection
    return store.damage(build) or (objection(build.facts) if objection else None) or ""


def readings_of(step: Step) -> dict[str, InputRecord]:
    if step.build:
        return step.build.facts.get("inputs", {})
    return {source.wanted.key: source.reading.record() for source in step.opened}


def refuse_doubts(config: Config, readings: dict[str, InputRecord]) -> None:
    if config.strict and (doubts := [doubt for reading in readings.values() for doubt in reading["doubts"]]):
        raise BadInput(f"strict allows no doubt about the input: {doubts[0]}")

"""Which stages a config has, what each depends on, and which of them must run.

A stage's fingerprint is a hash of its version, its settings, the content of its input files and the
fingerprints of the stages whose tables it reads. How and where it runs is no part of it.
"""

from __future__ import annotations

import difflib
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from reachline.pipeline.config import Config
from reachline.pipeline.output.guard import check_input_file
from reachline.pipeline.output.manifest import Build, Description
from reachline.pipeline.output.store import Store
from reachline.stages.shared.inputs.files import Input, find_input
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.task.stage import Stage

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.dataset import OpenInput


@dataclass
class Step:
    stage: Stage
    wanted: bool = True  # false for the stages after `--until`
    inputs: list[Input] = field(default_factory=list)
    opened: list[OpenInput] = field(default_factory=list)  # only if the stage is to run
    description: Description | None = None
    fingerprint: str = ""
    build: Build | None = None  # one that is up to date
    reason: str = ""  # why there is none

    @property
    def name(self) -> str:
        return self.stage.name


def list_steps(config: Config, until: str | None) -> list[Step]:
    steps = [Step(stage) for stage in config.stages()]
    names = [step.name for step in steps]
    if until is not None and until != "query":
        if (last := until if until in names else f"query:{until}") not in names:
            near = difflib.get_close_matches(until, names, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the stages are {', '.join(names)}"
            raise BadInput(f"--until {quote(until)} is not a stage: {hint}")
        for step in steps[names.index(last) + 1 :]:
            step.wanted = False
    return steps


def assess(steps: list[Step], config: Config, store: Store, force: bool) -> None:
    """Give each step its fingerprint, and either a build that is up to date or the reason to run."""
    for step in steps:
        try:
            step.inputs = find_inputs(step, config)
            for source in step.inputs:
                for file in source.files:
                    check_input_file(source.wanted.key, file.location, store.output)
            step.description = _describe(step, steps, store)
        except BadInput:
            if step.wanted:
                raise
            continue
        step.fingerprint = _hash(step.description)
        builds = [b for b in (store.manifest.pending.get(step.name), store.manifest.current.get(step.name)) if b]
        step.reason = _difference(builds[0].description, step.description) if builds else "it has not been built"
        for build in builds:
            if step.build is None and build.fingerprint == step.fingerprint:
                step.reason = "--force" if force and step.wanted else _unfit(step, build, store)
                step.build = None if step.reason else build


def find_inputs(step: Step, config: Config) -> list[Input]:
    return [find_input(wanted, config.storage_options) for wanted in step.stage.inputs]


def changed_input(step: Step, config: Config) -> str | None:
    """The first input file that is not as it was when the run was planned."""

    def stamps(inputs: list[Input]) -> set[tuple[str, object]]:
        return {(str(file.location), file.info["stamp"]) for source in inputs for file in source.files}

    try:
        now = stamps(find_inputs(step, config))
    except BadInput:
        now = set()
    return min((name for name, _ in now ^ stamps(step.inputs)), default=None)


def _describe(step: Step, steps: list[Step], store: Store) -> Description:
    def content(source: Input) -> str:
        # A name's suffix and the Hive folders take part in how a file is read.
        known = [
            (f.location.name.split(".")[1:][-2:], f.partition, store.digests.of_input(f.location, f.info))
            for f in source.files
        ]
        return _hash(known)

    return {
        "version": step.stage.version,
        "settings": _flatten(step.stage.settings) if step.stage.settings else {},
        "inputs": {source.wanted.key: content(source) for source in step.inputs},
        "stages": {
            other.name: other.fingerprint for other in steps if set(other.stage.table_names) & set(step.stage.reads)
        },
    }


def _flatten(settings: Settings, prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings:
        if key in settings.not_in_fingerprint or value is None:
            continue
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

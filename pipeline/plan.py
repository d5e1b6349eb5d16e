"""Which stages a config has, what each depends on, and which of them must run.

A stage's fingerprint is a hash of its version, its settings, the content of its input files and the
fingerprints of the stages whose tables it reads. How and where it runs is no part of it.
"""

import difflib
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

from reachline.pipeline.config import Config
from reachline.pipeline.output.guard import check_input_file
from reachline.pipeline.output.manifest import Build
from reachline.pipeline.output.store import Store
from reachline.stages.catalog import GRAPH_STAGES
from reachline.stages.query import query_stage
from reachline.stages.shared.inputs.files import Input, find_input
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.rules.settings import GraphSettings, Settings
from reachline.stages.shared.task.stage import Stage

# Settings that cannot change a table: files are known by their content, wherever they are.
_IRRELEVANT = {"path", "storage_options", "max_rows"}


@dataclass
class Step:
    stage: Stage
    settings: Settings | None
    input_keys: list[str]
    wanted: bool = True  # false for the stages after `--until`
    inputs: dict[str, Input] = field(default_factory=dict)
    description: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    build: Build | None = None  # one that is up to date
    reason: str = ""  # why there is none

    @property
    def name(self) -> str:
        return self.stage.name


def list_steps(config: Config, until: str | None) -> list[Step]:
    inputs = config.file_settings()
    settings = {
        "ingest": GraphSettings.model_construct(edges=config.edges, vertices=config.vertices),
        "labels": config.labels,
    }
    steps = [Step(stage, settings.get(stage.name), []) for stage in GRAPH_STAGES]
    steps[0].input_keys = [key for key in ("edges", "vertices") if key in inputs]
    for name, query in config.queries.items():
        steps.append(Step(query_stage(name, query), query, [key for key in [f"queries.{name}"] if key in inputs]))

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
            for source in step.inputs.values():
                for file in source.files:
                    check_input_file(source.key, file.location, store.output)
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
                step.reason = "--force" if force and step.wanted else store.damage(build) or _over_limit(step, build)
                step.build = None if step.reason else build


def find_inputs(step: Step, config: Config) -> dict[str, Input]:
    return {key: find_input(key, config.file_settings()[key], config.storage_options) for key in step.input_keys}


def changed_input(step: Step, config: Config) -> str | None:
    """The first input file that is not as it was when the run was planned."""

    def stamps(inputs: dict[str, Input]) -> set[tuple[str, object]]:
        return {(str(file.location), file.info["stamp"]) for source in inputs.values() for file in source.files}

    try:
        now = stamps(find_inputs(step, config))
    except BadInput:
        now = set()
    return min((name for name, _ in now ^ stamps(step.inputs)), default=None)


def _describe(step: Step, steps: list[Step], store: Store) -> dict[str, Any]:
    def content(source: Input) -> str:
        # A name's suffix and the Hive folders take part in how a file is read.
        known = [
            (f.location.name.split(".")[1:][-2:], f.partition, store.digests.of_input(f.location, f.info))
            for f in source.files
        ]
        return _hash(known)

    return {
        "version": step.stage.version,
        "settings": _flatten(step.settings.model_dump()) if step.settings else {},
        "inputs": {key: content(source) for key, source in step.inputs.items()},
        "stages": {other.name: other.fingerprint for other in steps if set(other.stage.writes) & set(step.stage.reads)},
    }


def _flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if key in _IRRELEVANT or value is None:
            continue
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = _hash(value) if isinstance(value, tuple) else value
    return flat


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str:
    for section, wording in (
        ("inputs", "the input {} changed"),
        ("settings", "the setting {} changed"),
        ("stages", "the tables of {} change"),
    ):
        before, after = old.get(section, {}), new[section]
        if changed := [key for key in before | after if before.get(key) != after.get(key)]:
            return wording.format(changed[0])
    return "this version of Reachline computes it differently"


def _over_limit(step: Step, build: Build) -> str:
    is_limited = build.facts.get("kind") in ("traverse", "closure")
    return "it is over max_rows" if is_limited and build.facts["rows"] > getattr(step.settings, "max_rows", 0) else ""

"""A step for each stage of a config, with either a build that is up to date or the reason to run."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

from reachline.pipeline.config import Config
from reachline.pipeline.display.record import StageRecord
from reachline.pipeline.output.guard import check_input_files
from reachline.pipeline.output.manifest import Build, Description
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.changes import belongs_to, describe_changes
from reachline.pipeline.planning.fingerprint import describe, difference, hash_of
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.finding import find_with_tables
from reachline.stages.shared.inputs.named_columns import GraphInputs
from reachline.stages.shared.inputs.reading import InputRecord, roles_in
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.tables.schema import CHANGES, OF_QUERIES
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
    query: Step | None = None  # for a stage of changes, the one whose result it compares
    record: StageRecord = field(init=False)

    def __post_init__(self) -> None:
        self.record = StageRecord(self.name, method=self.stage.method)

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

    def inputs_and_tables(self) -> list[Input]:
        return [each for source in self.inputs for each in source.with_its_tables()]

    def opened_and_tables(self) -> list[OpenInput]:
        return [each for source in self.opened for each in source.with_its_tables()]

    def reads_from(self, other: Step) -> bool:
        return not set(other.stage.table_names).isdisjoint(self.stage.reads)


def list_steps(config: Config, until: str | None) -> list[Step]:
    steps = _linked([Step(stage) for stage in config.stages()])
    names = [step.name for step in steps if step.is_listed]
    if until is not None and until != "query":
        if (last := until if until in names else f"query:{until}") not in names:
            near = difflib.get_close_matches(until, names, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the stages are {', '.join(names)}"
            raise BadInput(f"--until {quote(until)} is not a stage: {hint}")
        for step in steps[[step.name for step in steps].index(last) + 1 :]:
            step.wanted = step.query is not None and step.query.wanted  # a result comes with its changes
    return steps


def afresh(steps: list[Step]) -> list[Step]:
    """The same steps, with nothing found out or built yet."""
    return _linked([Step(step.stage, step.wanted) for step in steps])


def _linked(steps: list[Step]) -> list[Step]:
    for before, step in pairwise(steps):
        step.query = before if step.stage.table_names[0].startswith(CHANGES) else None
    return steps


def without_queries(steps: list[Step]) -> list[Step]:
    """The steps that others build on. A config may have thousands of queries, and the index reads nothing of theirs."""
    return [step for step in steps if not step.stage.table_names[0].startswith(OF_QUERIES)]


def assess(steps: list[Step], config: Config, store: Store, force: bool, as_published: bool = False) -> None:
    """Give each step its fingerprint, and either a build that is up to date or the reason to run.

    With `as_published`, a build is not out of date for being from an earlier version of its stage.
    """
    of_the_index = without_queries(steps)
    for step in steps:
        try:
            step.inputs = find_inputs(step, config)
            for source in step.inputs_and_tables():
                check_input_files(source, store.output)
            step.description = describe(step.stage, step.inputs, _fingerprints_read(step, of_the_index), store)
        except BadInput:
            if step.wanted:
                raise
            continue
        if step.query:
            if step.query.description is None:
                continue
            described = {each.name: each.description for each in (*of_the_index, step.query) if each.description}
            step.description = describe_changes(step.stage.version, step.query.name, step.query.fingerprint, described)
        if as_published and step.name in store.manifest.current:
            step.description["version"] = store.manifest.current[step.name].description["version"]
        step.fingerprint = hash_of(step.description)
        builds = [b for b in (store.manifest.pending.get(step.name), store.manifest.current.get(step.name)) if b]
        step.reason = difference(builds[0].description, step.description) if builds else "it has not been built"
        for build in builds:
            if step.build is None and build.fingerprint == step.fingerprint:
                step.reason = "--force" if force and step.wanted else _unfit(step, build, store)
                step.build = None if step.reason else build


def find_inputs(step: Step, config: Config) -> list[Input]:
    return [
        find_with_tables(wanted, config.storage_options, config.tables, config.memory_limit)
        for wanted in step.stage.inputs
    ]


def open_inputs(steps: Iterable[Step], every: bool = False) -> None:
    """Describe the inputs of the steps that are to run, or of all. Others may follow the first, the edges."""
    edge_names = None
    for step in steps:
        if step.inputs and (every or step.is_due):
            from reachline.stages.shared.inputs.opening import open_input

            for source in step.inputs:
                step.opened.append(open_input(source, None if source.wanted.edges else edge_names or None))
                edge_names = roles_in(step.opened[0].reading.record()) if edge_names is None else edge_names
        elif step.build and edge_names is None:
            edge_names = next(map(roles_in, step.build.facts.get("inputs", {}).values()), {})


def check_against_the_graph(steps: list[Step], config: Config) -> None:
    """After `open_inputs`: refuses the columns, conditions and waits that do not suit the edges and the vertices."""

    def open_table(key: str) -> OpenInput | None:
        from reachline.stages.shared.inputs.opening import open_input

        readers = [step for step in steps if step.stage.rereads] + steps  # the former see more columns
        for reader in readers:
            if source := next((each for each in reader.inputs if each.wanted.key == key), None):
                opened = next((each for each in reader.opened if each.wanted.key == key), None)
                return opened or open_input(
                    source, None if key == "edges" else roles_in(readings_of(steps[0])["edges"])
                )
        return None

    graph = GraphInputs(open_table)
    for step in steps:
        if step.is_due and step.stage.check:
            step.stage.check(graph)
    _refuse_if_strict(config, graph.doubts)


def changed_input(step: Step, config: Config, tables_too: bool = False) -> str | None:
    """The first input file that has changed since the plan was made. A table with a log is read as it was then."""

    def stamps(inputs: list[Input]) -> set[tuple[str, object]]:
        every = (each for source in inputs for each in source.with_its_tables())
        files = (file for source in every for file in source.files if tables_too or not file.snapshot)
        return {(str(file.location), file.info["stamp"]) for file in files}

    try:
        now = stamps(find_inputs(step, config))
    except BadInput:
        now = set()
    return min((name for name, _ in now ^ stamps(step.inputs)), default=None)


def _fingerprints_read(step: Step, steps: list[Step]) -> dict[str, str]:
    return {other.name: other.fingerprint for other in steps if step.reads_from(other)}


def _unfit(step: Step, build: Build, store: Store) -> str:
    """Why a build with the right fingerprint cannot be used; empty if it can."""
    if step.query and not belongs_to(build, step.query.build):
        return "its result is built again"
    objection = step.stage.objection
    return store.damage(build) or (objection(build.facts) if objection else None) or ""


def readings_of(step: Step) -> dict[str, InputRecord]:
    if step.stage.rereads:
        return {}
    if step.build:
        return step.build.facts.get("inputs", {})
    return {source.wanted.key: source.reading.record() for source in step.opened_and_tables()}


def refuse_doubts(config: Config, readings: dict[str, InputRecord]) -> None:
    _refuse_if_strict(config, [doubt for reading in readings.values() for doubt in reading["doubts"]])


def _refuse_if_strict(config: Config, doubts: list[str]) -> None:
    if config.strict and doubts:
        raise BadInput(f"strict allows no doubt about the input: {doubts[0]}")

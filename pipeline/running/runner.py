"""One run: plan, build what is out of date, publish, and record what happened."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from reachline.pipeline.config import Config
from reachline.pipeline.config.secrets import public_config, scrub, storage_errors
from reachline.pipeline.display.inputs import named_input
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.display.record import RunRecord, StageRecord
from reachline.pipeline.gpu.choice import BackendChoice, insist_on_gpu, probe_gpu, settled_choice
from reachline.pipeline.output.guard import check_output
from reachline.pipeline.output.lock import lock_output
from reachline.pipeline.output.manifest import PRIVATE, read_json
from reachline.pipeline.output.store import STALE, Store
from reachline.pipeline.planning.steps import (
    Step,
    afresh,
    assess,
    changed_input,
    check_against_the_graph,
    list_steps,
    open_inputs,
    readings_of,
    refuse_doubts,
)
from reachline.stages.shared.cpu import clock
from reachline.stages.shared.inputs.reading import doubts_and_warnings
from reachline.stages.shared.rules.errors import Disagreement, OutputLocked, ReachlineError
from reachline.stages.shared.tables.schema import VERTEX_COLUMNS

if TYPE_CHECKING:
    from distributed import Client

    from reachline.pipeline.scheduling.engine import Engine

_NOT_YET = BackendChoice("cpu", "the GPU is being readied meanwhile")


def run_config(
    config: Config, progress: Progress, until: str | None = None, force: bool = False, client: "Client | None" = None
) -> RunRecord:
    """Raises a `ReachlineError`, after it has written run.json where it could."""
    steps = list_steps(config, until)
    clock.expect_compiling()
    with ExitStack() as stack:
        with storage_errors(config):
            output = config.output_location()
            check_output(config, output)
            store = Store(output)  # a newer format is refused before anything is written
            store.confirm = stack.enter_context(lock_output(output))
        return _Runner(config, store, steps, progress, client).execute(force)


def dry_run(config: Config, until: str | None = None, force: bool = False) -> list[Step]:
    """The steps with their reasons to run. Nothing is written."""
    steps = list_steps(config, until)
    with storage_errors(config):
        check_output(config, config.output_location())
        store = Store(config.output_location())
        if config.generate and not config.generate.is_written():
            for step in steps:
                step.reason = "its input is yet to be generated"
        else:
            assess(steps, config, store, force)
            _check(steps, config, store)
    return [step for step in steps if step.is_listed]


def outdated(config: Config) -> list[str]:
    """Why the published tables are not whole and up to date; empty if they are. Nothing is written."""
    steps = list_steps(config, None)
    with storage_errors(config):
        store = Store(config.output_location())
        assess(steps, config, store, force=False)
        current, moving = store.manifest.current, store.unsettled()
    reasons = {
        s.name: s.reason or "its tables are not published yet"
        for s in steps
        if (s.is_listed or s.name in current) and (s.build is None or s.build != current.get(s.name))
    }
    return [f"{name}: {reason}" for name, reason in (reasons | dict.fromkeys(moving, "it is being replaced")).items()]


def _check(steps: list[Step], config: Config, store: Store) -> None:
    """Find what can be found before the long work starts."""
    for step in steps:
        if step.is_due:
            for table in step.stage.table_names:
                store.refuse_to_replace_foreign(table)
    open_inputs(steps)
    for step in steps:
        if step.wanted:
            refuse_doubts(config, readings_of(step))
    check_against_the_graph(steps, config)


def _held_back(steps: list[Step], store: Store, has_failed: bool) -> set[str]:
    """The stages whose new builds must not be published yet.

    A result waits for its changes. After a failure both wait: whoever reads the changes of each run that succeeds
    would never see these, if the retry had newer input.
    """
    names = {
        each.name: each.build
        for step in steps
        if step.query and (has_failed or step.build is None)
        for each in (step.query, step)
    }
    return {name for name, build in names.items() if build != store.manifest.current.get(name)}


def _prepare_report() -> Callable[[dict[str, Any]], str]:
    """This takes a tenth of a second, the first time."""
    from reachline.pipeline.display.report import render_report, template

    template("report.html.j2")
    return render_report


class _Runner:
    def __init__(
        self, config: Config, store: Store, steps: list[Step], progress: Progress, client: "Client | None"
    ) -> None:
        self.config, self.store, self.steps = config, store, steps
        self.progress, self._client = progress, client
        self.record = RunRecord(public_config(config), str(store.output))
        self.engine: Engine | None = None
        self._is_publishing = False

    def execute(self, force: bool) -> RunRecord:
        try:
            self._prepare()
            try:
                self._build_all(force, None)
            except Disagreement as error:
                self._start_again_on_cpu(error)
            for step in self.steps:
                if step.wanted and (name := changed_input(step, self.config, tables_too=True)):
                    self._warn(f"{name} changed after it was read: the tables show it as it was, so run again")
            self._publish()
            self._write_record()
        except BaseException as error:
            self._stop_engine(wait=isinstance(error, Exception))
            if (failure := self._fail(error)) is error:
                raise
            raise failure from error
        return self.record

    def _prepare(self) -> None:
        for warning in self.config.idle_keys():
            self._warn(warning)
        self.store.refresh()
        self._is_publishing = bool(self.store.unsettled())
        self.store.recover()
        self._is_publishing = False
        if self.config.generate and not self.config.generate.is_written():
            from reachline.pipeline.generate.files import write_generated

            self.progress.note(f"Generating {self.config.generate.folder}")
            write_generated(self.config.generate)
        if self.store.manifest.is_damaged:
            self._warn("the manifest of the output is damaged, so every stage runs again")

    def _build_all(self, force: bool, choice: BackendChoice | None) -> None:
        assess(self.steps, self.config, self.store, force)
        if stale := self._stale_tables():  # before the work starts, so that it is there even if the run is killed
            self.store.mark_stale(stale)
        _check(self.steps, self.config, self.store)
        if to_run := [step for step in self.steps if step.is_due]:
            from reachline.pipeline.running.building import Builder
            from reachline.pipeline.scheduling.engine import Engine

            choice = choice or settled_choice(self.config, self.steps)
            self.engine = Engine(self.config, self.store, to_run, self.progress, choice, self._client)
            self._note_choice(first := self.engine.choice() or _NOT_YET)
            Builder(self.config, self.store, self.steps, self.engine, self.progress, self._end).run(_prepare_report)
            if first is _NOT_YET:
                self._note_what_became_of_the_gpu(self.engine.choice(), to_run)
            self._stop_engine(wait=True)
            return
        if self.config.backend == "cuda" and "://" not in self.config.dask.scheduler:
            self._note_choice(insist_on_gpu([probe_gpu()]))
        else:
            used_gpu = any(step.build and "cuda" in step.build.backend for step in self.steps)
            self.record.backend, self.record.backend_reason = ("cuda" if used_gpu else "cpu", "nothing had to run")
        for step in self.steps:
            if step.wanted and step.build:
                self._end(step)

    def _start_again_on_cpu(self, error: Disagreement) -> None:
        """Checks read only samples, so once one has failed, nothing that the GPU made is kept."""
        assert self.engine is not None
        self.engine.distrust_gpu()
        if self.config.backend != "auto" or not self.engine.may_use_gpu:
            raise Disagreement(f"{error}: report this, and run again with backend: cpu and --force") from error
        self._stop_engine(wait=True)
        self.store.recover()
        self.steps = afresh(self.steps)
        self._build_all(
            True, BackendChoice("cpu", f"{error}, so every stage is built again: report this", is_surprise=True)
        )

    def _note_choice(self, choice: BackendChoice, verb: str = "Running") -> None:
        self.record.backend, self.record.backend_reason = choice.backend, choice.reason
        tell = self._warn if choice.is_surprise else self.progress.note
        tell(f"{verb} on the {'GPU' if choice.backend == 'cuda' else 'CPU'}: {choice.reason}")

    def _note_what_became_of_the_gpu(self, choice: BackendChoice | None, ran: list[Step]) -> None:
        is_used = any(step.build and "cuda" in step.build.backend for step in ran)
        if choice is None or (choice.backend == "cuda" and not is_used):
            choice = BackendChoice("cpu", "the work that a GPU can take was done before one was ready")
        elif is_used:
            choice = choice._replace(backend="cuda", reason=f"{choice.reason}, and took over what was left")
        self._note_choice(choice, "Ran")

    def _end(self, step: Step) -> None:
        assert step.build is not None
        step.record.status = "ran" if step.record.reason else "cached"
        step.record.describe(step.build)
        if self.record.backend_reason == _NOT_YET.reason and step.record.reason and "cuda" in step.build.backend:
            self.record.backend, self.record.backend_reason = "cuda", "a GPU took over"  # in case the run fails
        self.progress.stage_ended(step.record)
        readings = readings_of(step)
        self.record.inputs |= {
            key: named_input(self.config.file_settings()[key], each) for key, each in readings.items()
        }
        of_inputs = [text for each in readings.values() for text in doubts_and_warnings(each)]
        for warning in (*of_inputs, *step.build.warnings):
            self._warn(f"{step.name}: {warning}")

    def _publish(self) -> None:
        self._is_publishing = True
        waiting = _held_back(self.steps, self.store, has_failed=False)
        self.store.publish({s.name: s.build for s in self.steps if s.build and s.name not in waiting}, waiting)
        if retired := self.store.retire_others():
            self._warn(f"moved to {STALE}/, as they do not match this config and input: {', '.join(retired)}")
        for table in self.store.unlisted_tables():
            self._warn(f"{table} is out of date, and stays since it holds files that are not Reachline's")

    def _publish_what_fits(self) -> None:
        """After a failure. A new graph is held back rather than stand beside the last good results."""
        current, waiting = self.store.manifest.current, _held_back(self.steps, self.store, has_failed=True)
        finished = {s.name: s.build for s in self.steps if s.build and s.name not in waiting}
        if finished and len({build.graph for build in (current | finished).values()}) == 1:
            self.store.publish(current | finished, waiting)

    def _fail(self, error: BaseException) -> BaseException:
        """Saves what can be saved, if the output is still this run's, and returns what to raise."""
        started = [step for step in self.steps if step.record.status == "failed"]
        running = started[0] if started else None
        for step in started:
            if not isinstance(error, Exception):
                step.record.status = "stopped"
            elif step is not running:  # what it had done is dropped
                step.record = StageRecord(step.name, method=step.stage.method)
        try:
            self.store.confirm()
        except OutputLocked as lost:  # which is then the cause of whatever else went wrong
            return OutputLocked(scrub(str(lost), self.config)) if isinstance(error, Exception) else error
        except Exception:  # the store is down, and each step below finds out for itself
            pass
        # Each step may fail as the run did, on a full disk. The first one makes room.
        for salvage in (self.store.recover, self._publish_what_fits):
            with suppress(Exception):
                salvage()
        failure = error
        if isinstance(error, Exception):
            kind = type(error) if isinstance(error, ReachlineError) else ReachlineError
            failure = kind(scrub((f"{running.name}: " if running else "") + self._explain(error), self.config))
        self.record.status, self.record.error = "failed", str(failure) or "interrupted"
        try:
            self._write_record()
        except Exception:
            with suppress(Exception):  # the last run's must not go on saying `ok`, and deleting needs no room
                self.store.confirm()
                if read_json(self.store.output / "run.json").get("status") == "ok":
                    (self.store.output / "run.json").remove()
        return failure

    def _explain(self, error: Exception) -> str:
        if isinstance(error, ReachlineError):
            return str(error)
        if isinstance(error, MemoryError):
            return f"out of memory ({error}): run it on a machine with more"
        if not isinstance(error, OSError):
            return f"{type(error).__name__}: {error} (REACHLINE_DEBUG=1 shows where)"
        if self._is_publishing:
            return f"{error}: this was while it put whole new tables in place, and the same command finishes that"
        return f"{error}: the last good tables are untouched, and the same command goes on from here"

    def _write_record(self) -> None:
        current, output = self.store.manifest.current, self.store.output
        self.record.stages = [step.record for step in self.steps if step.is_listed]
        for step in self.steps:
            record = step.record
            record.published = step.build is not None and step.build == current.get(step.name)
            if step.build and step.wanted and record.status == "skipped":
                record.status = "cached"
                record.describe(step.build)
        self.record.stale = self._stale_tables()
        self.record.seconds = time.time() - self.record.started
        if self.record.stale:
            self.store.mark_stale(self.record.stale)
        self.store.confirm()
        (output / "run.json").write_bytes(self.record.as_json(), aside=output / PRIVATE)
        (output / "report.html").write_bytes(_prepare_report()(self._as_shown()).encode(), aside=output / PRIVATE)
        if not self.record.stale:
            self.store.mark_stale([])
        self.store.digests.save()

    def _as_shown(self) -> dict[str, Any]:
        """The record for the report, with the names of `vertices.label` if their tables are there."""
        record = self.record.as_dict()
        if self.config.vertices and self.config.vertices.label:
            from reachline.pipeline.display.vertex_names import record_with_names
            from reachline.stages.shared.tables.stored import StoredTable

            tables = {
                name: StoredTable(self.store.folder_of(step.build, name), step.build.tables[name])
                for step in self.steps
                for name in ("vertices", VERTEX_COLUMNS)
                if step.build and name in step.build.tables
            }
            with suppress(ReachlineError):  # a failed run has a report too
                return record_with_names(tables, record) if "vertices" in tables else record
        return record

    def _stale_tables(self) -> list[str]:
        planned = {step.name: step.fingerprint for step in self.steps}
        builds = self.store.manifest.current.items()
        outdated = [table for name, build in builds if planned.get(name) != build.fingerprint for table in build.tables]
        return list(dict.fromkeys([*outdated, *self.store.unsettled(), *self.store.unlisted_tables()]))

    def _warn(self, message: str) -> None:
        if (message := scrub(message, self.config)) not in self.record.warnings:
            self.record.warnings.append(message)
            self.progress.warn(message)

    def _stop_engine(self, wait: bool) -> None:
        engine, self.engine = self.engine, None
        if engine is not None:
            engine.close(wait)

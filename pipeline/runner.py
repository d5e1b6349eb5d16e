"""One run: plan, build what is out of date, publish, and record what happened."""

import time
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from reachline.pipeline.backend_choice import Choice, choose_backend, probe_gpu, settled_choice
from reachline.pipeline.config import Config
from reachline.pipeline.config.secrets import public_config, scrub, storage_errors
from reachline.pipeline.display.inputs import named_input
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.display.report import render_report
from reachline.pipeline.output.guard import check_output
from reachline.pipeline.output.lock import lock_output
from reachline.pipeline.output.manifest import PRIVATE, Build, read_json
from reachline.pipeline.output.store import STALE, Store
from reachline.pipeline.plan import Step, assess, changed_input, list_steps, open_inputs
from reachline.pipeline.record import RunRecord, StageRecord
from reachline.stages.shared.cpu import clock
from reachline.stages.shared.inputs.reading import InputRecord
from reachline.stages.shared.rules.errors import BadInput, Disagreement, OutputLocked, ReachlineError

if TYPE_CHECKING:
    from reachline.pipeline.scheduling.engine import Engine


def run_config(config: Config, progress: Progress, until: str | None = None, force: bool = False) -> RunRecord:
    """Raises a `ReachlineError`, after it has written run.json where it could."""
    steps = list_steps(config, until)
    clock.expect_compiling()
    with ExitStack() as stack:
        with storage_errors(config):
            output = config.output_location()
            check_output(config, output)
            store = Store(output)  # a newer format is refused before anything is written
            store.confirm = stack.enter_context(lock_output(output))
        return _Run(config, store, steps, progress).execute(force)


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
    return steps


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
        if s.build is None or s.build != current.get(s.name)
    }
    return [f"{name}: {reason}" for name, reason in (reasons | dict.fromkeys(moving, "it is being replaced")).items()]


def _check(steps: list[Step], config: Config, store: Store) -> None:
    """Find what can be found before the long work starts."""
    for step in steps:
        if step.wanted and step.build is None:
            for table in step.stage.table_names:
                store.refuse_to_replace_foreign(table)
    open_inputs(steps)
    for step in steps:
        if step.wanted:
            _refuse_doubts(config, _readings(step))


def _readings(step: Step) -> dict[str, InputRecord]:
    if step.build:
        return step.build.facts.get("inputs", {})
    return {source.wanted.key: source.reading.record() for source in step.opened}


def _refuse_doubts(config: Config, readings: dict[str, InputRecord]) -> None:
    if config.strict and (doubts := [doubt for reading in readings.values() for doubt in reading["doubts"]]):
        raise BadInput(f"strict allows no doubt about the input: {doubts[0]}")


class _Run:
    def __init__(self, config: Config, store: Store, steps: list[Step], progress: Progress) -> None:
        self.config, self.store, self.steps = config, store, steps
        self.progress = progress
        self.record = RunRecord(public_config(config), str(store.output), stages=[StageRecord(s.name) for s in steps])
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

    def _build_all(self, force: bool, choice: Choice | None) -> None:
        assess(self.steps, self.config, self.store, force)
        if stale := self._stale_tables():  # before the work starts, so that it is there even if the run is killed
            self.store.mark_stale(stale)
        _check(self.steps, self.config, self.store)
        if to_run := [step for step in self.steps if step.wanted and step.build is None]:
            from reachline.pipeline.scheduling.engine import Engine

            choice = choice or settled_choice(self.config, self.steps)
            self.engine = Engine(self.config, self.store, to_run, self.progress, choice)
            self._note_choice(self.engine.choice)
        elif self.config.backend == "cuda" and "://" not in self.config.dask.scheduler:
            self._note_choice(choose_backend("cuda", lambda: [probe_gpu()]))
        else:
            used_gpu = any(step.build and "cuda" in step.build.backend for step in self.steps)
            self.record.backend, self.record.backend_reason = ("cuda" if used_gpu else "cpu", "nothing had to run")
        for step, record in zip(self.steps, self.record.stages, strict=True):
            if step.wanted:
                self._advance(step, record)
        self._stop_engine(wait=True)

    def _start_again_on_cpu(self, error: Disagreement) -> None:
        """Checks read only samples, so once one has failed, nothing that the GPU made is kept."""
        if self.config.backend != "auto" or self.record.backend != "cuda":
            raise Disagreement(f"{error}: report this, and run again with backend: cpu and --force") from error
        self._stop_engine(wait=True)
        self.store.recover()
        self.steps = [Step(step.stage, step.wanted) for step in self.steps]
        self.record.stages = [StageRecord(step.name) for step in self.steps]
        self._build_all(True, Choice("cpu", f"{error}, so every stage is built again: report this", is_surprise=True))

    def _note_choice(self, choice: Choice) -> None:
        self.record.backend, self.record.backend_reason = choice.backend, choice.reason
        tell = self._warn if choice.is_surprise else self.progress.note
        tell(f"Running on the {'GPU' if choice.backend == 'cuda' else 'CPU'}: {choice.reason}")

    def _advance(self, step: Step, record: StageRecord) -> None:
        if step.build is None:
            record.status, record.reason, start = "failed", step.reason, time.perf_counter()
            self.progress.stage_started(record)
            try:
                step.build = self._build(step, record)
            except Exception:
                self._refuse_changed_input(step)  # which is then the real cause
                raise
            finally:
                record.seconds = time.perf_counter() - start
        record.status = "ran" if record.reason else "cached"
        record.describe(step.build)
        self.progress.stage_ended(record)
        readings = _readings(step)
        self.record.inputs |= {
            key: named_input(self.config.file_settings()[key], each) for key, each in readings.items()
        }
        for warning in (*(doubt for each in readings.values() for doubt in each["doubts"]), *step.build.warnings):
            self._warn(f"{step.name}: {warning}")

    def _build(self, step: Step, record: StageRecord) -> Build:
        assert self.engine is not None and step.description is not None
        at = self.steps.index(step)
        later = [other for other in self.steps[at + 1 :] if other.wanted and other.build is None]
        job = self.engine.job(step, self.steps[:at], later)
        facts = step.stage.run(job)
        self._refuse_changed_input(step)
        if step.opened:
            facts["inputs"] = _readings(step)
            _refuse_doubts(self.config, facts["inputs"])

        record.compute_seconds = clock.covered(span for receipt in job.receipts for span in receipt.kernel_spans)
        record.peak_memory_bytes = max(receipt.peak_memory for receipt in job.receipts)
        record.shards, record.shard_tasks = job.shards, sorted(job.shard_tasks.values(), reverse=True)
        backends = {name for receipt in job.receipts for name in receipt.backends}
        build = Build(
            token=job.work.build.name,
            fingerprint=step.fingerprint,
            description=step.description,
            graph=self.steps[0].fingerprint,
            tables={table: job.parts_of(table) for table in step.stage.table_names},
            facts=facts,
            warnings=list(dict.fromkeys(text for receipt in job.receipts for text in receipt.warnings)),
            backend="+".join(sorted(backends, reverse=True)) or "cpu",
        )
        self.store.add(step.name, build)
        return build

    def _refuse_changed_input(self, step: Step) -> None:
        if name := changed_input(step, self.config):
            raise BadInput(f"{name} changed during the run: run again when it is complete")

    def _publish(self) -> None:
        self._is_publishing = True
        self.store.publish({step.name: step.build for step in self.steps if step.build})
        if retired := self.store.retire_others():
            self._warn(f"moved to {STALE}/, as they do not match this config and input: {', '.join(retired)}")
        for table in self.store.unlisted_tables():
            self._warn(f"{table} is out of date, and stays since it holds files that are not Reachline's")

    def _publish_what_fits(self) -> None:
        """After a failure. A new graph is held back rather than stand beside the last good results."""
        current, finished = self.store.manifest.current, {s.name: s.build for s in self.steps if s.build}
        if finished and len({build.graph for build in (current | finished).values()}) == 1:
            self.store.publish(current | finished)

    def _fail(self, error: BaseException) -> BaseException:
        """Saves what can be saved, if the output is still this run's, and returns what to raise."""
        running = next((record for record in self.record.stages if record.status == "failed"), None)
        if running and not isinstance(error, Exception):
            running.status = "stopped"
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
        for step, record in zip(self.steps, self.record.stages, strict=True):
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
        (output / "report.html").write_bytes(render_report(self.record.as_dict()).encode(), aside=output / PRIVATE)
        if not self.record.stale:
            self.store.mark_stale([])
        self.store.digests.save()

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

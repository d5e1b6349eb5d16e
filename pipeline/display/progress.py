"""Progress as plain log lines, and the closing summary."""

import itertools
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast

from reachline.pipeline.display.record import RunRecord, StageRecord
from reachline.pipeline.display.text import change_counts, duration, graph_counts, printable, result_counts
from reachline.stages.changes import ChangeFacts
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.shared.rules.errors import counted

_LOG = logging.getLogger("reachline")
# A log gets a line about a long stage at most this often.
QUIET_SECONDS = 10.0


class Progress:
    """Reports to the logger `reachline`, as a library should."""

    _last_line = 0.0

    def note(self, message: str) -> None:
        _LOG.info("%s", printable(message))

    def warn(self, message: str) -> None:
        _LOG.warning("%s", printable(message))

    def stage_started(self, stage: StageRecord) -> None:
        self._last_line = time.monotonic()
        self.note(f"{stage.name}: running, since {stage.reason}")

    def stage_ended(self, stage: StageRecord) -> None:
        outcome = f"done in {duration(stage.seconds)}" if stage.status == "ran" else "cached"
        self.note(f"{stage.name}: {outcome}, {counted(stage.rows, 'row')}")

    def step(self, stage: str, name: str, count: int, unit: str) -> Callable[[], None]:
        """A step of a running stage starts. What this returns is to be called for each of its tasks that is done."""
        start, done = time.monotonic(), itertools.count(1)

        def show(finished: int) -> None:
            state = f"{finished:,} of {counted(count, unit)}"
            if name:
                state = f"{name}, {state}"
            spent = time.monotonic() - start
            if 0 < finished < count and spent >= 1:
                state += f", about {duration(spent / finished * (count - finished))} left"
            self.step_advanced(stage, name if count == 1 else state, finished / count)

        show(0)
        return lambda: show(next(done))

    def step_advanced(self, stage: str, state: str, share: float) -> None:
        if state and time.monotonic() - self._last_line >= QUIET_SECONDS:
            self._last_line = time.monotonic()
            self.note(f"{stage}: {state}")


class _Lines(logging.Handler):
    """In a run, standard error is kept for warnings and the one error, which is what cron mails."""

    def __init__(self, notes_to_stderr: bool) -> None:
        super().__init__()
        self.notes_to_stderr = notes_to_stderr

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        stream = sys.stderr if is_warning or self.notes_to_stderr else sys.stdout
        prefix = "warning: " if is_warning else "" if stream.isatty() else time.strftime("%Y-%m-%d %H:%M:%S ")
        with suppress(OSError):  # a closed pipe or a full log is no reason to lose the run
            print(prefix + record.getMessage(), file=stream, flush=True)


@contextmanager
def console_log(notes_to_stderr: bool = False) -> Iterator[None]:
    handler, level = _Lines(notes_to_stderr), _LOG.level
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)


def summary(record: RunRecord) -> str:
    ran, cached = (sum(stage.status == status for stage in record.stages) for status in ("ran", "cached"))
    counts = graph_counts({stage.name: stage.facts for stage in record.stages})
    rows = [("read", text) for text in dict.fromkeys(each["summary"] for each in record.inputs.values())]
    rows += [("graph", ", ".join(f"{count:,} {noun}" for count, noun in counts))]
    for stage in record.stages:
        if "kind" in stage.facts:
            name = stage.name.removeprefix("query:")
            rows.append((name, f"{result_counts(cast(ResultFacts, stage.facts))}: {record.output}/results/{name}"))
        elif "added" in stage.facts:
            name = stage.name.removeprefix("changes:")
            when = "an earlier run on this input found " if stage.status == "cached" else ""
            rows.append(("", f"{when}{change_counts(cast(ChangeFacts, stage.facts))}: {record.output}/changes/{name}"))
    rows += [("tables", record.output), ("report", f"{record.output}/report.html")]
    width = max(len(name) for name, _ in rows)
    headline = f"Done in {duration(record.seconds)}: {counted(ran, 'stage')} ran, {cached} cached"
    return "\n".join(map(printable, [headline, *(f"  {name:{width}}  {text}" for name, text in rows)]))

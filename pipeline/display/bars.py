"""A progress bar for each stage, on a terminal."""

import sys
from typing import Self

from rich.progress import BarColumn, TaskID, TextColumn
from rich.progress import Progress as Display

from reachline.pipeline.display.progress import Progress
from reachline.pipeline.display.record import StageRecord
from reachline.pipeline.display.text import duration, printable
from reachline.stages.shared.rules.errors import counted


class Bars(Progress):
    def __init__(self) -> None:
        name, state = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[state]}"))
        self._display = Display(name, BarColumn(bar_width=24), state, redirect_stderr=sys.stderr.isatty())
        self._running: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        self._display.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        for stage, bar in list(self._running.items()):
            has_failed = isinstance(error, Exception) and str(error).startswith(f"{stage}: ")
            self._display.update(bar, total=1, completed=0, state="failed" if has_failed else "stopped")
        self._display.stop()

    def stage_started(self, stage: StageRecord) -> None:
        self._running[stage.name] = self._display.add_task(printable(stage.name), total=None, state="running")

    def stage_ended(self, stage: StageRecord) -> None:
        if stage.name not in self._running:
            self.stage_started(stage)
        outcome = duration(stage.seconds) if stage.status == "ran" else "cached"
        state = f"{outcome:>8}  {counted(stage.rows, 'row')}"
        self._display.update(self._running.pop(stage.name), total=1, completed=1, state=state)

    def step_advanced(self, stage: str, state: str, share: float) -> None:
        if (bar := self._running.get(stage)) is not None:  # never quite full, since the stage may have more steps
            self._display.update(bar, total=1.05, completed=share, state=state)

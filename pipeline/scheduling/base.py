from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from reachline.pipeline.scheduling.task import Outcome, Task

T = TypeVar("T")


class Scheduler(Protocol):
    one_process: bool
    workers: int
    memory_limit: int | None  # that its workers are held to

    def run(self, tasks: Sequence[Task], on_done: Callable[[Outcome], None]) -> list[Outcome]:
        """Run the tasks side by side. `on_done` sees each outcome, and may raise to give up the rest."""

    def everywhere(self, function: Callable[[], T]) -> list[T]:
        """Call the function once in each process that runs tasks."""

    def close(self, wait: bool) -> None: ...

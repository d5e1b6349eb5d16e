"""What a stage is, and what it is handed when it runs.

A stage's `run(job)` coordinates: it lives in the process that the user started, hands tasks to Dask
and sees only their small return values. Each task is handed a `Work`, through which it reads tables,
calls kernels and writes tables, wherever it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeVar

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.files import Input
    from reachline.stages.shared.task.work import Work

P = ParamSpec("P")
T = TypeVar("T")
Item = TypeVar("Item")

# What a stage found out, as JSON: `rows` always, the rest for later stages, run.json and the report.
Facts = dict[str, Any]


class Mapper(Protocol):
    def map(self, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a Dask task for each item, side by side."""


class Job(Mapper, Protocol):
    settings: Any
    table: str  # the first that the stage writes
    inputs: dict[str, Input]  # by config key: `edges`, `queries.audit`
    facts: dict[str, Facts]  # of the stages before this one

    def run(self, task: Callable[Concatenate[Work, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run one Dask task, with every core of its machine."""

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True)
class Stage:
    """A stage, described without importing its code, so that a run with nothing to do stays quick."""

    name: str
    version: int  # raise it when the stage would write something else for the same input
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    bytes_per_vertex: int = 0  # the memory that its largest task needs
    bytes_per_edge: int = 0

    def check(self, inputs: dict[str, Input], settings: Any) -> None:
        """Find what is wrong with the input as far as file headers and footers show it."""
        if inputs:
            self._module().check(inputs, settings)

    def run(self, job: Job) -> Facts:
        facts: Facts = self._module().run(job)
        return facts

    def _module(self) -> Any:
        return import_module(f"reachline.stages.{self.name.partition(':')[0]}.stage")

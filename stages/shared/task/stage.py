"""What a stage is, and what it is handed when it runs.

A stage's `run(job)` coordinates: it lives in the process that the user started, hands tasks to Dask
and sees only their small return values. Each task is handed a `Work`, through which it reads tables,
calls kernels and writes tables, wherever it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Concatenate, NamedTuple, NotRequired, ParamSpec, Protocol, TypedDict, TypeVar

from reachline.stages.shared.inputs.reading import InputRecord
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.tables.schema import Table

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.dataset import OpenInput
    from reachline.stages.shared.task.work import Work

P = ParamSpec("P")
T = TypeVar("T")
Item = TypeVar("Item")


class Facts(TypedDict):
    """What a stage found out, for later stages, run.json and the report. Each stage adds its own keys."""

    rows: int  # of its main table
    inputs: NotRequired[dict[str, InputRecord]]  # how it read the user's files, by config key; the run adds this


class Known(NamedTuple):
    """What earlier stages found out about the graph. A stage supplies a field by having a fact of its name."""

    table_rows: Mapping[str, int]
    vertices: int = 0
    edges: int = 0
    self_loops: int = 0
    integer_parts: Sequence[bool] = ()
    weighted: bool = False
    components: int = 0

    @staticmethod
    def of(table_rows: Mapping[str, int], facts: Iterable[Facts]) -> Known:
        found: dict[str, Any] = {key: value for each in facts for key, value in each.items() if key in Known._fields}
        return Known(table_rows, **found)

    def graph_bytes(self, per_vertex: int, per_edge: int) -> int:
        return self.vertices * per_vertex + self.edges * per_edge

    def condensation_bytes(self, per_component: int, per_edge: int) -> int:
        """The condensation may be far smaller than the graph, but some arrays by vertex stay."""
        return max(self.components, self.vertices // 8) * per_component + self.table_rows["condensation"] * per_edge


class Job(Protocol):
    table: str  # the first that the stage writes
    inputs: list[OpenInput]
    known: Known

    def run(self, task: Callable[Concatenate[Work, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run one Dask task, with every core of its machine."""

    def map(self, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a Dask task for each item, side by side."""

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True)
class Stage:
    """All that the pipeline knows of a stage. Only `run` imports its code, so a run with nothing to do is quick."""

    name: str
    version: int  # raise it when the stage would write something else for the same input
    reads: tuple[str, ...]
    writes: tuple[Table, ...]
    run: Callable[[Job], Facts]
    memory: Callable[[Known], int] | None  # the bytes that its largest task needs; None if only it can tell
    settings: Settings | None = None
    inputs: tuple[Wanted, ...] = ()  # the user's files that it reads
    objection: Callable[[Facts], str | None] | None = None  # why a build with the same fingerprint will not do

    @property
    def table_names(self) -> list[str]:
        return [table.name for table in self.writes]

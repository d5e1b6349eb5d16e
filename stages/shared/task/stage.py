"""What a stage is, and what it is handed when it runs.

A stage's `run(job)` coordinates: it lives in the process that the user started, hands tasks to Dask
and sees only their small return values. Each task is handed a `Work`, through which it reads tables,
calls kernels and writes tables, wherever it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Concatenate, NamedTuple, NotRequired, ParamSpec, Protocol, TypedDict, TypeVar

from reachline.stages.shared.inputs.reading import InputRecord
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.budget import Budget, Need
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH, StoredGraph
from reachline.stages.shared.tables.schema import Table

if TYPE_CHECKING:
    from reachline.stages.shared.graph.structures import Shard
    from reachline.stages.shared.inputs.dataset import Dataset, OpenInput
    from reachline.stages.shared.inputs.files import Input
    from reachline.stages.shared.inputs.named_columns import GraphInputs
    from reachline.stages.shared.tables.stored import StoredTable
    from reachline.stages.shared.task.work import Work

P = ParamSpec("P")
T = TypeVar("T")
Item = TypeVar("Item")


# What stays in a process from stage to stage: a vertex's offset, its component, that one's size, and its rank.
_KEPT_BYTES = 20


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
    may_have_parallel_rows: bool = True
    integer_parts: Sequence[bool] = ()
    weighted: bool = False
    id_bytes: int = 0
    components: int = 0
    events: int = 0
    chained_ties: int = 0
    edge_record: InputRecord | None = None  # how the edges were read
    edge_input: Input | None = None  # their files. Only a run has them, and knows that they are still the same

    @staticmethod
    def of(table_rows: Mapping[str, int], facts: Iterable[Facts]) -> Known:
        found: dict[str, Any] = {}
        for each in facts:
            found |= {key: value for key, value in each.items() if key in Known._fields}
            if record := each.get("inputs", {}).get("edges"):
                found["edge_record"] = record
        return Known(table_rows, **found)

    def state(self, per_vertex: int = 0, per_component: int = 0) -> int:
        """The bytes of the ids and of so much more, which is what a stage cannot cut into shards."""
        return self.id_bytes + self.vertices * (_KEPT_BYTES + per_vertex) + self.components * per_component


class Built(NamedTuple):
    """The one table of a finished build."""

    table: StoredTable
    facts: Facts


class Succession(NamedTuple):
    """A query's new result, and the published one that it is about to replace."""

    new: Built
    old: Built | None
    why_not: str  # why there is no old one to compare with
    standing: Built | None  # the changes that were published for the same input. They stay, unless rows differ now


class Job(Protocol):
    table: str  # the first that the stage writes
    inputs: list[OpenInput]
    known: Known
    succession: Succession | None  # only for the stage that compares them

    @property
    def budget(self) -> Budget: ...

    def run(self, task: Callable[Concatenate[Work, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run one Dask task, with every core of its machine."""

    def map(self, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a Dask task for each item, side by side."""

    def shards_of(self, edges: int, order: int, weighted: bool = False) -> list[Shard]:
        """As few as the budget allows, for so many edges on so many vertices."""

    def map_shards(self, step: str, task: Callable[[Work, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a Dask task for each item, one at a time in each process. The same item goes to the same worker."""

    def require(self, need: Need) -> None:
        """Refuse if it does not fit a process; else take it out of the budget of the tasks from here on."""

    def dataset(self, source: OpenInput) -> Dataset:
        """The pieces of one of its inputs, which is converted only once."""

    def draft(self, write: Callable[[], T]) -> tuple[T, StoredTable]:
        """Have `write` write the stage's table among its scratch files, so that the table itself is still to write."""

    def adopt(self, table: str) -> None:
        """Let the tasks from here on read a table that this stage has written."""

    def call_for(self, table: str) -> None:
        """Have the stage that writes it on demand run now. The tasks from here on can read that one's tables."""

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True)
class Stage:
    """All that the pipeline knows of a stage. Only `run` imports its code, so a run with nothing to do is quick."""

    name: str
    version: int  # raise it when the stage would write something else for the same input
    reads: tuple[str, ...]
    writes: tuple[Table, ...]
    run: Callable[[Job], Facts]
    memory: Callable[[Known], Need] | None  # None if only it can tell
    settings: Settings | None = None
    inputs: tuple[Wanted, ...] = ()  # the user's files that it reads
    objection: Callable[[Facts], str | None] | None = None  # why a build with the same fingerprint will not do
    overlaps: bool = False  # it may start once what it reads is in memory, before earlier stages have ended
    # Its rows show one of several equal paths, which each back end picks by a rule of its own. Under `auto` it keeps to
    # the CPU, or a row would depend on how soon the GPU was ready.
    picks_paths: bool = False
    on_demand: bool = False  # it runs only when another calls for it, and its tables stay while they are up to date
    # Tables that are no part of its fingerprint. Those made on demand only save time. The stored columns follow from
    # the input of ingest, and change whenever any query needs one more.
    may_read: tuple[str, ...] = ()
    rereads: bool = False  # whether its inputs are those of ingest, which says how they are read
    check: Callable[[GraphInputs], None] | None = None  # refuses what does not suit those, before any stage runs
    graph: StoredGraph = WHOLE_GRAPH  # the one that its tasks are handed
    method: str | None = None  # how it finds its answers, where there are several ways

    @property
    def table_names(self) -> list[str]:
        return [table.name for table in self.writes]

    def on(self, graph: StoredGraph) -> Stage:
        """A stage of the index, for another graph of the run. Its tables are private, and hold no ids."""
        writes = (replace(each, name=graph.table(each.name), public=False, optional=("id",)) for each in self.writes)
        reads = (*graph.tables(self.reads), "vertices")
        return replace(self, name=f"{self.name}:{graph.name}", reads=reads, writes=tuple(writes), graph=graph)

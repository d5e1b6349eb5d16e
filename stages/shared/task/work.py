"""A task's view of the run: the tables it may read and write, and the back end it computes on."""

from __future__ import annotations

import functools
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.cpu import clock
from reachline.stages.shared.cpu.stopping import Stop
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, runs_within
from reachline.stages.shared.ids.chains import ChainColumn
from reachline.stages.shared.ids.columns import IdColumn, PathColumn
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH, StoredGraph
from reachline.stages.shared.tables.parts import Part, part_name
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.tables.stored import PART_ROWS, StoredTable, write_part
from reachline.stages.shared.task.backend import Backend, Fallbacks
from reachline.stages.shared.task.backlog import Backlog
from reachline.stages.shared.task.memo import Memo

P = ParamSpec("P")
T = TypeVar("T")

Columns = Mapping[str, Any]  # of one length: NumPy or Arrow arrays, or columns of ids or paths
RowMaker = Callable[[int, int], Columns]  # gives the rows from a start to a stop


@dataclass
class Receipt:
    """What a task did, sent back to the run beside its return value."""

    parts: list[tuple[str, Part]] = field(default_factory=list)
    rows: Counter[str] = field(default_factory=Counter)  # by table, given to `write` and `write_columns`
    kernel_spans: list[clock.Span] = field(default_factory=list)
    backends: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    peak_memory: int = 0
    process: tuple[str, int] | None = None  # its host and number


class Stash(NamedTuple):
    """Rows that one task of a stage leaves for another."""

    name: str
    rows: int


@dataclass
class Work:
    run_tables: dict[str, StoredTable]  # those that it may read, by their names in the run
    declared: Mapping[str, Table]  # these, and the ones that it writes
    memo: Memo
    build: Location  # where this stage's tables go; its name is the build's token
    scratch: Location  # a folder of this stage's that every task sees
    budget: Budget
    backend: Backend = field(default_factory=Backend)
    one_process: bool = True  # whether all tasks share this process's memory
    stop: Stop = field(default_factory=Stop)
    receipt: Receipt = field(default_factory=Receipt)
    backlog: Backlog | None = None  # where `write` and `write_columns` may leave their work
    graph: StoredGraph = WHOLE_GRAPH  # the one whose tables it reads and writes by their plain names
    is_clocked: bool = True  # whether its time in kernels is kept. A notebook's work lives on, and reports none

    @property
    def tables(self) -> dict[str, StoredTable]:
        return self.graph.own(self.run_tables)

    def on(self, graph: StoredGraph) -> Work:
        """The work on one graph of the run. It reads that graph's tables, and what it loads is kept for that graph."""
        return replace(self, graph=graph)

    def remember(self, key: Hashable, tables: Collection[str], make: Callable[[], T]) -> T:
        """What `make` gives for this graph, once in each process. It is kept while a stage to come reads `tables`."""
        is_shared = tables and not self.graph.has_own_index and all(map(self.graph.shares, tables))
        return self.memo.get((WHOLE_GRAPH if is_shared else self.graph, key), self.graph.tables(tables), make)

    def decoded(self, table: str, kind: type[T]) -> T:
        """A table as the stage that wrote it decodes it."""
        load = self.declared[table].loader
        if load is None or not isinstance(value := load(self), kind):
            raise TypeError(f"the table {table} has no loader that gives {kind.__name__}")
        return value

    def warn(self, message: str) -> None:
        self.receipt.warnings.append(message)

    def compute(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a stage's CPU function, or its CUDA twin, on the clock."""
        with self.timed():
            result, backends = self._on_backend(function, *args, **kwargs)
        self.receipt.backends |= backends
        return result

    def dispatch(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """As `compute`, for a function that reads input: that is not time in kernels."""
        return self._on_backend(function, *args, **kwargs)[0]

    def _on_backend(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> tuple[T, set[str]]:
        if self.uses_device:
            fallbacks = self.memo.get((Fallbacks, self.build.name), (), Fallbacks)
            if result := fallbacks.attempt(self.backend, self.warn, function, *args, **kwargs):
                return result.value, {"cuda", "cpu"} if result.handed_over else {"cuda"}
        return function(*args, **kwargs), {"cpu"}

    @property
    def uses_device(self) -> bool:
        return self.backend.has_device

    def on_cpu(self) -> Work:
        return replace(self, backend=Backend())

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count the block towards `compute_seconds`."""
        self.stop.check()
        start = time.time()
        yield
        if self.is_clocked:
            self.receipt.kernel_spans += clock.without_compiling(start, time.time())

    def write(self, table: str, rows: int, columns: RowMaker, task: int = 0, width: int = 1) -> None:
        """Write a table of numbers, or task number `task`'s share of it. That may be put off: change nothing of it.

        Rows that are `width` times as wide as usual go in parts that many times shorter.
        """
        self._write_parts(table, _by_rows(rows, width), columns, task)

    def write_columns(self, table: str, columns: Columns, task: int = 0) -> None:
        """As `write`. Columns of ids are made a part at a time, and their parts are cut by bytes too."""
        parts = _by_rows(len(next(iter(columns.values()))))
        if long := [column for column in columns.values() if isinstance(column, IdColumn | PathColumn | ChainColumn)]:
            most = self.budget.batch_bytes
            parts = [
                slice(rows.start + run.start, rows.start + run.stop)
                for rows in parts
                for run in runs_within(reduce(np.add, (column.sizes(rows) for column in long)), most)
            ]
        self._write_parts(table, parts, lambda start, stop: {k: v[start:stop] for k, v in columns.items()}, task)

    def _write_parts(self, table: str, parts: list[slice], columns: RowMaker, task: int) -> None:
        name = self.graph.table(table)

        def write_one(number: int) -> None:
            rows = as_table(columns(parts[number].start, parts[number].stop))
            self.write_part(table, arrow.with_nullable_integers(rows, self.declared[name].nullable), task, number)

        self.receipt.rows[name] += parts[-1].stop
        if self.backlog and self.budget.is_ample(self.backlog.rows.total() + parts[-1].stop):
            self.backlog.add(name, parts[-1].stop, (functools.partial(write_one, n) for n in range(len(parts))))
        else:
            spread(write_one, range(len(parts)))

    def write_part(self, table: str, rows: pa.Table, task: int, number: int = 0) -> None:
        self.stop.check()
        table = self.graph.table(table)
        at = self.build / table / part_name(task, number, self.build.name)
        at.parent.make_folder()
        # Dask runs a task again when it loses a worker, so a part must appear whole or not at all.
        draft = _new_file(self.build / "scratch") if at.is_local else at
        self.receipt.parts.append((table, write_part(draft, self.declared[table], rows)._replace(name=at.name)))
        if draft is not at:
            os.replace(draft.path, at.path)

    def scratch_file(self) -> Location:
        self.stop.check()
        return _new_file(self.scratch)

    def stash(self, columns: Columns | pa.Table, on_disk: bool = False) -> Stash:
        """Leave rows for a later task: in memory within one process, as Parquet between workers."""
        rows = columns if isinstance(columns, pa.Table) else as_table(columns)
        if self.one_process and not on_disk:
            self.memo.put(name := uuid.uuid4().hex, (), rows)
            return Stash(name, rows.num_rows)
        at = self.scratch_file()
        with at.open("wb") as file:
            pq.write_table(rows, file, use_dictionary=False, write_statistics=False)
        return Stash(at.name, rows.num_rows)

    def fetch(self, stash: Stash) -> pa.Table:
        def read() -> pa.Table:
            with (self.scratch / stash.name).open() as file:
                return pq.ParquetFile(file).read(use_threads=False)

        return self.memo.get(stash.name, (), read)

    def fetch_array(self, stash: Stash) -> Array:
        """The first column."""
        return self.memo.get(stash, (), lambda: arrow.to_numpy(self.fetch(stash).column(0)))

    def take(self, stash: Stash) -> pa.Table:
        """Fetch rows for the last time."""
        rows = self.fetch(stash)
        self.memo.pop(stash.name)
        return rows


def _new_file(folder: Location) -> Location:
    folder.make_folder()
    return folder / uuid.uuid4().hex


def _by_rows(rows: int, width: int = 1) -> list[slice]:
    each = max(PART_ROWS // width, 1)
    return [slice(start, min(start + each, rows)) for start in range(0, max(rows, 1), each)]


def as_table(columns: Columns) -> pa.Table:
    arrays = [arrow.from_numpy(c) if isinstance(c, np.ndarray) else c for c in columns.values()]
    return pa.Table.from_arrays(arrays, names=list(columns))


class Loader(Generic[T]):
    """Decodes tables into the arrays that kernels take, once for each process and graph."""

    def __init__(self, decode: Callable[[Work], T], tables: tuple[str, ...]) -> None:
        self._decode, self._tables = decode, tables
        functools.update_wrapper(self, decode)

    def __call__(self, work: Work) -> T:
        return work.remember(self, self._tables, lambda: self._decode(work))

    def made_by(self, work: Work, make: Callable[[], T]) -> T:
        """For the stage that is still writing the tables."""
        return work.remember(self, self._tables, make)

    def keep(self, work: Work, value: T) -> None:
        """Spare this process from decoding what it has just written."""
        work.memo.put((work.graph, self), work.graph.tables(self._tables), value)


def loader(*tables: str) -> Callable[[Callable[[Work], T]], Loader[T]]:
    """Make a `Loader`. Its value is freed once no stage still to run reads all of `tables`."""
    return lambda decode: Loader(decode, tables)

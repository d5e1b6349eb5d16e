"""A finished run in a notebook: its tables, and follow-up questions on its index."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.pipeline.display.text import graph_counts
from reachline.pipeline.output.manifest import known_from
from reachline.pipeline.output.snapshot import take_snapshot
from reachline.stages.catalog import TABLES, is_public
from reachline.stages.query import memory_for, pairs, views
from reachline.stages.query.closure import cpu as closure
from reachline.stages.query.kinds.reach.answer import refine
from reachline.stages.query.reach import cpu as reach
from reachline.stages.query.reach.steps import is_reachable
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.cpu import clock
from reachline.stages.shared.cpu.threads import thread_count, using_threads
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.ids.python_ids import Id, to_python
from reachline.stages.shared.inputs.frames import frame_as_batch
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, counted, listing, quote
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task import load
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.stage import Facts
from reachline.stages.shared.task.work import Work

_LOG = logging.getLogger("reachline")


class UnknownId(BadInput, LookupError):
    """A question names an id that the graph does not have."""


class Run:
    """The output of a run, as it was when it was opened: later runs do not change its answers.

    `run["components"]` is a table. The methods answer questions from the stored index, on the CPU.
    """

    def __init__(self, output: Location, memory_limit: int | None = None, scratch: str | None = None) -> None:
        self._output, self._snapshot = output, take_snapshot(output, memory_limit, scratch)
        self._memo = Memo(str(output))
        known = known_from(self._snapshot.builds.values())
        self._budget = replace(self._snapshot.budget, need=memory_for(TABLES, known))
        if self._snapshot.is_stale:
            _LOG.warning("%s", _STALE)

    @property
    def output(self) -> str:
        return str(self._output)

    @property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        return self._snapshot.record

    @property
    def tables(self) -> list[str]:
        """The names of the public tables."""
        return [name for name in self._snapshot.tables if is_public(name)]

    def table(self, name: str) -> pa.Table:
        """A table by name: `components`, `results/audit`, or for short `audit`."""
        for full_name in (name, f"results/{name}"):
            if full_name in self._snapshot.tables:
                return self._snapshot.tables[full_name].read()
        raise KeyError(f"there is no table {quote(name)}: the tables are {listing(self.tables)}")

    def __getitem__(self, name: str) -> pa.Table:
        return self.table(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def reaches(self, source: Id, target: Id) -> bool:
        """Whether there is a path. Raises `UnknownId` for an id that is not in the graph."""
        work = self._work("labels")
        ends = self._vertex(source), self._vertex(target)
        with self._threads():
            verdicts = reach.decide(work.decoded("labels", Index), load.rank_of_vertex(work), *ends)
        return bool(is_reachable(verdicts)[0])

    def reaches_many(
        self, frame: Any, *, source: str | Sequence[str] | None = None, target: str | Sequence[str] | None = None
    ) -> pa.Table:
        """The frame's columns, then `reachable` and `status`, as for a query of kind `reach`.

        `frame` is a pandas, Polars, DuckDB or Arrow table, or a dict of columns. `source` and `target`
        name its columns, where they are not found as in a query file.
        """
        work, graph = self._work("labels"), self._snapshot.builds["ingest"].facts.get("inputs", {})
        roles, edge_names = roles_of(source=source, target=target), roles_in(graph["edges"]) if graph else None
        batch = frame_as_batch(frame, Wanted("reaches_many", FileSettings(), roles, edge_names=edge_names or None))
        ends = load.ids(work).find(batch.ids("source")), load.ids(work).find(batch.ids("target"))
        if unknown := int((np.minimum(*ends) < 0).sum()):
            _LOG.warning("%s with an unknown id: see the column status", counted(unknown, "row"))
        with_nulls = {name for name, column in batch.columns.items() if column.null_count}
        with self._threads():
            runs, _ = pairs.answer(work, partial(refine, QuerySettings()), *ends)
        return pairs.beside(batch.columns, next(runs), with_nulls)

    def path(self, source: Id, target: Id, *, weighted: bool = False) -> list[Id] | None:
        """A path with the fewest hops, or the least weight, with both ends; None if there is none."""
        if weighted and not known_from(self._snapshot.builds.values()).weighted:
            raise BadInput("this graph has no weights: name their column in edges.weight, and run the job again")
        settings = QuerySettings(witness=True, weighted=weighted)
        work, ends = self._work("labels"), (self._vertex(source), self._vertex(target))
        with self._threads():
            route = next(pairs.answer(work, partial(refine, settings), *ends)[0])["path"][0].values
        return None if route is None else to_python(route)

    def descendants(self, source: Id) -> list[Id]:
        """Every id that `source` reaches, in order. As in a closure, it is among them."""
        return self._closure(source, forward=True)

    def ancestors(self, target: Id) -> list[Id]:
        """Every id that reaches `target`, in order. As in a closure, it is among them."""
        return self._closure(target, forward=False)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {noun}" for count, noun in graph_counts(self._facts()))
        return f"<reachline.Run {self.output!r}: {counts}>"

    def _repr_html_(self) -> str:
        from reachline.pipeline.display.report import render_summary

        warnings = [
            f"{name}: {text}"
            for name, build in self._snapshot.builds.items()
            for text in (
                *(doubt for each in build.facts.get("inputs", {}).values() for doubt in each["doubts"]),
                *build.warnings,
            )
        ]
        rows = {name: self._snapshot.tables[name].rows for name in self.tables}
        return render_summary(self.output, self._facts(), rows, [_STALE] * self._snapshot.is_stale + warnings)

    def _facts(self) -> dict[str, Facts]:
        return {name: build.facts for name, build in self._snapshot.builds.items()}

    def _closure(self, start: Id, forward: bool) -> list[Id]:
        work, sources = self._work("layers"), self._vertex(start)
        with self._threads():
            view = views.condensed(work, forward)
        return load.ids(work).names(closure.closure(view, sources, offsets(closure.count(view, sources))))

    def _vertex(self, value: Id) -> Int32s:
        ids = load.ids(self._work("ingest"))
        if isinstance(value, str) and is_composite(ids.type):  # as it is typed at a prompt: 12,A-7 or [12, A-7]
            value = tuple(next(csv.reader([re.sub(r"^[\[(](.*)[\])]$", r"\1", value)], skipinitialspace=True), ()))
        if (vertex := ids.find_one(value)) < 0:
            raise UnknownId(f"{quote(value)} is not an id in the graph at {self.output}")
        return np.array([vertex], np.int32)

    def _threads(self) -> AbstractContextManager[None]:
        return using_threads(min(thread_count(), self._budget.threads))

    def _work(self, stage: str) -> Work:
        if stage not in self._snapshot.builds:
            raise BadInput(f"the run at {self.output} stopped before the stage {stage}: run it without --until")
        clock.expect_compiling()
        return Work(self._snapshot.tables, TABLES, self._memo, self._output, self._output, self._budget)


_STALE = (
    "the latest run is still going or has failed, so these tables are from an earlier one: see STALE.txt and run.json"
)

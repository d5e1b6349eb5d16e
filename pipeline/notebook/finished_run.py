"""A finished run in a notebook: its tables, and follow-up questions on its index."""

import csv
import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.pipeline.display.picture import Picture
from reachline.pipeline.display.text import graph_counts
from reachline.pipeline.notebook.arguments import SECTION, Call
from reachline.pipeline.notebook.pathfinder import Pathfinder
from reachline.pipeline.output.manifest import known_from
from reachline.pipeline.output.snapshot import take_snapshot
from reachline.stages.catalog import ON_DEMAND, TABLES, is_public
from reachline.stages.query import memory_for
from reachline.stages.query.kernels.decide import cpu as reach
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.query.kinds.reach.answer import refine
from reachline.stages.query.methods.reached import count_reached, list_reached
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes import per_pair as pairs
from reachline.stages.query.shapes.sets import Asked, VertexSet
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.shared.cpu import clock
from reachline.stages.shared.cpu.threads import thread_count, using_threads
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.graph.times import as_text
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.ids.python_ids import Id, to_python
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.frames import frame_as_batch
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, counted, listing, quote
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task import load
from reachline.stages.shared.task.memo import Memo
from reachline.stages.shared.task.stage import Facts
from reachline.stages.shared.task.work import Stash, Work

_LOG = logging.getLogger("reachline")


class UnknownId(BadInput, LookupError):
    """A question names an id that the graph does not have."""


class Run:
    """The output of a run, as it was when it was opened: later runs do not change its answers.

    `run["components"]` is a table. The methods answer questions from the stored index, on the CPU. Where the
    edges have times, they go forward in time unless `timed` is False.
    """

    def __init__(self, output: Location, memory_limit: int | None = None, scratch: str | None = None) -> None:
        self._output, self._snapshot = output, take_snapshot(output, memory_limit, scratch)
        self._memo, self._lock = Memo(str(output)), threading.Lock()
        self._pathfinder: Pathfinder | None = None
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
        for full_name in (f"results/{name}", name) if name in ON_DEMAND else (name, f"results/{name}"):
            if full_name in self._snapshot.tables:
                return self._snapshot.tables[full_name].read()
        raise KeyError(f"there is no table {quote(name)}: the tables are {listing(self.tables)}")

    def __getitem__(self, name: str) -> pa.Table:
        return self.table(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def reaches(self, source: Id, target: Id, *, timed: bool | None = None) -> bool:
        """Whether there is a path. Raises `UnknownId` for an id that is not in the graph."""
        if self._is_timed(timed):
            return bool(self._answer(source, target, QuerySettings(timed=True))["reachable"][0].as_py())
        work, (sources, targets) = self._work("labels"), self._ends(source, target)
        with self._threads():
            verdicts = reach.decide(work.decoded("labels", Index), load.rank_of_vertex(work), sources, targets)
        return bool(is_reachable(verdicts)[0])

    def reaches_many(
        self,
        frame: Any,
        *,
        source: str | Sequence[str] | None = None,
        target: str | Sequence[str] | None = None,
        timed: bool | None = None,
    ) -> pa.Table:
        """The frame's columns, then `reachable` and `status`, as for a query of kind `reach`.

        `frame` is a pandas, Polars, DuckDB or Arrow table, a dict of columns or a list of pairs. `source` and `target`
        name its columns, where they are not found as in a query file.
        """
        work, roles, call = self._work("labels"), roles_of(source=source, target=target), Call(SECTION)
        with call.errors():
            wanted = Wanted(SECTION, FileSettings(), roles, edge_names=self._snapshot.edge_names())
            batch = frame_as_batch(frame, wanted, call.warn)
            ends = load.ids(work).find(batch.ids("source")), load.ids(work).find(batch.ids("target"))
        if unknown := int((np.minimum(*ends) < 0).sum()):
            _LOG.warning("%s with an unknown id: see the column status", counted(unknown, "row"))
        with_nulls = {name for name, column in batch.columns.items() if column.null_count}
        with self._threads():
            runs, _ = pairs.answer(work, partial(refine, QuerySettings(timed=self._is_timed(timed))), *ends)
        return pairs.beside(batch.columns, next(runs), with_nulls)

    def path(
        self, source: Id, target: Id, *, weighted: bool = False, max_hops: int | None = None, timed: bool | None = None
    ) -> list[Id] | None:
        """A path with the fewest hops, the least weight or the earliest arrival, with both ends; or None."""
        if weighted or self._is_timed(timed) or not (max_hops is None or (type(max_hops) is int and max_hops >= 0)):
            return journey(self, source, target, weighted, max_hops=max_hops, timed=timed).route
        if self._pathfinder is None:
            with self._threads():
                self._pathfinder = Pathfinder(self._work("labels"))
        return self._pathfinder.path(self._vertex(source), self._vertex(target), max_hops)

    def descendants(self, source: Id, *, timed: bool | None = None) -> list[Id]:
        """Every id that `source` reaches, in order. As in a closure, it is among them."""
        return self._closure(source, "forward", timed)

    def ancestors(self, target: Id, *, timed: bool | None = None) -> list[Id]:
        """Every id that reaches `target`, in order. As in a closure, it is among them."""
        return self._closure(target, "backward", timed)

    def query(self, frame: Any = None, **keys: Any) -> pa.Table:
        """The result of a query with these keys, of any kind. `frame` stands for its file. Nothing is published."""
        from reachline.pipeline.notebook.asking import prepared

        with self._lock, prepared(self._snapshot, self._work("ingest"), frame, keys) as (stage, job, _):
            stage.run(job)
            return job.work.tables[job.table].read()

    def draw(self, **keys: Any) -> Picture:
        """A picture of the `subgraph` with these keys. It has no use for times, so `timed: false` is understood."""
        from reachline.pipeline.notebook.asking import prepared
        from reachline.stages.query.kinds.subgraph.answer import outline

        if keys.setdefault("kind", "subgraph") != "subgraph":
            raise BadInput(f"draw shows a subgraph, and not the kind {quote(keys['kind'])}: leave kind out")
        with (
            self._lock,
            prepared(self._snapshot, self._work("ingest"), None, {"timed": False} | keys) as (_, job, settings),
        ):
            return Picture(outline(job, settings)[1]["sketch"])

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

    def _closure(self, start: Id, direction: Literal["forward", "backward"], timed: bool | None) -> list[Id]:
        work, (sources,) = self._work("layers"), self._ends(start)
        settings = QuerySettings(direction=direction, timed=self._is_timed(timed))
        asked = Asked(settings, VertexSet(Stash("", 1), Unknown()), None)
        with self._threads():
            found = list_reached(asked, work, sources, offsets(count_reached(asked, work, sources)))
        return load.ids(work).names(found)

    def _answer(self, source: Id, target: Id, settings: QuerySettings) -> dict[str, pa.Array]:
        work, ends = self._work("labels"), self._ends(source, target)
        with self._threads():
            return next(pairs.answer(work, partial(refine, settings), *ends)[0])

    def _is_timed(self, timed: bool | None) -> bool:
        has_times = "events" in self._snapshot.tables
        if timed and not has_times:
            raise BadInput("this graph has no times: name their column in edges.time, and run the job again")
        return has_times and timed is not False

    def _ends(self, *values: Id) -> list[Int32s]:
        return [np.array([self._vertex(value)], np.int32) for value in values]

    @cached_property
    def _ids(self) -> Ids:
        return load.ids(self._work("ingest"))

    def _vertex(self, value: Id) -> int:
        ids = self._ids
        if isinstance(value, str) and is_composite(ids.type):  # as it is typed at a prompt: 12,A-7 or [12, A-7]
            value = tuple(next(csv.reader([re.sub(r"^[\[(](.*)[\])]$", r"\1", value)], skipinitialspace=True), ()))
        if (vertex := ids.find_one(value)) < 0:
            raise UnknownId(f"{quote(value)} is not an id in the graph at {self.output}")
        return vertex

    def _threads(self) -> AbstractContextManager[None]:
        return using_threads(min(thread_count(), self._budget.threads))

    def _work(self, stage: str) -> Work:
        if stage not in self._snapshot.builds:
            raise BadInput(f"the run at {self.output} stopped before the stage {stage}: run it without --until")
        clock.expect_compiling()
        return Work(self._snapshot.tables, TABLES, self._memo, self._output, self._output, self._budget)


class Journey(NamedTuple):
    route: list[Id] | None
    times: list[str | None] | None  # of its edges, as text; None if it ignores them


def journey(run: Run, source: Id, target: Id, weighted: bool, **keys: Any) -> Journey:
    """For `Run.path` and `reachline ask`. The lightest path ignores times."""
    from reachline.pipeline.notebook.asking import settings_for

    given = {key: value for key, value in keys.items() if value is not None}
    if weighted and not known_from(run._snapshot.builds.values()).weighted:
        raise BadInput("this graph has no weights: name their column in edges.weight, and run the job again")
    if weighted and ("max_hops" in given or given.get("timed")):
        raise BadInput("a weighted path can have no limit on its hops, and cannot be timed: leave one out")
    with Call(SECTION).errors():
        kind = {"kind": "distance", "timed": False} if weighted else {}
        settings = settings_for(run._snapshot, {"path": "pair", "witness": True, **kind, **given})
    found = run._answer(source, target, settings)
    route = found["path"][0].values
    times = as_text(found["times"].flatten()) if settings.timed else None
    return Journey(None if route is None else to_python(route), times)


_STALE = (
    "the latest run is still going or has failed, so these tables are from an earlier one: see STALE.txt and run.json"
)

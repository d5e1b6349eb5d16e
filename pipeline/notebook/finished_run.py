"""A finished run in a notebook: its tables, and follow-up questions on its index."""

import csv
import logging
import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from reachline.pipeline.display.picture import Picture
from reachline.pipeline.display.text import graph_counts
from reachline.pipeline.display.vertex_names import names_of, sketch_with_names
from reachline.pipeline.notebook.arguments import SECTION, Call
from reachline.pipeline.notebook.planner import NO_FILE, ONE_SOURCE, Answerer, Planner
from reachline.pipeline.output.snapshot import take_snapshot
from reachline.stages.catalog import ON_DEMAND, is_public
from reachline.stages.query.methods.method import Route, RouteFinder
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.per_pair import beside, result_columns
from reachline.stages.shared.cpu.stopping import open_to_signals
from reachline.stages.shared.cpu.threads import thread_count, using_threads
from reachline.stages.shared.graph.arrays import Int32s, offsets
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.ids.python_ids import Id
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.frames import frame_as_batch
from reachline.stages.shared.inputs.reading import doubts_and_warnings, where_as_a_cause
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, counted, listing, quote
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.schema import VERTEX_COLUMNS
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts

_LOG = logging.getLogger("reachline")
_PLANS_KEPT = 32


class UnknownId(BadInput, LookupError):
    """A question names an id that the graph does not have."""


class Run:
    """The output of a run, as it was when it was opened: later runs do not change its answers.

    `run["components"]` is a table. The methods answer questions from the stored index, on the CPU. Where the
    edges have times, they go forward in time unless `timed` is False. `follow` and `avoid` are as in a query.
    """

    def __init__(self, output: Location, memory_limit: int | None = None, scratch: str | None = None) -> None:
        self._output, self._snapshot = output, take_snapshot(output, memory_limit, scratch)
        self._opened_with = output, memory_limit, scratch
        self._is_temporary = False
        self._planner, self._lock = Planner(output, self._snapshot), threading.Lock()
        self._affordable_threads = self._planner.budget.threads
        self._route_finders: dict[object, RouteFinder] = {}  # by the arguments of `path`
        self._view_plans: dict[str, QueryPlan] = {}  # of the latest single questions, by their keys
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

    def reaches(
        self, source: Id, target: Id, *, timed: bool | None = None, follow: str | None = None, avoid: Any = None
    ) -> bool:
        """Whether there is a path. Raises `UnknownId` for an id that is not in the graph."""
        method, work = self._answerer(follow, avoid, kind="reach", path=NO_FILE, timed=self._is_timed(timed))
        sources, targets = self._ends(source, target)
        with self._threads():
            return bool(method.decide(work, sources, targets).reachable[0])

    def reaches_many(
        self,
        frame: Any,
        *,
        source: str | Sequence[str] | None = None,
        target: str | Sequence[str] | None = None,
        timed: bool | None = None,
        follow: str | None = None,
        avoid: Any = None,
    ) -> pa.Table:
        """The frame's columns, then `reachable` and `status`, as for a query of kind `reach`.

        `frame` is a pandas, Polars, DuckDB or Arrow table, a dict of columns or a list of pairs. `source` and `target`
        name its columns, where they are not found as in a query file.
        """
        method, work = self._answerer(follow, avoid, kind="reach", path=NO_FILE, timed=self._is_timed(timed))
        for role, names in ("source", source), ("target", target):
            if not isinstance(names, str | Sequence | None):
                raise BadInput(f"{role} must name a column of the frame, or several, and not be {quote(names)}")
        roles, call = roles_of(source=source, target=target), Call(SECTION)
        with call.errors():
            wanted = Wanted(SECTION, FileSettings(), roles, edge_names=self._snapshot.edge_names())
            batch = frame_as_batch(frame, wanted, call.warn)
            ends = self._ids.find(batch.ids("source")), self._ids.find(batch.ids("target"))
        if unknown := int((np.minimum(*ends) < 0).sum()):
            _LOG.warning(
                "%s with an unknown id: see the column status%s", counted(unknown, "row"), self._where_as_a_cause()
            )
        with_nulls = {name for name, column in batch.columns.items() if column.null_count}
        with self._threads():
            columns = next(result_columns(open_to_signals(lambda: method.decide(work, *ends)), *ends))
        return beside(batch.columns, columns, with_nulls)

    def path(
        self,
        source: Id,
        target: Id,
        *,
        weighted: bool = False,
        max_hops: int | None = None,
        timed: bool | None = None,
        follow: str | None = None,
        avoid: Any = None,
    ) -> list[Id] | None:
        """A path with the fewest hops, the least weight or the earliest arrival, with both ends; or None."""
        if follow is not None or avoid is not None:
            return route_between(
                self, source, target, weighted, max_hops=max_hops, timed=timed, follow=follow, avoid=avoid
            ).ids
        arguments = weighted, max_hops, timed
        try:
            find = self._route_finders[arguments]
        except (KeyError, TypeError):  # an argument that cannot be a key is no valid one, and planning says so
            find = self._route_finder(weighted, max_hops=max_hops, timed=timed)
            self._route_finders[arguments] = find
        return find(self._vertex(source), self._vertex(target)).ids

    def descendants(
        self, source: Id, *, timed: bool | None = None, follow: str | None = None, avoid: Any = None
    ) -> list[Id]:
        """Every id that `source` reaches, in order. As in a closure, it is among them."""
        return self._closure(source, "forward", timed, follow, avoid)

    def ancestors(
        self, target: Id, *, timed: bool | None = None, follow: str | None = None, avoid: Any = None
    ) -> list[Id]:
        """Every id that reaches `target`, in order. As in a closure, it is among them."""
        return self._closure(target, "backward", timed, follow, avoid)

    def query(self, frame: Any = None, **keys: Any) -> pa.Table:
        """The result of a query with these keys, of any kind. `frame` stands for its file. Nothing is published."""
        from reachline.pipeline.notebook.asking import prepared

        with self._lock, prepared(self._snapshot, self._planner, frame, keys) as (stage, job, _):
            stage.run(job)
            return job.work.tables[job.table].read()

    def draw(self, **keys: Any) -> Picture:
        """A picture of the `subgraph` with these keys, or with `route=[...]` of that one path.

        Where the edges have times it shows the earliest routes in time, unless `timed` is False.
        """
        from reachline.pipeline.notebook.pictures import sketch_for

        return Picture(sketch_with_names(self._snapshot.tables, sketch_for(self, keys)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the way to open the output again, and none of its tables."""
        if self._is_temporary:
            raise TypeError("this Run's tables go with it, so it cannot be pickled: give reachline.index an output")
        return Run, self._opened_with

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {noun}" for count, noun in graph_counts(self._facts()))
        return f"<reachline.Run {self.output!r}: {counts}>"

    def _repr_html_(self) -> str:
        from reachline.pipeline.display.report import render_summary

        warnings = [
            f"{name}: {text}"
            for name, build in self._snapshot.builds.items()
            for text in (
                *(text for each in build.facts.get("inputs", {}).values() for text in doubts_and_warnings(each)),
                *build.warnings,
            )
        ]
        if self._snapshot.is_stale:
            warnings.insert(0, _STALE)
        rows = {name: self._snapshot.tables[name].rows for name in self.tables}
        return render_summary(self.output, self._facts(), rows, warnings)

    def _facts(self) -> dict[str, Facts]:
        return {name: build.facts for name, build in self._snapshot.builds.items()}

    def _closure(
        self, start: Id, direction: Literal["forward", "backward"], timed: bool | None, follow: str | None, avoid: Any
    ) -> list[Id]:
        (sources,) = self._ends(start)
        method, work = self._answerer(
            follow, avoid, kind="closure", sources=ONE_SOURCE, direction=direction, timed=self._is_timed(timed)
        )
        with self._threads():
            found = method.list_reached(work, sources, offsets(method.count(work, sources, None)), None)
        return self._ids.names(found)

    def _answerer(self, follow: str | None, avoid: Any, **keys: Any) -> Answerer:
        if follow is None and avoid is None:
            return self._planner.answerer(**keys)
        from reachline.pipeline.notebook.asking import plan_with_view

        keys |= {"follow": follow, "avoid": avoid}
        # A frame or a file may hold other ids each time. Its view is found again by its content.
        is_plain = isinstance(avoid, list | tuple | None) or (isinstance(avoid, dict) and avoid.keys() == {"where"})
        with self._lock:
            if not (is_plain and (plan := self._view_plans.get(repr(keys))) and self._planner.views.is_ready(plan)):
                plan = plan_with_view(self._snapshot, self._planner, keys)
                if is_plain:
                    self._view_plans = dict([*self._view_plans.items(), (repr(keys), plan)][-_PLANS_KEPT:])
            return self._planner.on_view(plan)

    def _route_finder(self, weighted: bool, follow: str | None = None, avoid: Any = None, **keys: Any) -> RouteFinder:
        """For a `reach` with these keys and a witness, or for a `distance`. The lightest path ignores times."""
        given = {key: value for key, value in keys.items() if value is not None}
        if weighted and not self._planner.traits.has_weights:
            raise BadInput("this graph has no weights: name their column in edges.weight, and run the job again")
        if weighted and ("max_hops" in given or given.get("timed")):
            raise BadInput("a weighted path can have no limit on its hops, and cannot be timed: leave one out")
        if weighted and "same_time" in given:
            raise BadInput("same_time does not apply to a weighted path, which ignores times: leave one out")
        query = {"kind": "distance" if weighted else "reach", "path": NO_FILE, "witness": True, **given}
        query["timed"] = not weighted and self._is_timed(given.get("timed"))
        with Call(SECTION).errors():
            if type(max_hops := given.get("max_hops", 0)) is not int or max_hops < 0:
                plan, _ = self._planner.plan(query)  # which converts or refuses it, as in a config
                query["max_hops"] = plan.question.max_hops
            method, work = self._answerer(follow, avoid, **query)
        with self._threads():
            return method.route_finder(work)

    def _is_timed(self, timed: bool | None) -> bool:
        has_times = self._planner.traits.has_times
        if timed and not has_times:
            raise BadInput("this graph has no times: name their column in edges.time, and run the job again")
        return has_times and timed is not False

    def _ends(self, *values: Id) -> list[Int32s]:
        return [np.array([self._vertex(value)], np.int32) for value in values]

    @cached_property
    def _ids(self) -> Ids:
        return load.ids(self._planner.work())

    def _vertex(self, value: Id) -> int:
        ids = self._ids
        if isinstance(value, str) and is_composite(ids.type):  # as it is typed at a prompt: 12,A-7 or [12, A-7]
            value = tuple(next(csv.reader([re.sub(r"^[\[(](.*)[\])]$", r"\1", value)], skipinitialspace=True), ()))
        if (vertex := ids.find_one(value)) < 0:
            raise UnknownId(f"{quote(value)} is not an id in the graph at {self.output}{self._where_as_a_cause()}")
        return vertex

    def _where_as_a_cause(self) -> str:
        return where_as_a_cause(self._snapshot.builds["ingest"].facts.get("inputs", {}).get("edges"))

    def _threads(self) -> AbstractContextManager[None]:
        return using_threads(min(thread_count(), self._affordable_threads))


def temporary_run(output: Location, remove: Callable[[], None]) -> Run:
    """A `Run` whose output is removed when it goes. A forked child leaves that to its parent."""
    run, owner = Run(output), os.getpid()
    run._is_temporary = True
    weakref.finalize(run, lambda: remove() if os.getpid() == owner else None)
    return run


def route_between(run: Run, source: Id, target: Id, weighted: bool, **keys: Any) -> Route:
    """For `reachline ask`: as `Run.path`, with any keys of a `reach`, and with the times of the route's edges."""
    return run._route_finder(weighted, **keys)(run._vertex(source), run._vertex(target))


def as_shown(run: Run, ids: Sequence[Id]) -> Sequence[object]:
    """For `reachline ask`: by their names, if the run has a label."""
    if VERTEX_COLUMNS not in run._snapshot.tables:
        return ids
    vertices = list(map(run._vertex, ids))
    names = names_of(run._snapshot.tables, vertices)
    return [names[vertex] for vertex in vertices] if names else ids


def ids_as_typed(run: Run, typed: Sequence[str]) -> list[Id]:
    """For `reachline ask`. Raises `UnknownId`."""
    return [run._ids.name_of(run._vertex(text)) for text in typed]


_STALE = (
    "the latest run is still going or has failed, so these tables are from an earlier one: see STALE.txt and run.json"
)

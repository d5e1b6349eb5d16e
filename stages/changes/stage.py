import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pyarrow as pa

from reachline.stages.changes import ChangeFacts
from reachline.stages.changes.compare import ADDED, REMOVED, WORDS, differences
from reachline.stages.changes.layout import ResultLayout, with_room_for_change
from reachline.stages.changes.types import shared_type
from reachline.stages.changes.windows import ResultSide, ResultWindow, cut
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.rules.errors import quote
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Built, Job
from reachline.stages.shared.task.work import Work


def run(job: Job, result: Table, settings: Mapping[str, object]) -> ChangeFacts:
    """`result` and `settings` are the query's."""
    assert job.succession is not None
    new, old, why_not, standing = job.succession
    windows = job.run(_plan, result, settings, new, old) if old else why_not
    if isinstance(windows, str):
        if standing:
            return _leave_as_it_is(job, standing)
        if old:
            job.warn(f"every row counts as added, since {windows}")
        side = job.run(_alone, result, settings, new)
        counts = job.map(partial(_write_all_added, job.table, side), list(enumerate(new.table.parts)))
        return _facts(counts, all_added_because=windows)
    counts = job.map(partial(_write_differences, job.table, len(windows)), list(enumerate(windows)))
    if not any(counts):
        if standing:
            return _leave_as_it_is(job, standing)
        job.run(_write_no_rows, job.table, windows[0][0].side)
    return _facts(counts, all_added_because=None)


def _facts(counts: list[Counter[str]], all_added_because: str | None) -> ChangeFacts:
    total = sum(counts, Counter[str]())
    return ChangeFacts(
        rows=total.total(),
        added=total["added"],
        removed=total["removed"],
        changed=total["changed"],
        all_added_because=all_added_because,
    )


def _leave_as_it_is(job: Job, standing: Built) -> ChangeFacts:
    job.map(partial(_copy_part, job.table, standing.table), list(enumerate(standing.table.parts)))
    return cast(ChangeFacts, standing.facts).copy()


def _copy_part(table: str, standing: StoredTable, work: Work, item: tuple[int, Part]) -> None:
    work.write_part(table, standing.read_part(item[1]), item[0])


def _alone(work: Work, result: Table, settings: Mapping[str, object], built: Built) -> ResultSide:
    schema = built.table.schema()
    layout = ResultLayout.of(result, settings, schema, built.facts)
    marked = _marking(schema, arrow.nullable_integers(schema))
    return ResultSide(built.table, layout, marked, {name: name for name in schema.names})


def _plan(
    work: Work, result: Table, settings: Mapping[str, object], *builds: Built
) -> list[tuple[ResultWindow, ResultWindow]] | str:
    """The windows of the new result and the old one, or why the two cannot be compared."""
    new, old = (_alone(work, result, settings, built) for built in builds)
    if len(new.layout.ids) != len(old.layout.ids):
        return "the ids of the earlier result have other parts"
    old_names = {name: name for name in new.schema.names if name in old.schema.names}
    old_names |= zip(new.layout.ids, old.layout.ids, strict=True)  # a file of pairs may have renamed its columns

    def values_of(name: str) -> Iterator[pa.Array]:
        for side, own in ((old, old_names[name]), (new, name)):
            for part in side.table.parts:
                work.stop.check()
                yield arrow.whole(side.table.read_part(part, [own])[own])

    fields = []
    for name, kind in zip(new.schema.names, new.schema.types, strict=True):
        shared = None
        if name in old_names:
            shared = shared_type(kind, old.schema.field(old_names[name]).type, partial(values_of, name))
        if shared is None:
            if name in (*new.layout.identity, *new.layout.values):
                return f"the earlier result has no column {quote(name)} of a type that can be compared"
            old_names.pop(name, None)  # so it is null in the rows that are removed
        fields.append((name, kind if shared is None else shared))
    nullable = arrow.nullable_integers(new.schema) | arrow.nullable_integers(old.schema)
    nullable |= set(new.schema.names) - set(old_names)
    schema = _marking(pa.schema(fields), nullable)
    return cut(new._replace(schema=schema), old._replace(schema=schema, stored_names=old_names))


def _marking(schema: pa.Schema, nullable: set[str]) -> pa.Schema:
    return arrow.with_nullable_integers(pa.Table.from_batches([], schema), nullable).schema


def _write_all_added(table: str, side: ResultSide, work: Work, item: tuple[int, Part]) -> Counter[str]:
    rows = side.read(item[1], side.schema.names)
    if side.layout.of_pairs:
        rows = rows.filter(side.layout.are_there(rows))
    work.write_part(table, _with_change(side, rows, np.full(len(rows), ADDED)), item[0])
    return Counter(added=len(rows))


def _write_no_rows(work: Work, table: str, side: ResultSide) -> None:
    work.write_part(table, _with_change(side, pa.Table.from_batches([], side.schema), np.empty(0, np.int64)), 0)


def _write_differences(
    table: str, windows: int, work: Work, item: tuple[int, tuple[ResultWindow, ResultWindow]]
) -> Counter[str]:
    """The removed rows of all windows come after all the others, so the order does not depend on the windows."""
    number, both = item
    # DuckDB needs little of the task's memory for a window that is sorted.
    new, old = (replace(each, room=work.budget.task_bytes // 4 if each.sorted_by else 0) for each in both)
    counts = np.zeros(len(WORDS), np.int64)
    of_new, of_old = _Writer(work, table, new, number), _Writer(work, table, old, windows + number)
    for places, changes in differences(new, old, work):
        counts += np.bincount(changes, minlength=len(WORDS))
        is_removed = changes == REMOVED
        of_new.add(places[~is_removed], changes[~is_removed])
        of_old.add(places[is_removed], changes[is_removed])
    of_new.flush()
    of_old.flush()
    return +Counter(dict(zip(WORDS, counts.tolist(), strict=True)))


class _Writer:
    """Takes the ascending numbers of a window's rows that differ. It writes a part for each part that has some."""

    def __init__(self, work: Work, table: str, window: ResultWindow, task: int) -> None:
        self._work, self._table, self._window, self._task = work, table, window, task
        self._starts = [0, *itertools.accumulate(part.rows for part in window.parts)]
        self._part, self._waiting = 0, list[tuple[Int64s, Int64s]]()

    def add(self, places: Int64s, changes: Int64s) -> None:
        while len(places):
            if within := int(np.searchsorted(places, self._starts[self._part + 1])):
                self._waiting.append((places[:within], changes[:within]))
                places, changes = places[within:], changes[within:]
            else:
                self.flush()
                self._part += 1

    def flush(self) -> None:
        if self._waiting:
            side, (places, changes) = self._window.side, map(np.concatenate, zip(*self._waiting, strict=True))
            rows = self._window.read(self._window.parts[self._part], side.schema.names)
            rows = rows.take(arrow.from_numpy(places - self._starts[self._part]))
            self._work.write_part(self._table, _with_change(side, rows, changes), self._task, self._part)
            self._waiting.clear()


def _with_change(side: ResultSide, rows: pa.Table, changes: Int64s) -> pa.Table:
    names = dict(zip(rows.column_names, with_room_for_change(rows.column_names), strict=True))
    words = arrow.strings(WORDS).take(arrow.from_numpy(changes))
    table = pa.Table.from_arrays([*rows.columns, words], names=[*names.values(), "change"])
    return arrow.with_nullable_integers(table, {names[name] for name in arrow.nullable_integers(side.schema)})

"""Writes the draft of a result again, with the added columns. A task takes one part of the draft.

A row of the draft gives a row for each row that its source has in its file, times each that its target has.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.added.of_ends import KeptForAnEnd
from reachline.stages.query.added.of_paths import KeptForPaths
from reachline.stages.query.added.row_store import row_sizes
from reachline.stages.query.shapes.per_pair import beside
from reachline.stages.query.shapes.size import over_max_rows, require_disk
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets, runs_within
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import join_parts
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.tables.parts import Part
from reachline.stages.shared.tables.stored import PART_ROWS, StoredTable
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

# A row of the result before it has its values: its row in the draft and in both files, its vertices and its size.
_ROW_BYTES = 256
_REMEDY = "or keep fewer rows for each id in the files of the sets"


class Additions(NamedTuple):
    """Where the added columns come from."""

    names: list[str]  # in their order
    ends: list[KeptForAnEnd]
    paths: KeptForPaths | None


class _Matches(NamedTuple):
    """For each row of a draft: the vertex at one end, and the rows that it has in its set's file."""

    vertices: Int32s
    first: Int64s  # their first place in `order`
    counts: Int64s
    order: Int64s | None  # None if no column is from a file

    def file_rows(self, rows: Int64s, which: Int64s) -> Int64s:
        return which if self.order is None else self.order[self.first[rows] + which]


def rewrite(job: Job, additions: Additions, draft: StoredTable, max_rows: int | None) -> int:
    """Returns the number of rows. Where that may have grown, it counts them first, to refuse too many."""
    rows = draft.rows
    if any(end.in_file for end in additions.ends):
        rows = sum(job.map(partial(_count, additions), _one_by_one(draft)))
        if max_rows is not None and rows > max_rows:
            raise over_max_rows(counted(rows, "row"), max_rows, _REMEDY)
    job.run(require_disk, rows, "or ask for less")
    return sum(job.map(partial(_rewrite_part, additions, job.table), list(enumerate(_one_by_one(draft)))))


def _one_by_one(draft: StoredTable) -> list[StoredTable]:
    parts: list[Part] = [part for part in draft.parts if part.rows] or [draft.parts[0]]
    return [StoredTable(draft.folder, (part,)) for part in parts]


def _matches(work: Work, end: KeptForAnEnd, draft: pa.Table) -> _Matches:
    ids, parts = load.whole_ids(work), [arrow.whole(draft.column(place)) for place in end.id_columns]
    column = parts[0] if len(parts) == 1 else join_parts(parts, ids.type.names)
    vertices = ids.find(id_types.canonical(column, str))
    if end.in_file is None:
        ones = np.broadcast_to(np.int64(1), len(draft))
        return _Matches(vertices, ones, ones, None)
    rows = end.in_file.rows(work)
    return _Matches(vertices, *rows.spans(vertices), rows.order)


def _rows_each(matches: list[_Matches], rows: int) -> Int64s:
    counts = np.ones(rows, np.int64)
    for each in matches:
        counts *= each.counts
    return counts


def _count(additions: Additions, work: Work, part: StoredTable) -> int:
    draft = part.read()
    return int(_rows_each([_matches(work, end, draft) for end in additions.ends if end.in_file], len(draft)).sum())


def _rewrite_part(additions: Additions, table: str, work: Work, item: tuple[int, StoredTable]) -> int:
    task, part = item
    written = 0
    for number, rows in enumerate(_with_columns(work, additions, part.read())):
        work.write_part(table, rows, task, number)
        written += len(rows)
    return written


def _with_columns(work: Work, additions: Additions, draft: pa.Table) -> Iterator[pa.Table]:
    """At least one table, and each within a batch's bytes."""
    matches = [_matches(work, end, draft) for end in additions.ends]
    paths = additions.paths.rows_on(work, draft) if additions.paths else None
    starts, own_sizes = offsets(_rows_each(matches, len(draft))), row_sizes(draft) + (paths.sizes() if paths else 0)
    total, at_once = int(starts[-1]), work.budget.rows_per_task(_ROW_BYTES, PART_ROWS)
    nullable = arrow.nullable_integers(draft.schema)

    for first in range(0, max(total, 1), at_once):
        places = np.arange(first, min(first + at_once, total))
        rows = places if total == len(draft) else np.searchsorted(starts, places, side="right") - 1
        ends, rest = [], places - starts[rows]
        for end, match in zip(additions.ends[::-1], matches[::-1], strict=True):  # a target's rows vary the fastest
            rest, which = np.divmod(rest, match.counts[rows])
            ends.append((end, match.vertices[rows], match.file_rows(rows, which)))
        sizes = sum((end.sizes(work, vertices, file_rows) for end, vertices, file_rows in ends), own_sizes[rows])

        for run in runs_within(sizes, work.budget.batch_bytes):
            added = paths.columns(rows[run]) if paths else {}
            for end, vertices, file_rows in ends:
                added |= end.columns(work, vertices[run], file_rows[run])
            if total == len(draft):
                own = draft[first + run.start : first + run.stop]
            else:
                own = draft.take(arrow.from_numpy(rows[run]))
            columns = dict(zip(own.column_names, own.columns, strict=True))
            yield beside(columns, {name: added[name] for name in additions.names}, nullable, additions.names)

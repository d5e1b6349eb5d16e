"""The rows that a view follows, and where each leads once some vertices have twins."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.view import View
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s
from reachline.stages.shared.graph.twins import TwinNumbers
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.tables.schema import EDGE_COLUMNS
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.work import Work


class Followed:
    """Reads one of the whole graph's tables, or `edge_columns`, a part at a time. Threads may share it."""

    def __init__(self, work: Work, view: View, table: str) -> None:
        follow, key = view.settings.follow, f"{view.key}.follow"
        self.columns, self.marks = kept_columns(work, "edges"), list[Marks]()
        self._condition = self.columns.condition(follow, key) if follow else None
        for doubt in self._condition.sql.doubts if self._condition else ():
            work.warn(doubt)
        if table == EDGE_COLUMNS and self.columns.table is None:
            needs = f"{key} is about the rows of the edges" if follow else f"{view.key} needs each of the parallel rows"
            raise BadInput(f"{needs}, and those are not stored: name a column in edges.keep")
        self.table: StoredTable = work.on(WHOLE_GRAPH).tables[table]

    def read(self, part: int, fields: list[str], span: slice = slice(None)) -> pa.Table:
        """Of the part's rows in the span, those that are followed: their ends, and these columns."""
        names = ["source", "target", *fields]
        tested = self.columns.fields_of(self._condition) if self._condition else []
        rows = self.table.read_part(self.table.parts[part], list(dict.fromkeys([*names, *tested])))[span]
        if self._condition is None:
            return rows.select(names)
        passing = self.columns.rows_where(self._condition, rows, self.new_marks())
        return rows.select(names).take(arrow.from_numpy(passing))

    def start_of_an_edge(self, row: int) -> int:
        """The first row from this one on that is not parallel to the row before it, or the number of rows."""
        starts = self.table.part_starts()
        if not 0 < row < starts[-1]:
            return row
        edge = None
        for part in range(int(np.searchsorted(starts, row - 1, side="right")) - 1, len(starts) - 1):
            skipped = max(row - 1 - starts[part], 0)
            rows = self.table.read_part(self.table.parts[part], ["source", "target"])[skipped:]
            ends = np.column_stack([arrow.to_numpy(column) for column in rows.columns])
            edge = ends[0] if edge is None else edge
            if len(others := np.flatnonzero((ends != edge).any(axis=1))):
                return int(starts[part] + skipped + others[0])
        return int(starts[-1])

    def new_marks(self) -> Marks:
        self.marks.append(marks := Marks())
        return marks

    def judge(self) -> None:
        """After all rows: refuses numbers that they leave in doubt."""
        together = Marks()
        for marks in self.marks:
            together.add(marks)
        self.columns.judge(together)


class ViewLinks(NamedTuple):
    """Edges of a view, and the rows that they are made of."""

    rows: Int64s | slice
    source: Int32s
    target: Int32s


class Splitting(NamedTuple):
    twins: TwinNumbers | None
    is_avoided: Bools  # by vertex of the whole graph
    backward: bool

    def links(self, source: Int32s, target: Int32s) -> list[ViewLinks]:
        if self.twins is None:
            return [ViewLinks(slice(None), source, target)]
        start, end, _ = self.twins
        near, far = (target, source) if self.backward else (source, target)  # as a search passes them
        also = np.flatnonzero((start[near] != end[near]) & ~self.is_avoided[near])
        ways = [ViewLinks(slice(None), start[near], end[far]), ViewLinks(also, end[near[also]], end[far[also]])]
        return [ViewLinks(rows, far, near) for rows, near, far in ways] if self.backward else ways

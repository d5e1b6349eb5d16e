"""The columns that `witness: [..]` adds: for each edge of a path, the values of one of the rows that it was made of.

Of parallel rows it is one that the query follows, with the step's time if the query is timed, and the lightest if it is
weighted, or with `longest` the heaviest. Among those, it is the one with the least values.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.added.row_store import RowStore, order_within_groups, shelf_for
from reachline.stages.query.kernels.path_rows import EdgeRowKeys, rows_of_steps
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s, in_long_runs, offsets
from reachline.stages.shared.graph.times import keys_of
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.rules import limits
from reachline.stages.shared.rules.errors import BadInput, ReachlineError, in_bytes
from reachline.stages.shared.task import load
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.work import Work, as_table

_NO_TIMES = np.empty(0, np.int64)


class PathRows(NamedTuple):
    """For each row of a draft, the rows of the edges on its path."""

    store: RowStore
    fields: Mapping[str, str]
    starts: Int64s
    steps: Int64s  # the row in the store of each
    has_path: Bools

    def sizes(self) -> Int64s:
        return np.diff(offsets(self.store.sizes[self.steps])[self.starts])

    def columns(self, rows: Int64s) -> dict[str, pa.Array]:
        counts = self.starts[rows + 1] - self.starts[rows]
        starts = offsets(counts)
        taken = self.store.take(self.steps[np.repeat(self.starts[rows] - starts[:-1], counts) + np.arange(starts[-1])])
        return {
            name: arrow.lists(starts, arrow.whole(taken[field]), self.has_path[rows])
            for name, field in self.fields.items()
        }


class KeptForPaths(NamedTuple):
    key: str  # of the query
    fields: Mapping[str, str]  # the columns of `edge_columns`, by their names in the result
    follow: str | None
    timed: bool
    weight: str | None  # the column of `edge_columns` by which the query weighs the edges
    takes_heaviest: bool

    def rows_on(self, work: Work, draft: pa.Table) -> PathRows:
        store, keys = work.remember((KeptForPaths, work.build.name), (), lambda: self._index(work))
        paths = arrow.whole(draft["path"])
        vertices, lengths = load.whole_ids(work).find(id_types.canonical(paths.flatten(), str)), arrow.list_sizes(paths)
        leads_on = np.ones(len(vertices), np.bool_)
        leads_on[offsets(lengths)[1:][lengths > 0] - 1] = False
        times = keys_of(arrow.whole(draft["times"]).flatten()) if self.timed else _NO_TIMES
        steps = rows_of_steps(keys, vertices[leads_on], vertices[1:][leads_on[:-1]], times)
        if steps.min(initial=0) < 0:
            raise ReachlineError("a path has an edge that the stored columns lack: run the job again with --force")
        found = PathRows(store, self.fields, offsets(np.maximum(lengths - 1, 0)), steps, arrow.valid(paths))
        if (most := int(found.sizes().max(initial=0))) > limits.MAX_PATH_BYTES:
            raise BadInput(
                f"the columns of {self.key}.witness take {in_bytes(most)} on one path, and one row can hold "
                f"{in_bytes(limits.MAX_PATH_BYTES)}: name shorter columns"
            )
        return found

    @property
    def _values(self) -> list[str]:
        return list(dict.fromkeys(self.fields.values()))

    def _index(self, work: Work) -> tuple[RowStore, EdgeRowKeys]:
        """It costs one pass over `edge_columns` in each process."""
        columns, budget = kept_columns(work, "edges"), work.budget
        most, indptr = sum(part.rows for part in columns.parts), np.zeros(len(columns.ids) + 1, np.int64)
        targets, times = shelf_for(most, np.int32, budget), shelf_for(most if self.timed else 0, np.int64, budget)

        def blocks() -> Iterator[pa.Table]:
            done = 0
            for rows in self._chosen(work):
                sources, counts = np.unique(arrow.to_numpy(rows["source"]), return_counts=True)
                indptr[sources + 1] += counts
                targets.put(done, arrow.to_numpy(rows["target"]))
                if self.timed:
                    times.put(done, arrow.to_numpy(rows["rank"]))
                done += len(rows)
                yield rows.select(self._values)

        store = RowStore.of(blocks(), most, budget)
        return store, EdgeRowKeys(np.cumsum(indptr, out=indptr), targets.values, times.values)

    def _chosen(self, work: Work) -> Iterator[pa.Table]:
        """One row for each edge, or for each time of each edge, in order. An edge's rows may go on in the next part."""
        last_edge: list[pa.Table] = []
        for rows in self._followed(work):
            rows = self._one_each(pa.concat_tables([*last_edge, rows]).combine_chunks())
            edges = _edge_keys(rows)
            cut = int(np.searchsorted(edges, edges[-1])) if len(rows) else 0
            last_edge = [rows[cut:]]
            yield rows[:cut]
        yield from last_edge

    def _followed(self, work: Work) -> Iterator[pa.Table]:
        """With their ends, their values, and `rank`: a key of the time or the weight, or 0 if neither matters."""
        columns, marks = kept_columns(work, "edges"), Marks()  # the query's view has judged the numbers
        condition = columns.condition(self.follow, f"{self.key}.follow") if self.follow else None
        ranked_by = "time" if self.timed else self.weight
        fields = [*self._values, *filter(None, [ranked_by]), *(columns.fields_of(condition) if condition else ())]
        for part in columns.parts:
            work.stop.check()
            rows = columns.read(part, fields)
            if condition:
                rows = rows.take(arrow.from_numpy(columns.rows_where(condition, rows, marks)))
            rank = np.zeros(len(rows), np.int64)
            if self.timed:
                rank = keys_of(arrow.whole(rows["time"]))
            elif self.weight:
                weights = columns.numbers(self.weight, rows, marks, f"{self.key}.weight")
                rank = keys_of(arrow.from_numpy(-weights if self.takes_heaviest else weights))
            yield as_table({name: rows[name] for name in ("source", "target", *self._values)} | {"rank": rank})

    def _one_each(self, rows: pa.Table) -> pa.Table:
        starts_an_edge = np.diff(_edge_keys(rows), prepend=-1) != 0
        if starts_an_edge.all():
            return rows
        order = np.arange(len(rows))
        parallel = in_long_runs(starts_an_edge)
        compared = rows.select(["rank", *self._values]).take(arrow.from_numpy(parallel))
        order[parallel] = parallel[order_within_groups(compared, starts_an_edge[parallel])]
        if self.timed:
            times = arrow.to_numpy(rows["rank"])[order]
            starts_an_edge[1:] |= times[1:] != times[:-1]
        return rows.take(arrow.from_numpy(order[starts_an_edge]))


def _edge_keys(rows: pa.Table) -> Int64s:
    keys: Int64s = arrow.to_numpy(rows["source"]).astype(np.int64) << 32 | arrow.to_numpy(rows["target"])
    return keys

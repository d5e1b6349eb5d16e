"""Shortest routes for many pairs, with no more of their paths in memory at once than the budget has room for."""

from collections.abc import Callable

import numpy as np

from reachline.stages.query.kernels.paths.network import Routes
from reachline.stages.query.methods.method import PathRuns
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, runs_within, stable_order
from reachline.stages.shared.ids.columns import PathColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

# The vertices on the paths that one search of many pairs may keep, unless the graph has more.
_PATH_ROOM = 2**25
# Each of them, while the paths are measured and spelt out.
_STEP_BYTES = 64

# Takes reachable pairs that are sorted by source, and the room for the vertices of their paths. See `paths.routes`.
PairSearch = Callable[[Int32s, Int32s, int], Routes]


def find_routes(
    work: Work, search: PairSearch, sources: Int32s, targets: Int32s, reachable: Bools, witness: bool
) -> tuple[Float64s, PathRuns | None]:
    """Each pair's length, which is inf where no path is found; and with `witness` the column `path`.

    It searches once for the reachable pairs, and a second time if their paths do not all fit the room.
    """
    room = max(work.budget.rows_per_task(_STEP_BYTES, _PATH_ROOM), work.tables["vertices"].rows) if witness else 0

    def search_some(pairs: slice, wanted: Bools) -> tuple[Int64s, Routes]:
        """Which of the pairs each route is for; and the routes."""
        rows = np.flatnonzero(wanted[pairs])
        rows = rows[stable_order(sources[pairs][rows])]
        return rows, search(sources[pairs][rows], targets[pairs][rows], room)

    def path_runs(pairs: slice, rows: Int64s, found: Routes) -> PathRuns:
        route_of = np.full(pairs.stop - pairs.start, -1)
        route_of[rows] = np.where(found.length < np.inf, np.arange(len(rows)), -1)
        if found.path_starts[-1] <= room:
            column = PathColumn(load.ids(work), found.path_starts, found.path_vertices, route_of)
            for run in runs_within(column.sizes(slice(None)), work.budget.batch_bytes):
                yield {"path": column[run]}
            return
        # Only their sizes were kept, which tell how to search again for as many at a time as fit.
        for run in runs_within(np.append(np.diff(found.path_starts), 0)[route_of], room):
            some = slice(pairs.start + run.start, pairs.start + run.stop)
            yield from path_runs(some, *search_some(some, length < np.inf))

    every, length = slice(0, len(sources)), np.full(len(sources), np.inf)
    rows, found = search_some(every, reachable)
    length[rows] = found.length
    return length, path_runs(every, rows, found) if witness else None

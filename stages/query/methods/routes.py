"""Shortest routes for many pairs, with no more of their paths in memory at once than the budget has room for."""

from collections.abc import Callable

import numpy as np

from reachline.stages.query.kernels.paths.network import Routes
from reachline.stages.query.methods.method import PathRuns
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, runs_within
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
        """Which of the routes is each pair's, or -1 where none is wanted; and the routes."""
        rows = np.flatnonzero(wanted[pairs])
        rows = rows[np.argsort(sources[pairs][rows], kind="stable")]
        route_of = np.full(len(sources[pairs]), -1)
        route_of[rows] = np.arange(len(rows))
        return route_of, search(sources[pairs][rows], targets[pairs][rows], room)

    def path_runs(first_pair: int, route_of: Int64s, found: Routes) -> PathRuns:
        if found.path_starts[-1] <= room:
            column = PathColumn(load.ids(work), found.path_starts, found.path_vertices, route_of)
            for run in runs_within(column.sizes(slice(None)), work.budget.batch_bytes):
                yield {"path": column[run]}
            return
        # Only their sizes were kept, which tell how to search again for as many at a time as fit.
        for run in runs_within(np.append(np.diff(found.path_starts), 0)[route_of], room):
            pairs = slice(first_pair + run.start, first_pair + run.stop)
            yield from path_runs(pairs.start, *search_some(pairs, length < np.inf))

    route_of, found = search_some(slice(None), reachable)
    length = np.append(found.length, np.inf)[route_of]
    if not witness:
        return length, None
    return length, path_runs(0, np.where(length < np.inf, route_of, -1), found)

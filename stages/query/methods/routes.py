"""The columns `hops`, `distance` and `path`, for pairs that the index has not refuted."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.paths import climbing
from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.network import Network, Routes
from reachline.stages.query.kind import SHORTCUTS
from reachline.stages.query.methods import loaders as views
from reachline.stages.query.methods import shortcut_use
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, runs_within
from reachline.stages.shared.graph.hierarchy import Hierarchy
from reachline.stages.shared.ids.columns import PathColumn
from reachline.stages.shared.rules import limits
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

# The vertices on the paths that one search of many pairs may keep, unless the graph has more.
_PATH_ROOM = 2**22


def find_routes(
    work: Work, settings: QuerySettings, sources: Int32s, targets: Int32s, reachable: Bools
) -> tuple[Float64s, Iterator[dict[str, pa.Array]] | None]:
    """Each pair's length, which is inf with no path within `max_hops`; and the column `path`, in runs of rows."""
    network = partial(views.network, work, forward=True, weighted=bool(settings.weighted), both_ways=True)
    room = max(_PATH_ROOM, len(load.rank_of_vertex(work)))
    climbs = settings.weighted and shortcut_use.are_faster(work, sources[reachable])

    def search(pairs: slice, wanted: Bools) -> tuple[Int64s, Routes]:
        """Which of the routes is each pair's; -1 where none is wanted."""
        rows = np.flatnonzero(wanted[pairs])
        rows = rows[np.argsort(sources[pairs][rows], kind="stable")]
        route_of = np.full(len(sources[pairs]), -1)
        route_of[rows] = np.arange(len(rows))
        ends = sources[pairs][rows], targets[pairs][rows]
        if not climbs:
            return route_of, work.compute(paths.routes, network(), *ends, settings.max_hops, room * settings.witness)
        hierarchy = work.decoded(SHORTCUTS[0], Hierarchy)
        return route_of, work.on_cpu().compute(climbing.routes, hierarchy, *ends, room * settings.witness)

    def path_runs(first: int, route_of: Int64s, found: Routes) -> Iterator[dict[str, pa.Array]]:
        if found.path_starts[-1] <= room:
            column = PathColumn(load.ids(work), found.path_starts, found.path_vertices, route_of)
            yield from ({"path": column[run]} for run in runs_within(column.sizes(slice(None)), limits.BATCH_BYTES))
            return
        # Only their sizes were kept, which tell how to search again for as many at a time as fit.
        for run in runs_within(np.append(np.diff(found.path_starts), 0)[route_of], room):
            yield from path_runs(
                first + run.start, *search(slice(first + run.start, first + run.stop), length < np.inf)
            )

    route_of, found = search(slice(None), reachable)
    length = np.append(found.length, np.inf)[route_of]
    if (undefined := np.flatnonzero(length == -np.inf)).size:
        raise negative_cycle(work, network(), sources[undefined[0]], targets[undefined[0]], forward=True)
    return length, path_runs(0, np.where(length < np.inf, route_of, -1), found) if settings.witness else None


def length_column(length: Float64s, settings: QuerySettings, valid: Bools | None = None) -> dict[str, pa.Array]:
    if settings.weighted:
        return {"distance": arrow.from_numpy(length, valid)}
    return {"hops": arrow.from_numpy((length if valid is None else np.where(valid, length, 0)).astype(np.int32), valid)}


def negative_cycle(work: Work, network: Network, source: int, target: int, forward: bool) -> BadInput:
    """The error for a distance that a negative cycle leaves undefined."""
    cycle, total = paths.negative_cycle(network, source, target)
    ids = load.ids(work)
    ends = [quote(ids.names(np.array([end]))[0]) if end < len(ids) else "the sources" for end in (source, target)]
    ends = ends if forward else ends[::-1]
    names = ids.names(cycle if forward else cycle[::-1])
    return BadInput(
        f"the distance from {ends[0]} to {ends[1]} is undefined, because of the negative cycle "
        f"{listing(names, separator=' -> ')} (total weight {total:g}): correct its weights, or set weighted: false"
    )

"""The columns `hops`, `distance` and `path`, for pairs that the index has not refuted."""

import numpy as np
import pyarrow as pa

from reachline.stages.query import views
from reachline.stages.query.paths import cpu as paths
from reachline.stages.query.paths.network import Network
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


def find_routes(
    work: Work, settings: QuerySettings, sources: Int32s, targets: Int32s, reachable: Bools
) -> tuple[Float64s, dict[str, pa.Array]]:
    """Each pair's length, which is inf with no path within `max_hops`; and the column `path` if it is wanted."""
    network = views.network(work, forward=True, weighted=bool(settings.weighted), both_ways=True)
    rows = np.flatnonzero(reachable)
    rows = rows[np.argsort(sources[rows], kind="stable")]
    found = work.compute(paths.routes, network, sources[rows], targets[rows], settings.max_hops, settings.witness)
    if (undefined := rows[found.length == -np.inf]).size:
        raise negative_cycle(work, network, sources[undefined.min()], targets[undefined.min()], forward=True)

    length = np.full(len(sources), np.inf)
    length[rows] = found.length
    if not settings.witness:
        return length, {}
    place = np.zeros(len(sources), np.int64)
    place[rows] = np.arange(len(rows))
    by_source = arrow.lists(found.path_starts, load.ids(work).take(found.path_vertices))
    return length, {"path": by_source.take(arrow.from_numpy(place, length < np.inf))}


def length_column(length: Float64s, settings: QuerySettings, valid: Bools | None = None) -> dict[str, pa.Array]:
    if settings.weighted:
        return {"distance": arrow.from_numpy(length, valid)}
    return {"hops": arrow.from_numpy((length if valid is None else np.where(valid, length, 0)).astype(np.int32), valid)}


def negative_cycle(work: Work, network: Network, source: int, target: int, forward: bool) -> BadInput:
    """The error for a distance that a negative cycle leaves undefined."""
    cycle, total = paths.negative_cycle(network, source, target)
    ids = load.ids(work)
    ends = ids.names(np.array([source, target] if forward else [target, source]))
    names = ids.names(cycle if forward else cycle[::-1])
    return BadInput(
        f"the distance from {quote(ends[0])} to {quote(ends[1])} is undefined, because of the negative cycle "
        f"{listing(names, separator=' -> ')} (total weight {total:g}): correct its weights, or set weighted: false"
    )

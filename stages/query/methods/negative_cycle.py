"""The error for a distance that a negative cycle leaves undefined."""

import numpy as np

from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.network import Network
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


def negative_cycle(work: Work, network: Network, source: int, target: int, forward: bool) -> BadInput:
    """An error that names the cycle between the two vertices. Finding it costs one search from the source."""
    cycle, total = paths.negative_cycle(network, source, target)
    ids = load.ids(work)
    ends = [quote(ids.names(np.array([end]))[0]) if end < len(ids) else "the sources" for end in (source, target)]
    ends = ends if forward else ends[::-1]
    names = ids.names(cycle if forward else cycle[::-1])
    return BadInput(
        f"the distance from {ends[0]} to {ends[1]} is undefined, because of the negative cycle "
        f"{listing(names, separator=' -> ')} (total weight {total:g}): correct its weights, or set weighted: false"
    )

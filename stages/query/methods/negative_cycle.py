"""The error for a distance that a negative cycle leaves undefined, or for a longest path that a cycle makes
endless.
"""

import numpy as np

from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.network import Network
from reachline.stages.query.methods.question import Question
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work


def negative_cycle(work: Work, network: Network, source: int, target: int, question: Question) -> BadInput:
    """An error that names the cycle between the two vertices. Finding it costs one search from the source."""
    cycle, total = paths.negative_cycle(network, source, target)
    ids = load.ids(work)
    ends = [quote(ids.names(np.array([end]))[0]) if end < len(ids) else "the sources" for end in (source, target)]
    way = 1 if question.forward else -1
    (first, last), names = ends[::way], listing(ids.names(cycle[::way]), separator=" -> ")
    if question.longest:
        weight = f" (total weight {-total:g})" if question.weighted else ""
        return BadInput(
            f"the longest path from {first} to {last} is undefined, because of the cycle {names}{weight}: "
            "correct the edges, or break the cycle with follow or avoid"
        )
    return BadInput(
        f"the distance from {first} to {last} is undefined, because of the negative cycle {names} "
        f"(total weight {total:g}): correct its weights, or set weighted: false"
    )

"""What searches cost, counted in the edges that a search from both ends scans, for choosing a way to answer."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.cpu import routes_and_work
from reachline.stages.query.kernels.paths.hop_lanes import LANE_BYTES
from reachline.stages.query.kernels.paths.meet_by_weight import VERTEX_COST
from reachline.stages.query.kernels.paths.network import Network, hop_limit
from reachline.stages.query.kernels.sweep import LANES
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task.work import Work

# With fewer pairs or sources, the trial for lanes would itself be a large part of the work.
_TRIAL_PAIRS, _LEAST_PAIRS, _LEAST_SOURCES = 16, 2**10, 2**7
# Setting up the search for one pair; and moving the lanes of one vertex, where those of an edge cost 1.
_PAIR_OVERHEAD, _LANES_OF_A_VERTEX = 32, 4


class TypicalPair(NamedTuple):
    work: float
    vertices: float  # on its path, or on one of `max_hops` if it has none so short


def try_pairs(
    work: Work, network: Network, sources: Int32s, targets: Int32s, count: int, max_hops: int | None = None
) -> TypicalPair:
    """Searches for so many of these reachable pairs, each from both ends, and returns the means."""
    some, room = np.random.default_rng(0).choice(len(sources), count, replace=False), network.along.order
    with work.timed():
        trials = [routes_and_work(network, sources[at : at + 1], targets[at : at + 1], max_hops, room) for at in some]
    sizes = [found.path_starts[-1] or hop_limit(max_hops) + 1 for found, _ in trials]
    return TypicalPair(float(np.mean([spent[0] for _, spent in trials])), float(np.mean(sizes)))


def cost_of_a_tree(vertices: int, edges: int, weighted: bool) -> int:
    """Of a search from one source that reaches the whole graph."""
    return edges + (VERTEX_COST if weighted else 1) * vertices


def cost_of_lanes(work: Work, sources: int, levels: float) -> float:
    """Of the hops from so many sources, 512 at once. It is infinite if the lanes do not fit the memory."""
    vertices, edges = work.tables["vertices"].rows, work.tables["edges"].rows
    if LANE_BYTES * vertices > work.budget.task_bytes:
        return np.inf
    return divide_up(sources, LANES) * levels * (edges + _LANES_OF_A_VERTEX * vertices)


def lanes_are_faster(work: Work, network: Network, sources: Int32s, targets: Int32s, max_hops: int | None) -> bool:
    """Than a search for each pair, or from each source. The pairs are reachable, and sorted by source."""
    distinct = int(np.count_nonzero(sources[1:] != sources[:-1])) + 1
    if len(sources) < _LEAST_PAIRS or distinct < _LEAST_SOURCES:
        return False
    pair = try_pairs(work, network, sources, targets, min(_TRIAL_PAIRS, len(sources)), max_hops)
    trees = distinct * cost_of_a_tree(network.along.order, len(network.along.indices), weighted=False)
    return cost_of_lanes(work, distinct, pair.vertices) < min(len(sources) * (pair.work + _PAIR_OVERHEAD), trees)

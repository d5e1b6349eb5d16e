"""A path does not depend on the order in which threads and blocks run."""

from functools import partial

import numpy as np
import pytest

from reachline.stages.query.kernels.paths.cpu import routes
from reachline.stages.query.kernels.paths.network import Algorithm
from tests.cuda import cases
from tests.cuda.ties import check_ties, grid, paths_of, with_many_ways_back
from tests.emulator.device import RESTLESS, Schedule

SCHEDULES = [Schedule(1), Schedule(2, blocks_at_once=1, longest_turn=0), RESTLESS, RESTLESS._replace(seed=3)]


@pytest.mark.parametrize("bounds", cases.BOUNDS)
@pytest.mark.parametrize(
    "graph", [partial(grid, 12), with_many_ways_back, cases.with_shared_children, cases.with_every_degree]
)
def test_ties_are_broken_by_rule(gpu, bounds, graph):
    check_ties(partial(gpu, bounds=bounds), graph())


@pytest.mark.parametrize("bounds", ["usual", "cramped"])
@pytest.mark.parametrize("algorithm", [Algorithm.HOPS, Algorithm.DIJKSTRA])
def test_witnesses_in_a_grid_are_the_same_under_every_schedule(gpu, emulator, bounds, algorithm):
    network, found = cases.network_of(grid(24), algorithm), []
    sources, targets = np.random.default_rng(0).integers(24 * 24, size=(2, 40), dtype=np.int32)
    for schedule in SCHEDULES:
        emulator.schedule = schedule
        found.append(paths_of(gpu(routes, network, np.sort(sources), targets, None, 2**20, bounds=bounds)))
    assert found == [found[0]] * len(SCHEDULES)
    assert min(map(len, found[0])) > 0

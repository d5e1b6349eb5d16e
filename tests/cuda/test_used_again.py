"""State that one wave, pair or call leaves behind must not reach the next."""

from functools import partial

import numpy as np
import pytest

from reachline.stages.query.kernels.paths.cpu import routes, trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.task.backend import Backend, on_device
from tests.cuda import cases
from tests.graphs import Sample, build_index, random_graph, with_weights


@pytest.fixture
def wipes(gpu, monkeypatch):
    """Holds each wipe to leave nothing. For each, the list says whether the ring had wrapped."""
    from reachline.stages.shared.cuda.device import download
    from reachline.stages.shared.cuda.frontier import Frontier

    had_wrapped, wipe = [], Frontier.wipe

    def checked(frontier, state, value):
        wipe(frontier, state, value)
        assert (download(state) == value).all()
        had_wrapped.append(frontier.tail > 2 * len(state) > 0)

    monkeypatch.setattr(Frontier, "wipe", checked)
    return had_wrapped


@pytest.mark.parametrize("stage", ["searches", "hops", "distances"])
def test_a_wipe_leaves_nothing(gpu, wipes, stage):
    cases.CHECKS[stage](partial(gpu, bounds="cramped"), cases.with_every_degree())
    assert wipes


def ask_round_the_ring(algorithm):
    network = cases.network_of(cases.with_ever_shorter_ways(), algorithm)
    ends = np.array([[0, 0, 3, 3, 20, 20], [39, 44, 39, 44, 39, 44]], np.int32)
    found = on_device(Backend("cuda", bounds=Bounds(searches=1)), routes, network, *ends, None, 999).value
    assert found.length.tolist() == [39, 44, 36, np.inf, 19, np.inf]


@pytest.mark.parametrize("algorithm", [Algorithm.DIJKSTRA, Algorithm.NEGATIVE])
def test_the_wave_after_one_that_went_round_its_ring(wipes, algorithm):
    ask_round_the_ring(algorithm)
    assert any(wipes)


def test_what_stays_on_the_device_serves_only_its_own_graph(gpu):
    """The graphs have one shape. Each is asked about in turn, by weights and by hops, and then once more."""
    plain, sources = random_graph(0, 120, 500, backward=0.05), np.arange(0, 120, 30, dtype=np.int32)
    calls = []
    for seed, sample in enumerate([plain, plain, Sample(120, plain.target, plain.source)]):
        view, weighted = (
            build_index(sample).condensed(),
            cases.network_of(with_weights(sample, seed, "whole"), Algorithm.DIJKSTRA),
        )
        starts = offsets(count(view, sources))
        calls += [(count, view, sources), (count, view, sources[::-1].copy())]
        calls += [
            (trees, each, sources, starts, None)
            for each in (weighted, weighted._replace(algorithm=int(Algorithm.HOPS)))
        ]
    for bounds in "usual", "streamed", "usual":
        for function, *arguments in calls:
            found, expected = gpu(function, *arguments, bounds=bounds), function(*arguments)
            cases.assert_same(*((found[:2], expected[:2]) if function is trees else (found, expected)))

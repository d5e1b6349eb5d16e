"""The bounds at their real sizes, on a device of 2^46 bytes.

An array of over a gigabyte is all zeros there, and costs the host only what is written. So kernels can work at the far
end of arrays whose places no longer fit 32 bits.
"""

from functools import partial
from importlib import import_module

import numpy as np
import pytest

from reachline.stages.query.kernels.decide.steps import UNDECIDED, DecidedBy, mask_of
from reachline.stages.query.kernels.paths.network import NO_BLOCKS, Algorithm, Network
from reachline.stages.shared.graph.structures import Csr

MOST = 2**31 - 1  # vertices
LAST = MOST - 1
FAR = 2**33  # an edge
# The ways to keep state for a wave of searches, each with a number of vertices at which only the cap holds it back.
WAVES = [("searched", 2**16 + 1), ("in groups", 2**16 + 1), ("swept", 2**25 + 1)]


@pytest.fixture
def cp(large_device):
    return large_device


def kernel(folder, name):
    return import_module(f"reachline.stages.{folder}.cuda").KERNELS[name]


def sparse(cp, size, dtype, first=0, values=()):
    array = cp.empty(size, dtype)
    array[first : first + len(values)] = cp.asarray(np.array(values, dtype))
    return array


def small(cp, dtype, *values):
    return cp.asarray(np.array(values, dtype))


def read(cp, array, first, count=1):
    return cp.asnumpy(array[first : first + count]).tolist()


def one_far_edge(cp, source, target):
    """The parameters of a sweep over one layer with this edge, which a buffer holds at a far place."""
    ends = (sparse(cp, FAR + 1, np.int32, FAR, [end]) for end in (source, target))
    edges = 3 * FAR, 3 * FAR + 1
    return *ends, 2 * FAR, small(cp, np.int64, 0, 0), small(cp, np.int64, *edges), 0, 1, *edges, 2, 0, 0


class Planned(Exception):
    pass


def without_edges(order):
    graph, zeros = Csr(np.zeros(order + 1, np.int64), np.empty(0, np.int32)), np.zeros(order, np.int32)
    return Network(int(Algorithm.HOPS), graph, graph, zeros, graph, NO_BLOCKS, np.array([0, order]))


def items_of_a_wave(cp, monkeypatch, way, order):
    from reachline.stages.query.kernels.decide.cuda import _search_in_groups
    from reachline.stages.query.kernels.paths import cuda_waves
    from reachline.stages.shared.cuda.frontier import DeviceCsr

    def stop_at_the_state(make, size, *given):
        if size >= order:
            raise Planned(size)
        return make(size, *given)

    network, sources = without_edges(order), np.zeros(2**22, np.int32)
    for name in "full", "zeros":
        monkeypatch.setattr(cp, name, partial(stop_at_the_state, getattr(cp, name)))
    with pytest.raises(Planned) as items:
        if way == "in groups":
            next(_search_in_groups(DeviceCsr.of(network.along), (), *[cp.asarray(sources)] * 2))
        else:
            next(getattr(cuda_waves, way)(network, cuda_waves.Goals.everything(sources), None, True))
    return items.value.args[0]


@pytest.mark.parametrize(("way", "order"), WAVES)
def test_the_items_of_a_wave_fit_32_bits_however_much_memory_there_is(cp, monkeypatch, way, order):
    assert 2**24 < items_of_a_wave(cp, monkeypatch, way, order) <= MOST


def test_labels_are_read_at_far_ranks(cp):
    source, target = 2**30, 2**30 + 1
    intervals = sparse(cp, 5 * MOST, np.int32, 5 * source, [0, 9, 3, 3, 8, 1, 8, 4, 4, 6])
    below = sparse(cp, 8 * MOST, np.uint64, 8 * source, [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2])
    above = sparse(cp, 8 * MOST, np.uint64, 8 * (LAST - target), [1])
    pair, verdict = [small(cp, np.int32, *values) for values in ([source, target], [0], [1])], cp.empty(1, cp.uint8)
    for step, expected in [
        (DecidedBy.ORDER, UNDECIDED),
        (DecidedBy.TREE, 2 * DecidedBy.TREE + 1),
        (DecidedBy.LANDMARKS, 2 * DecidedBy.LANDMARKS + 1),
        (DecidedBy.BLOOM, 2 * DecidedBy.BLOOM),
    ]:
        labels = intervals, 5, below, above, LAST
        kernel("query.kernels.decide", "test_labels")(1, *labels, *pair, 1, mask_of(step), verdict)
        assert read(cp, verdict, 0) == [expected]


def test_lanes_are_seeded_swept_and_counted_at_far_ranks_and_edges(cp):
    rows, tally = cp.empty(8 * MOST, cp.uint64), cp.empty(1, cp.int64)
    launch = partial(kernel, "query.kernels.reached")
    launch("seed_lanes")(1, small(cp, np.int32, LAST - 1), 1, rows)
    launch("spread_lanes")(1, *one_far_edge(cp, LAST - 1, LAST), rows)
    ranks = small(cp, np.int32, LAST - 2, LAST - 1, LAST)
    launch("visit_members")(1, rows, ranks, 3, 1, 3, 1, 0, tally, cp.empty(0, cp.int32))
    assert (read(cp, rows, 8 * LAST), read(cp, tally, 0)) == ([1], [2])


def test_common_ranks_are_marked_at_far_ranks(cp):
    rows, is_later = sparse(cp, 8 * MOST, np.uint64, 8 * (LAST - 1), [3, 0, 0, 0, 6]), cp.empty(4 * MOST, cp.uint64)
    kernel("query.kernels.reached", "mark_later_common")(1, *one_far_edge(cp, LAST - 1, LAST), rows, is_later)
    assert read(cp, is_later, 4 * LAST) == [2]


def test_walks_are_added_at_far_vertices_and_edges(cp):
    lanes, factors = 64, sparse(cp, FAR + 1, np.float64, FAR, [0.5])
    value = sparse(cp, lanes * MOST, np.float64, lanes * (LAST - 1), range(lanes))
    kernel("query.kernels.walks", "pass_on")(lanes, *one_far_edge(cp, LAST - 1, LAST), factors, lanes, value)
    assert read(cp, value, lanes * LAST, lanes) == [lane / 2 for lane in range(lanes)]


def test_a_frontier_follows_far_edges_from_far_places_in_its_ring(cp):
    graph = (
        sparse(cp, MOST + 1, np.int64, LAST - 1, [FAR, FAR + 1, FAR + 1]),
        sparse(cp, FAR + 1, np.int32, FAR, [LAST]),
    )
    room, head = 2 * MOST, 5 * MOST + 7
    ring, cursor = sparse(cp, room, np.int32, head % room, [LAST - 1]), small(cp, np.uint64, 0, head + 1, 0)
    waiting, layer = sparse(cp, MOST, np.int32, LAST, [1]), cp.empty(MOST, cp.int32)
    kernel("layers", "peel")(1, *graph, MOST, ring, room, cursor, head, head + 1, 1, 9, 99, waiting, layer)
    assert (read(cp, cursor, 0, 3), read(cp, layer, LAST)) == ([head + 2, head + 2, 2], [1])

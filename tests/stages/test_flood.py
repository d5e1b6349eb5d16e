"""The shared flood, and the algorithms that are made of it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.query.kernels.claim import claim
from reachline.stages.query.kernels.hops import FAR, hops_from
from reachline.stages.scc import cpu as scc
from reachline.stages.shared.cpu import kernel_cache
from reachline.stages.shared.cpu.flood import flood, to_the_end
from reachline.stages.shared.cpu.jit import Kernel, inline
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s
from reachline.stages.shared.graph.structures import NO_WEIGHTS
from tests.graphs import Sample, graphs, with_weights


def some_vertices(data, sample, min_size=0):
    chosen = data.draw(st.lists(st.integers(0, sample.order - 1), min_size=min_size, max_size=5, unique=True))
    return np.array(chosen, np.int32)


@given(graphs(), st.data(), st.sampled_from([0, 1, 3, FAR]))
def test_hops_from_a_set_are_scipys(sample, data, max_hops):
    sources = some_vertices(data, sample)
    fewest = sample.hops()[sources].min(axis=0, initial=np.inf)
    assert np.array_equal(hops_from(sample.csr(), sources, max_hops), np.where(fewest <= max_hops, fewest, FAR))


@given(graphs(), st.data(), st.booleans())
def test_each_vertex_is_claimed_by_the_first_of_its_nearest_sources(sample, data, weighted):
    sources, graph, n = some_vertices(data, sample, min_size=1), sample.csr(), sample.order
    oracle = (with_weights(sample, 0, "whole") if weighted else sample).networkx()
    ends = zip(graph.sources(0, len(graph.indices)), graph.indices, strict=True)
    weights = np.array([oracle.edges[edge]["weight"] for edge in ends], float) if weighted else NO_WEIGHTS
    distances = nx.floyd_warshall_numpy(oracle)[sources]
    length, (parent, origin) = distances.min(axis=0), np.full((2, n), -1, np.int32)

    claim(graph.indptr, graph.indices, weights, sources, length, parent, origin, np.empty(n, np.int32))

    assert np.array_equal(origin, np.where(length < np.inf, sources[distances.argmin(axis=0)], -1))
    for vertex in np.flatnonzero((origin >= 0) & (origin != np.arange(n))):
        assert origin[parent[vertex]] == origin[vertex]
        assert length[parent[vertex]] + oracle.edges[parent[vertex], vertex]["weight"] == length[vertex]


def returns(graph, pivot):
    scratch = np.zeros(graph.order, np.bool_), np.empty(graph.order + 1, np.int32)
    return scc._returns(graph.indptr, graph.indices, pivot, *scratch)


@given(graphs())
def test_the_probe_returns_to_just_those_vertices_that_share_a_component(sample):
    graph, component = sample.csr(), sample.partition()
    assert [returns(graph, pivot) for pivot in range(sample.order)] == list(np.bincount(component)[component] > 1)


@pytest.mark.parametrize(("order", "is_found"), [(scc._PROBE_EDGES // 4, True), (scc._PROBE_EDGES, False)])
def test_the_probe_gives_up_on_a_cycle_that_is_longer_than_its_budget(order, is_found):
    vertices = np.arange(order)
    assert returns(Sample(order, vertices, np.roll(vertices, 1)).csr(), 0) == is_found


@inline
def mark_and_pass_unless_avoided(state, vertex, edge, other):
    seen, is_avoided = state
    is_new = not seen[other]
    seen[other] = True
    return is_new and not is_avoided[other]


@Kernel
def reach_avoiding(indptr: Int64s, indices: Int32s, queue: Int32s, seeds: int, seen: Bools, is_avoided: Bools) -> int:
    return flood(indptr, indices, queue, seeds, (seen, is_avoided), mark_and_pass_unless_avoided, to_the_end)


@given(graphs(), st.data())
def test_a_vertex_that_is_marked_but_not_queued_ends_paths(monkeypatch, sample, data):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)
    seeds, avoided, graph = some_vertices(data, sample), some_vertices(data, sample), sample.csr()
    oracle, barriers = sample.networkx(), set(avoided) - set(seeds)
    oracle.remove_edges_from(list(oracle.out_edges(barriers)))
    reached = set(seeds).union(*(nx.descendants(oracle, seed) for seed in seeds))

    seen, is_avoided = (np.isin(np.arange(sample.order), vertices) for vertices in (seeds, avoided))
    queue = np.resize(seeds, sample.order)
    queued = reach_avoiding(graph.indptr, graph.indices, queue, len(seeds), seen, is_avoided)

    assert set(np.flatnonzero(seen)) == reached
    assert sorted(queue[:queued]) == sorted(reached - barriers)

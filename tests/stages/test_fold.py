"""The shared folds over the layers, and the algorithms that are made of them."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.labels.choices import child_turns
from reachline.stages.labels.cpu import label
from reachline.stages.layers.cpu import heights
from reachline.stages.query.kernels.decide.giant import decide_by_giant
from reachline.stages.query.kernels.decide.steps import UNDECIDED, is_reachable
from reachline.stages.shared.cpu import kernel_cache
from reachline.stages.shared.cpu.fold import fold_from_children, fold_into_children
from reachline.stages.shared.cpu.jit import Kernel, inline
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s
from tests.graphs import Sample, build_index, graphs


def as_sample(graph):
    return Sample(graph.order, graph.sources(0, len(graph.indices)), graph.indices)


@given(graphs())
def test_heights_are_the_generations_of_the_reversed_graph(sample):
    layered = build_index(sample).layered
    generations = nx.topological_generations(as_sample(layered.graph).networkx().reverse())
    expected = {rank: height for height, ranks in enumerate(generations) for rank in ranks}
    assert dict(enumerate(heights(layered))) == expected


@given(graphs())
def test_a_labels_low_is_the_least_post_that_its_rank_reaches(sample):
    layered = build_index(sample).layered
    labels = label(layered, child_turns(layered, 0, 0), False)
    assert labels.low.tolist() == [labels.post[hops < np.inf].min() for hops in as_sample(layered.graph).hops()]


@given(graphs(), st.data())
def test_any_component_as_the_giant_decides_the_pairs_that_a_landmark_can(sample, data):
    built, reaches = build_index(sample), sample.hops() < np.inf
    hub, (source, target) = data.draw(st.integers(0, sample.order - 1)), sample.all_pairs()
    before, after = reaches[:, hub], reaches[hub]
    is_proved = before[source] & after[target]
    is_refuted = (after[source] & ~after[target]) | (before[target] & ~before[source])

    verdicts = decide_by_giant(built.index.forward, built.rank[hub], built.rank, source, target)

    assert np.array_equal(verdicts != UNDECIDED, is_proved | is_refuted)
    assert np.array_equal(is_reachable(verdicts), is_proved)


@inline
def given_value(state, rank):
    return state[1][rank]


@inline
def add_product(state, own, passed, edge):
    return own + passed * state[0][edge]


@Kernel
def sums_of_products(
    indptr: Int64s, indices: Int32s, factors: Float64s, ends: Float64s, upward: Float64s, downward: Float64s
) -> None:
    fold_from_children(indptr, indices, 0, len(ends), upward, (factors, ends), given_value, add_product)
    fold_into_children(indptr, indices, 0, len(ends), downward, (factors, ends), add_product)


@given(graphs())
def test_a_fold_with_a_factor_for_each_edge_solves_the_linear_system_in_both_directions(monkeypatch, sample):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)
    graph, random = build_index(sample).layered.graph, np.random.default_rng(0)
    factors, ends = random.random(len(graph.indices)), random.random(graph.order)
    system = np.eye(graph.order)
    system[graph.sources(0, len(factors)), graph.indices] = -factors

    upward, downward = np.full(graph.order, np.nan), ends.copy()
    sums_of_products(graph.indptr, graph.indices, factors, ends, upward, downward)

    np.testing.assert_allclose(upward, np.linalg.solve(system, ends))
    np.testing.assert_allclose(downward, np.linalg.solve(system.T, ends))

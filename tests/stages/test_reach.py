import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachline.stages.query.kernels.decide import giant
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.search import search_pairs
from reachline.stages.query.kernels.decide.steps import UNDECIDED, DecidedBy, is_reachable, mask_of
from reachline.stages.shared.cpu.threads import using_threads
from tests.graphs import Sample, build_index, graphs, random_graph

COMPLETE_STEPS = (DecidedBy.SEARCH, DecidedBy.BIT_PARALLEL)


@pytest.mark.parametrize("least_pairs_for_the_table", [0, 2**40])
@settings(max_examples=100)
@given(graphs(max_order=700), st.integers(1, 5), st.integers(0, 99))
def test_all_pairs_agree_with_scipy(monkeypatch, least_pairs_for_the_table, sample, dimensions, seed):
    monkeypatch.setattr("reachline.stages.query.kernels.decide.table._LEAST_PAIRS", least_pairs_for_the_table)
    built = build_index(sample, dimensions, seed)
    verdicts = decide(built.index, built.rank, *sample.all_pairs())
    assert verdicts.all()
    assert np.array_equal(is_reachable(verdicts), sample.hops().ravel() < np.inf)


@pytest.mark.parametrize("step", list(DecidedBy)[1:], ids=lambda step: step.name)
@settings(max_examples=25)
@given(graphs(max_order=500), st.integers(1, 5))
def test_each_step_alone_is_never_wrong(step, sample, dimensions):
    built = build_index(sample, dimensions)
    verdicts = decide(built.index, built.rank, *sample.all_pairs(), mask_of(step))
    decided = verdicts != UNDECIDED
    assert np.array_equal(is_reachable(verdicts)[decided], sample.hops().ravel()[decided] < np.inf)
    assert (verdicts[decided] // 2 == step).all()
    assert decided.all() or step not in COMPLETE_STEPS


@pytest.mark.parametrize("step", list(DecidedBy)[1:], ids=lambda step: step.name)
@pytest.mark.parametrize(("edges", "span"), [(12_000, None), (30_000, 400), (6000, 40)])
def test_each_step_alone_on_graphs_with_many_more_ranks_than_landmarks(step, edges, span):
    sample = random_graph(edges, 4000, edges, backward=0.002, span=span)
    built, sources = build_index(sample), np.arange(0, 4000, 40)
    pairs = np.repeat(sources, 4000).astype(np.int32), np.tile(np.arange(4000, dtype=np.int32), len(sources))
    verdicts = decide(built.index, built.rank, *pairs, mask_of(step))
    decided = verdicts != UNDECIDED
    assert decided.all() if step in COMPLETE_STEPS else decided.any()
    assert np.array_equal(is_reachable(verdicts)[decided], sample.hops(sources).ravel()[decided] < np.inf)


@pytest.mark.parametrize("shared_end", ["source", "target"])
@pytest.mark.parametrize("threads", [1, 5])
def test_pairs_that_share_an_end_are_swept_and_lone_ones_searched(shared_end, threads):
    sample = random_graph(3, 20_000, 100_000, backward=0)
    built, random = build_index(sample), np.random.default_rng(0)
    few, many = (
        np.repeat(random.choice(20_000, 20), 2000).astype(np.int32),
        random.integers(20_000, size=40_000, dtype=np.int32),
    )
    pairs = (few, many) if shared_end == "source" else (many, few)
    facing = sample if shared_end == "source" else sample._replace(source=sample.target, target=sample.source)

    with using_threads(threads):
        verdicts = decide(built.index, built.rank, *pairs)
        lone = decide(built.index, built.rank, many[:2000], many[2000:4000]) // 2

    assert np.array_equal(is_reachable(verdicts), facing.hops(few[::2000])[np.arange(40_000) // 2000, many] < np.inf)
    assert (verdicts // 2 == DecidedBy.BIT_PARALLEL).sum() > (verdicts // 2 == DecidedBy.SEARCH).sum()
    assert (lone == DecidedBy.SEARCH).sum() > (lone == DecidedBy.BIT_PARALLEL).sum()


@pytest.mark.parametrize("order", [4000, 4001, 4003])
def test_a_giant_component_decides_most_pairs_and_leaves_the_others_to_the_labels(order, monkeypatch):
    monkeypatch.setattr("reachline.stages.query.kernels.decide.table._LEAST_PAIRS", 2**40)
    random = np.random.default_rng(order)
    sample = Sample(order, *random.integers(order, size=(2, 2 * order)))
    built, sources = build_index(sample), np.arange(order - 1, 0, -100)
    pairs = np.repeat(sources, order).astype(np.int32), np.tile(np.arange(order, dtype=np.int32), len(sources))
    assert (hub := giant.worth_asking(built.index.forward, built.rank, len(pairs[0]))) is not None
    assert 0.8 < giant.decide_by_giant(built.index.forward, hub, built.rank, *pairs).astype(bool).mean() < 1
    pairs[0][0] = pairs[1][1] = -1
    verdicts = decide(built.index, built.rank, *pairs)
    assert (verdicts[:2] == 2 * DecidedBy.UNKNOWN_ID).all()
    assert np.array_equal(is_reachable(verdicts)[2:], sample.hops(sources).ravel()[2:] < np.inf)


@pytest.mark.parametrize("prunes", [False, True])
def test_searches_that_run_out_of_budget_leave_no_marks_for_the_next(prunes):
    sample = random_graph(0, 6000, 150_000, backward=0)
    built, random = build_index(sample), np.random.default_rng(0)
    sources, targets = np.repeat(random.choice(6000, 20), 200), random.integers(6000, size=4000)
    expected = sample.hops(sources[::200])[np.arange(4000) // 200, targets] < np.inf
    budget = random.choice([0, 200, 1000, 2**40], 4000)
    verdicts = search_pairs(built.index, built.rank[sources], built.rank[targets], budget, prunes).verdicts
    decided = verdicts != UNDECIDED
    assert decided[budget > 1000].all()
    assert not decided[budget == 200].all()
    assert np.array_equal(is_reachable(verdicts)[decided], expected[decided])

"""Counts, sums and closures for many sources by a few passes: chains on a narrow graph, and bits for few targets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph, csr_array

import reachline
from reachline.pipeline.generate.graphs import commit_dag, random_dag
from reachline.stages.query.kernels.reached import cpu as sweeps
from reachline.stages.query.kernels.reached.chains import totals_by_chains
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.reached.target_bits import TargetBits
from reachline.stages.query.methods import by_index
from tests.graphs import build_index, graphs

ORDER = 20_000  # the least at which a task has more sources than one sweep takes is 16,385


def check_kernels(sample, seed):
    view, random = build_index(sample).condensed(), np.random.default_rng(seed)
    reaches, values = np.isfinite(sample.hops()), random.integers(-3, 4, (sample.order, 2))
    amounts = np.zeros((view.members.order, 2), np.int64)
    np.add.at(amounts, view.rank, values)
    assert np.array_equal(totals_by_chains(view.layered, amounts, np.inf)[view.rank], reaches @ values)

    targets = np.flatnonzero(random.random(sample.order) < 0.7).astype(np.int32)
    bits, reached = TargetBits.of(Condensed.of(view.layered, view.rank, targets)), reaches[:, targets]
    assert np.array_equal(bits.counted(view.rank), reached.sum(axis=1))
    assert np.array_equal(bits.listed(view.rank, reached.sum()), targets[np.nonzero(reached)[1]])


@given(graphs(max_order=150), st.integers(0, 9))
def test_the_kernels_against_scipy(sample, seed):
    check_kernels(sample, seed)


@pytest.fixture
def swept(monkeypatch):
    """The number of sources that have been left to the sweeps."""
    sources = []

    def counting(function, place):
        return lambda *given: sources.append(len(given[place])) or function(*given)

    monkeypatch.setattr(sweeps, "count", counting(sweeps.count, 1))
    monkeypatch.setattr(sweeps, "closure", counting(sweeps.closure, 1))
    monkeypatch.setattr(by_index, "totals", counting(by_index.totals, 2))
    return lambda: sum(sources)


def indexed(generate):
    source, target = generate(np.random.default_rng(0), ORDER, 3 * ORDER)
    ids = np.random.default_rng(1).permutation(ORDER)
    vertices = {"id": np.arange(ORDER), "size": np.arange(ORDER) % 7}
    run = reachline.index({"source": ids[source], "target": ids[target]}, vertices=vertices, keep="size")
    return run, csr_array((np.ones(len(source)), (ids[source], ids[target])), shape=(ORDER, ORDER))


@pytest.mark.parametrize(("generate", "is_narrow"), [(commit_dag, True), (random_dag, False)])
def test_only_a_wide_graph_is_left_to_the_sweeps(swept, generate, is_narrow):
    run, graph = indexed(generate)
    counts, sums = run.query(kind="count"), run.query(kind="count", sum="size", direction="backward")
    for vertex in range(0, ORDER, 499):
        below, above = (
            csgraph.breadth_first_order(each, vertex, return_predecessors=False) for each in (graph, graph.T)
        )
        assert (counts["count"][vertex].as_py(), sums["sum_size"][vertex].as_py()) == (len(below), (above % 7).sum())
    assert swept() <= 2 * 512 if is_narrow else swept() == 2 * ORDER


def test_few_targets_are_found_from_their_side(swept):
    (run, graph), targets = indexed(commit_dag), list(range(0, ORDER, 250))
    found = run.query(kind="closure", targets=targets)
    sources = [csgraph.breadth_first_order(graph.T, target, return_predecessors=False) for target in targets]
    expected = np.column_stack([np.concatenate(sources), np.repeat(targets, list(map(len, sources)))])
    assert np.array_equal(np.column_stack(found.columns), np.unique(expected, axis=0))
    assert swept() <= 2 * 512

import numpy as np
import pytest
from hypothesis import given, settings

from reachline.stages.layers import cpu as layers_cpu
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import is_reachable
from reachline.stages.scc import cpu
from reachline.stages.shared.cpu.peeling import peel
from tests.every_kind import check_graph_tables
from tests.fuzzing import examples
from tests.graphs import Sample, build_index, graphs, random_graph


@settings(max_examples=500)
@given(graphs(max_order=300))
def test_the_partition_is_scipys(sample):
    components = cpu.strong_components(sample.csr())
    assert np.array_equal(components.of_vertex, sample.partition())
    assert np.array_equal(components.size, np.bincount(sample.partition()))


@pytest.mark.parametrize("sweeps", [1, 2, 8])
@pytest.mark.parametrize("span", [None, 30])
def test_the_search_completes_a_giant_component_however_early_the_sweeps_stop(monkeypatch, sweeps, span):
    monkeypatch.setattr(cpu, "MAX_SWEEPS", sweeps)
    sample = random_graph(sweeps, 200_000, 600_000, backward=0.5, span=span)
    assert np.array_equal(cpu.strong_components(sample.csr()).of_vertex, sample.partition())


@examples(40)
@given(graphs())
def test_components_condensation_layers_and_cycles_are_those_of_networkx(project, sample):
    sample.install(project).run()
    check_graph_tables(project, sample)


@pytest.mark.parametrize(("loops", "peelings"), [(0, []), (1, [200])])
def test_layers_peels_only_if_scc_has_not_peeled_the_whole_graph(project, monkeypatch, loops, peelings):
    _, source, target, _ = random_graph(0, 200, 600, backward=0)
    source, target = (np.append(ends[source != target], [7] * loops).astype(np.int64) for ends in (source, target))
    sample, orders = Sample(200, source, target), []
    monkeypatch.setattr(layers_cpu, "peel", lambda dag: orders.append(dag.order) or peel(dag))
    sample.install(project).run()
    assert orders == peelings
    check_graph_tables(project, sample)


def test_layers_peels_for_itself_when_the_components_come_from_an_earlier_run(project, monkeypatch):
    sample = Sample(5, np.array([4, 4, 2, 3]), np.array([2, 0, 0, 4]))
    with monkeypatch.context() as patch:
        patch.setattr(layers_cpu, "rank_peeled", lambda peeled: 1 / 0)
        with pytest.raises(Exception, match="division by zero"):
            sample.install(project).run()
    monkeypatch.setattr(cpu, "strong_components", lambda graph: pytest.fail("the components were not kept"))
    project.run()
    check_graph_tables(project, sample)


HUGE = 5_000_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "components", "layers", "back_again"),
    [("chain", HUGE, HUGE, False), ("cycle", 1, 1, True), ("star", HUGE, 2, False), ("star both ways", 1, 1, True)],
)
def test_shapes_that_break_recursion_or_go_quadratic(shape, components, layers, back_again):
    vertices, hub = np.arange(HUGE), np.zeros(HUGE - 1, np.int64)
    source, target = {
        "chain": (vertices[:-1], vertices[1:]),
        "cycle": (vertices, np.roll(vertices, -1)),
        "star": (hub, vertices[1:]),
        "star both ways": (np.append(hub, vertices[1:]), np.append(vertices[1:], hub)),
    }[shape]
    built = build_index(Sample(HUGE, source, target), dimensions=1)
    assert (built.layered.graph.order, len(built.layered.layer_starts) - 1) == (components, layers)
    ends = np.array([0, HUGE - 1], np.int32)
    assert is_reachable(decide(built.index, built.rank, ends, ends[::-1].copy())).tolist() == [True, back_again]

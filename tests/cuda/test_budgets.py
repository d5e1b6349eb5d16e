"""The device does no more work than a job needs, by the emulator's counts. Counts are not timings."""

import gc

import numpy as np
import pytest

from reachline.pipeline.gpu.assembly import assemble, with_factors
from reachline.stages.query.kernels.decide.cpu import decide
from reachline.stages.query.kernels.decide.steps import DecidedBy, mask_of
from reachline.stages.query.kernels.paths.cpu import routes, tree_sizes, trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.query.kernels.walks.cpu import sums
from reachline.stages.scc.cpu import strong_components
from reachline.stages.shared.cuda.bounds import CRAMPED, Bounds
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.rules.errors import Unsuited
from reachline.stages.shared.task.backend import Backend, leave_device, on_device
from tests.cuda.cases import network_of
from tests.cuda.workloads import WORKLOADS, counted, generated, walks
from tests.emulator.device import DEVICE
from tests.graphs import Sample, build_index, random_graph

pytestmark = pytest.mark.usefixtures("gpu", "counts")


def edges_that_the_cpu_visits(network, source, target, max_hops=None):
    """`meet_breadth_first`, in plain Python."""
    window, visited = (network.rank[source], network.rank[target]), 0
    sides = [(network.along, [source], {source}), (network.against, [target], {target})]
    for _ in range(0 if source == target else max_hops or len(network.rank)):
        near = int(sum(sides[0][0].degrees[sides[0][1]]) > sum(sides[1][0].degrees[sides[1][1]]))
        (graph, level, seen), following = sides[near], []
        for other in np.concatenate([graph.indices[graph.indptr[v] : graph.indptr[v + 1]] for v in level]).tolist():
            visited += 1
            if other in sides[1 - near][2]:
                return visited
            if other not in seen and (window[0] == window[1] or window[0] <= network.rank[other] <= window[1]):
                seen.add(other)
                following.append(other)
        sides[near] = graph, following, seen
    return visited


@pytest.mark.parametrize(
    ("graph", "steps", "max_hops"),
    [
        (("rmat", 2**15, 12), 1, None),
        (("rmat", 2**15, 12), 8, None),
        (("rmat", 2**15, 12), 8, 2),
        (("citation_dag", 20_000, 12), 6, None),
        (("commit_dag", 10_000), 200, None),
    ],
)
def test_hops_visit_at_most_four_times_the_edges_that_the_cpu_does(graph, steps, max_hops):
    network = network_of(generated(*graph), Algorithm.HOPS)
    sources, targets = walks(generated(*graph), 100, steps)
    on_cpu = sum(edges_that_the_cpu_visits(network, *pair, max_hops) for pair in zip(sources, targets, strict=True))
    assert 0 < counted([(routes, network, sources, targets, max_hops, 2**20)])["edges_visited"] <= 4 * on_cpu


def test_many_targets_of_one_source_take_one_search_that_stops_at_them():
    network = network_of(generated("rmat", 2**15, 12), Algorithm.HOPS)
    hub = network.along.degrees.argmax()
    targets = network.along.indices[network.along.indptr[hub] : network.along.indptr[hub + 1]]
    counts = counted([(routes, network, np.full_like(targets, hub), targets, None, 0)])
    assert len(targets) <= counts["edges_visited"] <= 4 * len(targets)


def test_a_search_by_weights_stops_at_its_target():
    sample = generated("rmat", 2**15, 12)
    edge = np.where(sample.source == sample.target, 1, sample.weight).argmin()
    ends = (np.array([end[edge]], np.int32) for end in sample[1:3])
    network = network_of(sample, Algorithm.DIJKSTRA)
    assert counted([(routes, network, *ends, None, 0)])["edges_visited"] == network.along.degrees[sample.source[edge]]


def test_the_state_of_reach_searches_does_not_grow_with_the_graph():
    def touched(order):
        sample = generated("random_dag", order)
        built = build_index(sample)
        counts = counted([(decide, built.index, built.rank, *walks(sample, 1000, steps=5))])
        assert counts["launches"] <= 4 and counts["edges_visited"] > 5000
        return counts["bytes_cleared"] + counts["bytes_stored"]

    assert touched(200_000) <= 2 * touched(20_000) <= 6000 * 1000


def test_dense_state_is_cleared_once_and_then_only_where_it_was_used(gpu, emulator):
    sample = generated("random_dag", 20_000)
    built, network, (sources, targets) = build_index(sample), network_of(sample, Algorithm.HOPS), walks(sample, 3000, 3)
    gpu(decide, built.index, built.rank, sources, targets, mask_of(DecidedBy.BIT_PARALLEL), bounds="cramped")
    gpu(tree_sizes, network, sources[:60], 1, bounds="cramped")
    assert emulator.launches["start_pairs"] > 15 and emulator.launches["breadth_first"] == 20
    assert emulator.bytes_cleared < 2 * CRAMPED.searches * sample.order * (16 + 8)


@pytest.mark.parametrize("name", ["scc, commit DAG", "layers, commit DAG"])
def test_thin_frontiers_advance_within_one_launch(name):
    counts = counted(WORKLOADS[name]())
    assert counts["synchronisations"] <= 100 and counts["allocations"] <= 200


@pytest.mark.slow
def test_ninety_thousand_layers_stay_on_the_device(gpu, emulator):
    chain = np.arange(90_000)
    assert len(assemble(Sample(90_001, chain, chain + 1).csr(), compute=gpu).layered.layer_starts) == 90_002
    assert emulator.synchronisations <= 100


def ladder(order):
    """Deep and narrow, with weights."""
    rungs = np.arange(order - 2)
    return Sample(order, np.tile(rungs, 2), np.append(rungs + 1, rungs + 2), np.ones(2 * len(rungs)))


def test_no_launch_runs_through_a_deep_graph(gpu, monkeypatch):
    from reachline.stages.shared.cuda.launcher import CudaKernel

    edges, launch = [], CudaKernel.launch

    def noted(*given):
        before = DEVICE.edges_visited
        launch(*given)
        edges.append(DEVICE.edges_visited - before)

    monkeypatch.setattr(CudaKernel, "launch", noted)
    network, sources = network_of(ladder(3000), Algorithm.ACYCLIC), np.arange(4, dtype=np.int32)
    hops = network._replace(algorithm=int(Algorithm.HOPS))
    for call in (
        (trees, network, sources, offsets(3000 - sources), None),
        (tree_sizes, hops, sources[:1], None),
        (routes, hops, np.arange(2000, dtype=np.int32), np.arange(9, 2009, dtype=np.int32), None, 0),
    ):
        edges.clear()
        on_device(Backend("cuda", bounds=Bounds(launch_steps=200, teams=4)), *call)
        assert 0 < max(edges) < sum(edges) / 5


@pytest.mark.parametrize("function", [trees, count, sums])
def test_long_sweeps_of_a_narrow_graph_are_left_to_the_cpu_at_once(gpu, emulator, function):
    sample, sources = ladder(40_000), np.arange(1100, dtype=np.int32)
    built = build_index(sample)
    arguments = {
        trees: lambda: (network_of(sample, Algorithm.ACYCLIC), sources[:2], offsets(40_000 - sources[:2]), None),
        count: lambda: (built.condensed(), sources),
        sums: lambda: with_factors(built.layered, 65),
    }
    with pytest.raises(Unsuited, match="deep and narrow"):
        gpu(function, *arguments[function]())
    assert not emulator.launches


def test_the_tasks_of_a_stage_upload_its_edges_once():
    calls = WORKLOADS["count in ten tasks, random DAG"]()
    assert counted(calls[:1])["bytes_moved"] > 100 * counted(calls[1:])["bytes_moved"]


@pytest.mark.parametrize(("name", "sweeps", "waits"), [("max", 1, 1), ("sum", 2, 1), ("common", 4, 4)])
def test_a_fold_passes_the_edges_once_for_each_block_and_uploads_them_once(name, sweeps, waits):
    (calls,) = [make() for title, make in WORKLOADS.items() if title.startswith(f"{name} for")]
    layered = getattr(calls[0][1], "layered", calls[0][1])
    first, again, edges = counted(calls), counted(calls), len(layered.graph.indices)
    assert (first["edges_visited"], first["synchronisations"]) == (sweeps * edges, waits)
    assert first["bytes_moved"] - again["bytes_moved"] >= 8 * edges
    assert first["launches"] <= sweeps * (len(layered.layer_starts) + 2)


def test_a_rollup_takes_each_edge_a_few_times_for_each_source_and_waits_once_for_each_wave():
    calls = WORKLOADS["rollup from 100 sources, small DAG"]()
    counts, edges = counted(calls), len(calls[0][1].along.indices)
    assert 100 * edges <= counts["edges_visited"] <= 4 * 100 * edges and counts["synchronisations"] == 2


def test_events_are_uploaded_once_and_passed_in_few_launches():
    calls = WORKLOADS["timed count for 1,024 sources, 100,000 events"]()
    first, second, events = counted(calls[:1]), counted(calls[1:]), len(calls[0][1].time)
    assert 16 * events < first["bytes_moved"] < 17 * events and second["bytes_moved"] < events
    assert second["edges_visited"] == 8 * events  # a thread for each word
    assert second["launches"] < events / 500 and second["synchronisations"] == 3


def test_the_tasks_of_a_query_count_together_towards_a_narrow_graph(gpu):
    view, bounds = build_index(ladder(1000)).condensed(), Bounds(narrow_steps=2500)
    task = Backend("cuda", bounds=bounds), count, view, np.arange(5, dtype=np.int32)
    assert on_device(*task).value.tolist() == on_device(*task).value.tolist() == count(*task[2:]).tolist()
    with pytest.raises(Unsuited, match="deep and narrow"):
        on_device(*task)


def test_longest_paths_cost_what_shortest_ones_do():
    longest, shortest = (
        counted(WORKLOADS[f"{name}, citation DAG"]()) for name in ("longest paths", "weighted traverse")
    )
    assert all(longest[name] == shortest[name] for name in ("launches", "synchronisations", "edges_visited"))


def test_a_view_goes_to_the_device_and_back_once():
    calls = WORKLOADS["a view of 80,000 weighted edges"]()
    counts, (_, order, (rows,)) = counted(calls), calls[0]
    assert counts["bytes_moved"] <= (16 + 12) * len(rows.source) + 8 * (order + 1) and counts["synchronisations"] <= 5


def test_ingest_hashes_no_id_more_than_twice(project, emulator):
    for part in range(12):
        project.write(f"edges/{part}.parquet", {"src": np.arange(100) + 100 * part, "dst": np.arange(100) * 7})
    project.run(backend="cuda", edges={"path": "edges"}, until="ingest")
    assert 2400 < emulator.rows_hashed <= 2 * 2400


def test_a_sweep_passes_an_acyclic_graph_once_and_repeats_only_inside_cycles(emulator):
    def visited(sample, algorithm):
        network = network_of(sample, algorithm)
        targets = np.flatnonzero(np.isfinite(sample.hops(1999))).astype(np.int32)
        counts = counted([(routes, network, np.full_like(targets, 1999), targets, None, 0)])
        assert set(emulator.launches) == {"sweep_lengths"}
        return counts["edges_visited"], len(network.along.indices)

    dag = generated("citation_dag", 2000, 12)
    once, edges = visited(dag, Algorithm.ACYCLIC)
    assert edges / 2 < once <= edges
    cited = dag.target[dag.source == 1999].max()
    cyclic = Sample(2000, np.append(dag.source, cited), np.append(dag.target, 1999), np.append(dag.weight, 1))
    assert once < visited(cyclic, Algorithm.DIJKSTRA)[0] < edges + 20


def test_a_pool_serves_the_allocations_and_the_budget_knows_it(gpu, emulator):
    from reachline.stages.shared.cuda.device import budget, device_session

    def free():
        with device_session(None, Bounds()):
            return budget()

    before = free()
    gpu(strong_components, random_graph(2, 3000, 7000, backward=0.3, span=6).csr())
    gc.collect()
    assert 10 * emulator.driver_allocations < emulator.allocations
    assert emulator.allocated > 0 and free() == before
    leave_device()
    assert emulator.allocated == 0


def test_an_array_of_most_of_the_cap_fits_the_pool(gpu, emulator):
    import cupy as cp

    from reachline.stages.shared.cuda.device import budget, device_session

    with device_session(cap := 1_000_000, Bounds()):
        arrays = [cp.empty(1000, cp.uint8)]
        arrays.append(cp.empty(budget(), cp.uint8))
    assert 0.75 * cap < len(arrays[1]) < emulator.allocated <= cap


def test_a_workers_own_pool_is_used_and_left_in_place(gpu):
    import rmm

    plain = rmm.mr.get_current_device_resource()
    own = rmm.mr.StatisticsResourceAdaptor(pool := rmm.mr.PoolMemoryResource(plain, 2**30 - 2**10))
    rmm.mr.set_current_device_resource(own)
    try:
        gpu(strong_components, random_graph(2, 3000, 7000).csr())
        assert rmm.mr.get_current_device_resource().get_upstream() is own
        leave_device()
        assert rmm.mr.get_current_device_resource() is own
        assert own.allocation_counts.peak_bytes > 0 and pool.pool_size() == 2**30 - 2**10
    finally:
        rmm.mr.set_current_device_resource(plain)

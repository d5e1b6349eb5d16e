import inspect
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachline.pipeline.commands.compiling import all_kernels
from reachline.stages.labels.choices import child_turns, set_seeds
from reachline.stages.labels.cpu import label, reach_sets
from reachline.stages.query.kernels.paths.cpu import trees
from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.query.kernels.reached.cpu import count
from reachline.stages.shared.cpu.twins import TWINS, twin_of
from reachline.stages.shared.graph.arrays import offsets
from tests.cuda import cases
from tests.emulator.device import RESTLESS
from tests.fuzzing import examples
from tests.graphs import build_index, graphs, random_graph, with_weights
from tests.project import PACKAGE, ROOT


@pytest.mark.parametrize("stage", cases.CHECKS)
@pytest.mark.parametrize("bounds", cases.BOUNDS)
@pytest.mark.parametrize(
    "graph", [cases.with_every_degree, cases.with_wide_and_thin_layers, cases.with_shared_children]
)
def test_designed_graphs(gpu, stage, bounds, graph):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), graph())


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["scc", "hops", "distances", "negative distances"])
@pytest.mark.parametrize("bounds", cases.BOUNDS)
def test_designed_graphs_with_many_cycles(gpu, stage, bounds):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), cases.with_many_cycles())
    cases.CHECKS[stage](partial(gpu, bounds=bounds), cases.with_every_degree(backward=0.5))


def test_designed_graphs_with_one_way_only(gpu):
    for check in cases.CHECKS.values():
        check(gpu, cases.with_one_way_only())


def test_designed_graphs_streamed_through_little_memory(gpu, streamed):
    sample = with_weights(random_graph(0, 300, 60_000, backward=0, span=290), 0, "whole")
    network, (view, vertices) = cases.network_of(sample, Algorithm.ACYCLIC), cases._view(sample)
    sources, memory = vertices[view.rank < 3], 5 * len(network.along.indices)
    cases.check_labels(gpu, sample, memory=memory)
    copies = len(streamed)
    starts = offsets(cases.same_on_both(gpu, count, view, sources, memory=memory))
    assert len(streamed) > copies > 10
    found = gpu(trees, network, sources, starts, None, memory=memory)
    cases.assert_same(found[:2], trees(network, sources, starts, None)[:2])


@pytest.mark.parametrize("stage", cases.CHECKS)
@examples(20)
@given(graphs(max_order=150), st.sampled_from(list(cases.BOUNDS)))
def test_random_graphs(gpu, stage, sample, bounds):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), sample)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_labels_of_deep_trees_for_any_seed(gpu, seed):
    cases.check_labels(gpu, random_graph(seed, 300, 900, backward=0, span=12), seed)


@pytest.mark.parametrize("stage", cases.CHECKS)
def test_threads_that_are_interrupted_at_nearly_every_access(gpu, emulator, stage):
    emulator.schedule = RESTLESS
    cases.CHECKS[stage](partial(gpu, bounds="cramped"), cases.with_every_degree())


def test_the_host_waits_no_more_often_for_a_deeper_graph(gpu, counts):
    def synchronisations(layers, bounds):
        sample = random_graph(0, 20 * layers, 1200 * layers // 10, backward=0, span=60)
        built, (view, vertices) = build_index(sample), cases._view(sample)
        counts.reset()
        gpu(label, built.layered, child_turns(built.layered, 0, 0), False, bounds=bounds)
        gpu(reach_sets, built.layered, set_seeds(built.layered, built.mirrored, 0), bounds=bounds)
        gpu(count, view, vertices[:64], bounds=bounds)
        return len(built.layered.layer_starts), counts.synchronisations, counts.streamed_copies > 0

    shallow, deep = synchronisations(5, "usual"), synchronisations(150, "usual")
    assert deep[0] > 15 * shallow[0]
    assert shallow[1:] == deep[1:] == (5, False)
    assert synchronisations(150, "streamed")[1:] == (5, True)


def test_the_launcher_refuses_what_cupy_would_misread(gpu):
    import cupy as cp

    from reachline.stages.layers.cuda import KERNELS

    kernel, numbers = KERNELS["count_incoming"], cp.zeros(8, cp.int32)
    for arguments, problem in [
        ((np.zeros(8, np.int32), 8, numbers), "on the device"),
        ((cp.zeros(8, cp.int64), 8, numbers), "not as int64"),
        ((numbers[::2], 4, numbers), "contiguous"),
        ((numbers, 8.0, numbers), "not as float"),
        ((numbers, 8), "takes 3 arguments"),
    ]:
        with pytest.raises(TypeError, match=problem):
            kernel(8, *arguments)
    with pytest.raises(OverflowError):
        kernel(8, numbers, 2**63, numbers)


def test_a_sound_launch_words_no_error(gpu, monkeypatch):
    monkeypatch.setattr("reachline.stages.shared.cuda.launcher.np", None)  # which only names the types
    cases.check_layers(gpu, cases.with_one_way_only())


def test_every_cuda_function_is_the_twin_of_a_cpu_function_with_its_signature(is_real):
    all_kernels()  # which imports every CPU function
    offered = set()
    for file in (PACKAGE / "stages").rglob("cuda.py"):
        folder = ".".join(file.relative_to(ROOT).parent.parts)
        functions = inspect.getmembers(import_module(f"{folder}.cuda"), inspect.isfunction)
        offered |= {f for name, f in functions if f.__module__ == f"{folder}.cuda" and not name.startswith("_")}
    assert set(map(twin_of, TWINS)) == offered
    for function in TWINS:
        assert inspect.signature(function, eval_str=True) == inspect.signature(twin_of(function), eval_str=True)

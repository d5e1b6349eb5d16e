import inspect
import os
import re
import subprocess
import sys
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachline.stages.labels.choices import child_turns, set_seeds
from reachline.stages.labels.cpu import label, reach_sets
from reachline.stages.query.closure.cpu import count
from reachline.stages.shared.cpu.twins import TWINS, twin_of
from tests.cuda import cases
from tests.graphs import build_index, graphs, random_graph
from tests.project import PACKAGE, ROOT


@pytest.mark.parametrize("stage", cases.CHECKS)
@pytest.mark.parametrize("bounds", cases.BOUNDS)
@pytest.mark.parametrize("graph", [cases.with_every_degree, cases.with_wide_and_thin_layers])
def test_designed_graphs(gpu, stage, bounds, graph):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), graph())


@pytest.mark.parametrize("stage", ["scc", "hops", "distances", "negative distances"])
@pytest.mark.parametrize("bounds", cases.BOUNDS)
def test_designed_graphs_with_many_cycles(gpu, stage, bounds):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), random_graph(2, 300, 750, backward=0.3, span=6))
    cases.CHECKS[stage](partial(gpu, bounds=bounds), cases.with_every_degree(backward=0.5))


def test_designed_graphs_streamed_through_little_memory(gpu, is_real):
    sample = cases.with_wide_and_thin_layers()
    cases.check_labels(gpu, sample, memory=80 * sample.order + 33_000)
    if not is_real:
        from tests.emulator.device import DEVICE

        assert DEVICE.streamed_copies >= 2 * 2 * 2 * 3  # labelings, sweeps over edges, columns, runs


def test_designed_graphs_streamed_for_sets_and_counts(gpu, emulator):
    sample = random_graph(0, 1500, 30_000, backward=0, span=600)
    built, (view, vertices) = build_index(sample), cases._view(sample)
    cases.same_on_both(gpu, reach_sets, built.layered, set_seeds(built.layered, built.mirrored, 0), memory=140_000)
    copies = emulator.streamed_copies
    cases.same_on_both(gpu, count, view, vertices[:100], memory=160_000)
    assert emulator.streamed_copies > copies > 20


@pytest.mark.parametrize("stage", cases.CHECKS)
@settings(max_examples=20)
@given(graphs(max_order=150), st.sampled_from(list(cases.BOUNDS)))
def test_random_graphs(gpu, stage, sample, bounds):
    cases.CHECKS[stage](partial(gpu, bounds=bounds), sample)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_labels_of_deep_trees_for_any_seed(gpu, seed):
    cases.check_labels(gpu, random_graph(seed, 300, 900, backward=0, span=12), seed)


@pytest.mark.parametrize("stage", cases.CHECKS)
def test_threads_that_may_be_interrupted_at_any_load_or_store(gpu, emulator, monkeypatch, stage):
    monkeypatch.setenv("REACHLINE_EMULATOR", "yield")
    cases.CHECKS[stage](partial(gpu, bounds="cramped"), cases.with_every_degree())


@pytest.mark.slow
def test_under_the_address_and_undefined_behaviour_sanitizers(emulator):
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {
        "REACHLINE_EMULATOR": "sanitize",
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    command = [sys.executable, "-m", "pytest", "-qsx", __file__, "-k", "designed_graphs"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 2 * len(cases.CHECKS) * len(cases.BOUNDS)


def test_the_host_waits_no_more_often_for_a_deeper_graph(gpu, emulator):
    def synchronisations(layers, memory):
        sample = random_graph(0, 20 * layers, 1200 * layers // 10, backward=0, span=60)
        built, (view, vertices) = build_index(sample), cases._view(sample)
        memory = memory and 80 * sample.order + 100_000
        emulator.reset()
        gpu(label, built.layered, child_turns(built.layered, 0, 0), False, memory=memory)
        gpu(reach_sets, built.layered, set_seeds(built.layered, built.mirrored, 0), memory=memory)
        gpu(count, view, vertices[:64], memory=memory)
        return len(built.layered.layer_starts), emulator.synchronisations, emulator.streamed_copies > 0

    shallow, deep, streamed = synchronisations(5, None), synchronisations(150, None), synchronisations(150, True)
    assert deep[0] > 15 * shallow[0]
    assert shallow[1:] == deep[1:] == (5, False)
    assert streamed[1:] == (5, True)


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


def test_every_cuda_function_is_the_twin_of_a_cpu_function_with_its_signature(is_real):
    offered = set()
    for file in (PACKAGE / "stages").rglob("cuda.py"):
        folder = ".".join(file.relative_to(ROOT).parent.parts)
        import_module(f"{folder}.cpu")
        functions = inspect.getmembers(import_module(f"{folder}.cuda"), inspect.isfunction)
        offered |= {f for name, f in functions if f.__module__ == f"{folder}.cuda" and not name.startswith("_")}
    assert set(map(twin_of, TWINS)) == offered
    for function in TWINS:
        assert inspect.signature(function, eval_str=True) == inspect.signature(twin_of(function), eval_str=True)

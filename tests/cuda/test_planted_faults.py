"""The emulator's checks can fail: each fault here is planted in a kernel's source, and must be caught."""

import inspect
import textwrap
from functools import partial
from importlib import import_module

import pytest

from reachline.stages.query.kernels.paths.network import Algorithm
from reachline.stages.shared.rules.errors import Disagreement
from tests.cuda import cases, mutants
from tests.cuda import test_real_sizes as real_sizes
from tests.cuda import test_used_again as used_again

# The check, and the source before and after. `make mutants` does the same to every atomic and barrier.
FAULTS = {
    "lost atomic in peel": ("layers", "atomicAdd(&waiting[step.to], -1) == 1", "waiting[step.to]-- == 1"),
    "lost atomic in subtree sizes": (
        "labels",
        "atomicAdd(&size[parent[rank]], size[rank])",
        "size[parent[rank]] += size[rank]",
    ),
    "lost atomic in merged rows": (
        "closure",
        "atomicOr(&rows[into * WORDS + word], bits)",
        "rows[into * WORDS + word] |= bits",
    ),
    "lost atomic in fresh bits": ("searches", "atomicOr(&fresh[step.to]", "plain_atomicOr(&fresh[step.to]"),
    "lost barrier in a scan": (
        "hops",
        "__syncthreads();\n    for (int i = thread / WARP",
        "for (int i = thread / WARP",
    ),
    "lost last barrier of a scan": ("hops", "__syncthreads();  // before the spans", "// "),
    "lost barrier in the sweep": ("labels", "if (s.is_thin) __syncthreads();", ""),
    "barrier that some threads skip": ("labels", "if (s.is_thin) __sync", "if (s.is_thin && threadIdx.x) __sync"),
    "off by one in a vertex's edges": ("scc", "edge < span.stop &&", "edge + 1 < span.stop &&"),
    "off by one in a warp's share": ("layers", "thread % WARP, WARP)", "thread % WARP, WARP + 1)"),
    "off by one in a block's share": ("hops", "thread, threads)", "thread + 1, threads)"),
    "blocks share one table": ("hops", "tables + (i64)blockIdx.x * slots", "tables"),
    "blocks share one queue": ("hops", "queues + (i64)blockIdx.x * room", "queues"),
    "a full table is not cleared": ("hops", "is_full ? table.slots :", "is_full ? 0 :"),
    "lengths are compared as floats": (
        "near distances",
        "while (value < known)",
        "while ((float)value < (float)known)",
    ),
    "the first parent stays": ("ties", "offered < found", "false"),
    "a search stops within its last level": (
        "ties",
        "last_levels[step.to / order] = step.level",
        "last_levels[step.to / order] = 0",
    ),
    "off by one in the tree interval": ("reach", "u[FIRST + shift] <= v", "u[FIRST + shift] - 1 <= v"),
}
# The check, a driver's module, and its source before and after.
DRIVER_FAULTS = {
    "routes ignore their wave's offset": (
        "distances",
        "query.kernels.paths.cuda_pairs",
        "(search[own] - wave.searches.start) * n",
        "search[own] % 2 * n",
    ),
    "reach runs only one wave": (
        "searches",
        "query.kernels.decide.cuda",
        "range(0, len(sources), groups * _GROUP)",
        "range(1)",
    ),
    "reach does not wipe a wave's state": ("searches", "query.kernels.decide.cuda", "frontier.wipe(seen, 0)", "pass"),
    "searches do not wipe a wave's state": (
        "hops",
        "query.kernels.paths.cuda_waves",
        "frontier.wipe(array, clean)",
        "pass",
    ),
    "closures start every wave at the first source": (
        "closure",
        "query.kernels.reached.cuda",
        "all_seeds[block]",
        "all_seeds[: block.stop - block.start]",
    ),
    "the lightest is chosen as float32": ("scc", "shared.cuda.csr", "argsort(weight)", "argsort(weight.astype('f4'))"),
}
CAUGHT = (AssertionError, ValueError, IndexError, Disagreement)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_planted_in_a_kernel_is_caught(emulator, fault):
    assert mutants.fate(*FAULTS[fault][1:], checks=FAULTS[fault][:1]) == "killed"


def plant_in_driver(monkeypatch, name, right, wrong):
    module = import_module(f"reachline.stages.{name}")
    (holder,) = [
        function
        for _, value in inspect.getmembers(module, lambda value: getattr(value, "__module__", None) == module.__name__)
        for function in (vars(value).values() if inspect.isclass(value) else [value])
        if inspect.isfunction(function) and function.__code__.co_filename == module.__file__
        if right in inspect.getsource(function)
    ]
    planted = dict(vars(module))
    exec(textwrap.dedent(inspect.getsource(holder)).replace(right, wrong), planted)
    monkeypatch.setattr(holder, "__code__", planted[holder.__name__].__code__)


@pytest.mark.parametrize("fault", DRIVER_FAULTS)
def test_a_fault_planted_in_a_driver_is_caught(gpu, emulator, monkeypatch, fault):
    stage, *change = DRIVER_FAULTS[fault]
    plant_in_driver(monkeypatch, *change)
    with pytest.raises(CAUGHT):
        cases.CHECKS[stage](partial(gpu, bounds="cramped"), cases.with_every_degree())


def test_a_wipe_that_ignores_a_wrapped_ring_is_caught(gpu, emulator, monkeypatch):
    plant_in_driver(monkeypatch, "shared.cuda.frontier", "if self.tail <= len(self._ring) else slice(None)", "")
    with pytest.raises(CAUGHT):
        used_again.ask_round_the_ring(Algorithm.DIJKSTRA)


@pytest.mark.parametrize(("way", "order"), real_sizes.WAVES)
def test_waves_without_their_cap_are_caught(large_device, monkeypatch, way, order):
    plant_in_driver(monkeypatch, "shared.cuda.frontier", "bounds().items // max(order, 1), ", "")
    assert real_sizes.items_of_a_wave(large_device, monkeypatch, way, order) > real_sizes.MOST


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "right", "wrong"),
    [
        (real_sizes.test_labels_are_read_at_far_ranks, "(i64)t * WORDS", "t * WORDS"),
        (real_sizes.test_lanes_are_seeded_swept_and_counted_at_far_ranks_and_edges, "i64 into,", "int into,"),
        (real_sizes.test_walks_are_added_at_far_vertices_and_edges, "(i64)s.sources", "s.sources"),
    ],
)
def test_a_place_in_32_bits_is_caught(large_device, plant, test, right, wrong):
    plant(right, wrong)
    with pytest.raises(AssertionError, match=r"outside every array|^assert"):
        test(large_device)


@pytest.mark.slow
def test_a_harmless_change_survives(emulator):
    assert mutants.fate("atomicAdd(&spent", "plain_atomicAdd(&spent", checks=["hops"]) == "survived"

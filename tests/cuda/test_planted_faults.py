"""The emulator's checks can fail: each fault here is planted in a kernel's source, and must be caught."""

import inspect
import textwrap
from functools import partial
from importlib import import_module

import pytest

from reachline.stages.shared.rules.errors import Disagreement
from tests.cuda import cases, mutants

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
    "off by one in the tree interval": ("reach", "u[FIRST + shift] <= v", "u[FIRST + shift] - 1 <= v"),
}
# The check, a driver's module, and its source before and after.
DRIVER_FAULTS = {
    "routes ignore their wave's offset": (
        "distances",
        "paths.cuda_pairs",
        "(search[own] - wave.searches.start) * n",
        "search[own] % 2 * n",
    ),
    "reach runs only one wave": ("searches", "decide.cuda", "range(0, len(sources), groups * _GROUP)", "range(1)"),
    "reach does not wipe a wave's state": ("searches", "decide.cuda", "frontier.wipe(seen, 0)", "pass"),
    "searches do not wipe a wave's state": ("hops", "paths.cuda_waves", "frontier.wipe(array, clean)", "pass"),
    "closures start every wave at the first source": ("closure", "reached.cuda", "all_seeds[first:]", "all_seeds"),
}
CAUGHT = (AssertionError, ValueError, IndexError, Disagreement)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_planted_in_a_kernel_is_caught(emulator, fault):
    assert mutants.fate(*FAULTS[fault][1:], checks=FAULTS[fault][:1]) == "killed"


@pytest.mark.parametrize("fault", DRIVER_FAULTS)
def test_a_fault_planted_in_a_driver_is_caught(gpu, emulator, monkeypatch, fault):
    stage, name, right, wrong = DRIVER_FAULTS[fault]
    module = import_module(f"reachline.stages.query.kernels.{name}")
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
    with pytest.raises(CAUGHT):
        cases.CHECKS[stage](partial(gpu, bounds="cramped"), cases.with_every_degree())


@pytest.mark.slow
def test_a_harmless_change_survives(emulator):
    assert mutants.fate("atomicAdd(&spent", "plain_atomicAdd(&spent", checks=["hops"]) == "survived"

"""The emulator's checks can fail: each fault here is planted in a kernel's source, and must be caught."""

import pytest

from tests.cuda import cases
from tests.emulator import compiled

FAULTS = {
    "lost atomic in peel": ("layers", "yield", "atomicAdd(&waiting[step.to], -1) == 1", "waiting[step.to]-- == 1"),
    "lost atomic in subtree sizes": (
        "labels",
        "yield",
        "atomicAdd(&size[parent[rank]], size[rank])",
        "size[parent[rank]] += size[rank]",
    ),
    "lost atomic in merged rows": (
        "closure",
        "yield",
        "atomicOr(&rows[into * WORDS + word], bits)",
        "rows[into * WORDS + word] |= bits",
    ),
    "lost barrier in the frontier": (
        "paths",
        "plain",
        "    __syncthreads();\n    for (int i = thread / WARP",
        "    for (int i = thread / WARP",
    ),
    "lost barrier in the sweep": ("labels", "plain", "if (is_combined) __syncthreads();", "(void)is_combined;"),
    "barrier that some threads skip": (
        "labels",
        "plain",
        "if (is_combined) __sync",
        "if (is_combined && threadIdx.x) __sync",
    ),
    "off by one in a vertex's edges": (
        "scc",
        "plain",
        "edge < f.indptr[vertex + 1]",
        "edge + 1 < f.indptr[vertex + 1]",
    ),
    "off by one in a warp's share": ("paths", "plain", "thread % WARP, WARP,", "thread % WARP, WARP + 1,"),
    "off by one in a block's share": ("paths", "plain", "thread, BLOCK, visit", "thread + 1, BLOCK, visit"),
    "off by one in the tree interval": ("reach", "plain", "u[FIRST + shift] <= v", "u[FIRST + shift] - 1 <= v"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(gpu, emulator, monkeypatch, fault):
    stage, mode, right, wrong = FAULTS[fault]
    planted = []

    def plant(code):
        planted.append(right in code)
        return code.replace(right, wrong)

    monkeypatch.setenv("REACHLINE_EMULATOR", mode)
    monkeypatch.setattr(compiled, "rewrite", plant)
    with pytest.raises((AssertionError, ValueError, IndexError)) as caught:
        cases.CHECKS[stage](gpu, cases.with_every_degree())
    assert any(planted)
    assert "error:" not in str(caught.value), "the fault did not compile"

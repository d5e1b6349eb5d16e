"""A kernel that is made of a shared pass and its caller's helpers must go out of date with either file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import reachline
from reachline.stages.labels import cpu as labels
from reachline.stages.layers import cpu as layers
from reachline.stages.query.kernels import claim, hops
from reachline.stages.query.kernels.decide import giant
from reachline.stages.scc import cpu as scc
from reachline.stages.shared.cpu import kernel_cache, sources

FLOODS = {"kernels.hops": hops._search, "kernels.claim": claim.claim, "scc.cpu": scc._returns}
FOLDS = {"layers.cpu": layers._heights, "labels.cpu": labels._lowest, "decide.giant": giant._place}
BY_CALLER = FLOODS | FOLDS


@pytest.mark.parametrize(
    ("changed", "outdated"), [("cpu.flood", FLOODS), ("cpu.fold", FOLDS), *((caller, [caller]) for caller in BY_CALLER)]
)
def test_a_change_in_a_pass_or_in_its_caller_outdates_just_their_kernels(monkeypatch, changed, outdated):
    for name in ("version_of", "_survey"):
        monkeypatch.setattr(sources, name, getattr(sources, name).__wrapped__)

    def files():
        return {caller: kernel_cache._file(kernel.name) for caller, kernel in BY_CALLER.items()}

    def edited(module):
        source = read(module)
        return source._replace(text=source.text + "#") if module.endswith(changed) else source

    before, read = files(), sources._source_of
    monkeypatch.setattr(sources, "_source_of", edited)
    assert [caller for caller, file in files().items() if file != before[caller]] == list(outdated)


HEIGHTS_OF_A_CHAIN = """
import numpy as np
from reachline.stages.layers.cpu import heights
from reachline.stages.shared.graph.structures import Csr, LayeredEdges
print(*heights(LayeredEdges(Csr(np.array([0, 1, 2, 2]), np.array([1, 2], np.int32)), np.arange(4))))
"""


@pytest.mark.slow
def test_an_edited_helper_is_what_the_next_process_runs(tmp_path):
    shutil.copytree(Path(reachline.__file__).parent, tmp_path / "reachline", ignore=shutil.ignore_patterns("*.pyc"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "REACHLINE_CACHE": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-c", HEIGHTS_OF_A_CHAIN]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        return done.stdout.strip(), "Compiling kernels" in done.stderr

    assert [run(), run()] == [("2 1 0", True), ("2 1 0", False)]
    caller = tmp_path / "reachline/stages/layers/cpu.py"
    caller.write_text(caller.read_text().replace("child_height + 1", "child_height + 10"))
    assert run() == ("20 10 0", True)

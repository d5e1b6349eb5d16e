import os
import subprocess
import sys

import numpy as np
import pytest

import reachline
from reachline.pipeline.compiling import all_kernels
from reachline.stages.query.reach.cpu import decide
from reachline.stages.query.reach.steps import Step, mask_of
from reachline.stages.shared.cpu import kernel_cache
from reachline.stages.shared.cpu.hashing import KeyTable
from reachline.stages.shared.cpu.jit import declared_types
from tests.every_kind import add_every_kind
from tests.graphs import build_index, random_graph, with_weights
from tests.project import ROOT, SMALL_PAIRS, process
from tests.sharded import partly_cyclic, tight

SURVEY = """
import sys, reachline
from reachline.stages.shared.cpu.jit import KERNELS
for config in sys.argv[1:]:
    reachline.run(config, force=True)
for name, kernel in KERNELS.items():
    print(name, len(kernel.signatures), kernel.targetoptions["nogil"])
print("pandas", int("pandas" in sys.modules), True)
"""


def survey(*configs):
    done = subprocess.run([sys.executable, "-c", SURVEY, *configs], capture_output=True, text=True, check=True)
    return [line.split() for line in done.stdout.splitlines()]


def test_each_kernel_is_compiled_once_and_releases_the_gil(project):
    project.edges({"source": [1, 2, 3], "target": [2, 1, 2**40], "w": [1, 2, 3]}, weight="w")
    project.query("q", {"source": [1], "target": [3]}, kind="distance", witness=True).query("t", kind="traverse")
    text = project.write(
        "text.yaml",
        (ROOT / "configs/every-kind.yaml").read_text().replace("data/", f"{ROOT}/configs/data/").replace("../out", "."),
    )
    kernels = survey(project.save(), project.folder / text)
    assert len(kernels) > 25
    assert [row for row in kernels if row[1] not in "01" or row[2] != "True"] == []


def test_a_parquet_run_does_not_pay_for_importing_pandas(project):
    assert survey(project.small().query("c", kind="closure").save())[-1][:2] == ["pandas", "0"]


def test_a_change_in_an_imported_file_outdates_the_cache(monkeypatch):
    version, read = kernel_cache._version_of.__wrapped__, kernel_cache._source_of
    before = version("reachline.stages.query.reach.search"), version("reachline.stages.scc.cpu")
    monkeypatch.setattr(kernel_cache, "_source_of", lambda name: read(name) + "#" * name.endswith(".heap"))
    assert version("reachline.stages.query.reach.search") != before[0]
    assert version("reachline.stages.scc.cpu") == before[1]


def test_every_kernel_is_called_with_the_types_that_it_declares(project):
    for backward, weights in ((0, "whole"), (0.5, "whole"), (0.5, "negative")):
        run = add_every_kind(project, with_weights(random_graph(0, 300, 900, backward), 0, weights), sources=[0]).run()
        assert run.path(0, 0) == run.path(0, 0, weighted=True) == [0]
    project.edges({"source": ["a"], "target": ["b"]}).query("q", SMALL_PAIRS).run(output="strings")
    partly_cyclic(0, 100, 6000).install(project).run(output="shards", memory_limit=tight(100))
    random_graph(0, 100, 6000, backward=0).install(project).run(output="layered")
    run = reachline.index({"src": [0, 0, 1, 1], "dst": [1, 2, 2, 3], "t": [1, 1, 2, 2]}, time="t")
    for keys in {"kind": "reduction"}, {"kind": "subgraph", "sources": [0]}, {"kind": "traverse", "nearest": True}:
        run.query(timed=False, **keys)
    run.query([(0, 3)], witness=True)
    built = build_index(random_graph(0, 4000, 12_000, backward=0))
    for pairs in (200, 4000):
        decide(built.index, built.rank, np.zeros(pairs, np.int32), built.rank[:pairs], mask_of(Step.BIT_PARALLEL))
    for steps in (mask_of(Step.SEARCH), mask_of(Step.SEARCH, Step.BIT_PARALLEL)):
        decide(built.index, built.rank, built.rank, built.rank[::-1].copy(), steps)
    KeyTable().add(np.arange(5000))
    kernels = all_kernels()
    assert {name: kernel.signatures for name, kernel in kernels.items()} == {
        name: [declared_types(kernel)] for name, kernel in kernels.items()
    }


@pytest.mark.slow
def test_after_compile_no_command_compiles(project, tmp_path):
    cache = {"REACHLINE_CACHE": str(tmp_path / "cache")}
    count = len(all_kernels())
    assert f"{count} kernels in {tmp_path}/cache: {count} compiled now" in process("compile", env=cache).stdout
    assert ": 0 compiled now" in process("compile", env=cache).stdout
    done = process(
        "run", add_every_kind(project, with_weights(random_graph(0, 30, 90), 0, "negative")).save(), env=cache
    )
    assert (done.returncode, "Compiling" in done.stdout) == (0, False)


PEEL = """
import numpy as np
from reachline.stages.shared.cpu.peeling import peel
from reachline.stages.shared.graph.structures import Csr
print(peel(Csr(np.array([0, 0, 1]), np.zeros(1, np.int32)))[0].tolist())
"""


def compiles(cache, **environment):
    environment = os.environ | environment | {"REACHLINE_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-c", PEEL], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout) == (0, "[1, 0]\n")
    return "Compiling kernels" in done.stderr


@pytest.mark.slow
def test_a_damaged_kernel_or_one_for_another_processor_is_not_run_and_python_says_that_it_compiles(tmp_path):
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]
    (file,) = tmp_path.iterdir()
    code = file.read_bytes()
    file.write_bytes(code[:1024] + bytes(512) + code[1536:])
    assert compiles(tmp_path)
    assert compiles(tmp_path, NUMBA_CPU_FEATURES="")
    assert (len(list(tmp_path.iterdir())), compiles(tmp_path)) == (2, False)


def test_a_route_in_hops_loads_no_kernel_for_weights(project):
    project.small().run()
    script = f"""
import reachline
from reachline.stages.shared.cpu.jit import KERNELS
reachline.open({str(project.output)!r}).path("a", "d")
print(*(name.partition(":")[2] for name, kernel in KERNELS.items() if ".paths." in name and kernel.signatures))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["_route_one"]

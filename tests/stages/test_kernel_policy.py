import os
import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from reachline.pipeline.commands.compiling import all_kernels
from reachline.stages.shared.cpu import kernel_cache, sources
from reachline.stages.shared.cpu.jit import Kernel
from reachline.stages.shared.graph.arrays import Float64s, Int32Rows
from tests.every_kind import add_every_kind
from tests.graphs import random_graph, with_weights
from tests.project import process


def imported_by_a_second_run(project):
    project.run()
    script = "import sys, reachline; reachline.run(sys.argv[1], force=True); print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script, project.save()], text=True).split())


def test_a_parquet_run_with_its_kernels_in_the_cache_imports_neither_numba_nor_pandas(project):
    modules = imported_by_a_second_run(project.small().query("c", kind="closure"))
    assert modules & {"numba", "pandas", "llvmlite"} == {"llvmlite"}


def test_a_run_on_integer_ids_does_not_import_arrows_compute_functions(project):
    project.edges({"source": [1, 2, 2], "target": [2, 1, 3]}).query("q", {"source": [1, 3], "target": [3, 1]})
    assert imported_by_a_second_run(project) & {"pyarrow.parquet", "pyarrow.compute"} == {"pyarrow.parquet"}


class Shifted(NamedTuple):
    rows: Int32Rows
    by: float


def weigh(flip: bool, shifted: Shifted, column: int, into: Float64s) -> tuple[int, float, bool]:
    for row in range(len(into)):
        into[row] = shifted.rows[row, column] * (-1 if flip else 1) + shifted.by
    return len(shifted.rows), into[0], not flip


def refuse(value: int) -> None:
    if value:
        raise ValueError


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)


def test_a_kernel_gets_its_arguments_and_gives_its_result_as_python_would(uncached):
    compiled, shifted = Kernel(weigh), Shifted(np.arange(12, dtype=np.int32).reshape(4, 3)[1:], 0.5)
    for call in (partial(compiled, np.True_, shifted), compiled.bind(True, shifted)):
        assert call(np.int32(-1), into := np.zeros(3)) == (3, -4.5, False)
        assert into.tolist() == [-4.5, -7.5, -10.5]
    assert Kernel(refuse)(0) is None
    with pytest.raises(RuntimeError, match="refuse raised an exception"):
        Kernel(refuse)(1)


@pytest.mark.parametrize(
    "rest",
    [(0, np.zeros(2, np.float32)), (0, np.zeros(4)[::2]), (0, np.zeros((2, 1))), (0, [0.0]), (0.5, np.zeros(2)), (0,)],
)
def test_a_kernel_refuses_what_it_does_not_declare(rest):
    with pytest.raises(TypeError, match="weigh is not called as it is declared"):
        Kernel(weigh)(True, Shifted(np.zeros((2, 2), np.int32), 0), *rest)


@pytest.mark.parametrize(("changed", "outdated"), [("keyed_heap", [True, False]), ("lowering", [True, True])])
def test_a_change_in_an_imported_file_or_in_the_compiler_outdates_the_cache(monkeypatch, changed, outdated):
    for name in ("version_of", "_survey"):
        monkeypatch.setattr(sources, name, getattr(sources, name).__wrapped__)
    kernels = "reachline.stages.query.kernels.paths.cpu:route_hops", "reachline.stages.scc.cpu:_pearce"
    before, read = list(map(kernel_cache._file, kernels)), sources._source_of

    def edited(module):
        source = read(module)
        return source._replace(text=source.text + "#") if module.endswith(f".{changed}") else source

    monkeypatch.setattr(sources, "_source_of", edited)
    assert [kernel_cache._file(kernel) != file for kernel, file in zip(kernels, before, strict=True)] == outdated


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
    (file,) = tmp_path.glob("peel_narrow-*")
    code = file.read_bytes()
    file.write_bytes(code[:1024] + bytes(512) + code[1536:])
    assert compiles(tmp_path)
    assert compiles(tmp_path, NUMBA_CPU_FEATURES="")
    assert (len(list(tmp_path.glob("peel_narrow-*"))), compiles(tmp_path)) == (2, False)


def test_a_route_in_hops_loads_no_kernel_for_weights(project):
    project.small().run()
    script = f"""
import reachline
from reachline.stages.shared.cpu.jit import KERNELS
reachline.open({str(project.output)!r}).path("a", "d")
print(*(name.partition(":")[2] for name, kernel in KERNELS.items() if ".paths." in name and kernel.entry))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["_route_one"]

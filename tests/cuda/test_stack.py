"""Run by `make test-gpu-stack`, where the real `gpu` extra is installed."""

import subprocess
import sys
from functools import partial

import pytest

from reachline.stages.shared.task.backend import leave_device
from tests.cuda import cases
from tests.emulator import real_cupy
from tests.project import ROOT

IMPORT_EVERY_DRIVER = """
import importlib, pathlib
from reachline.pipeline.gpu import choice as backend_choice
for file in pathlib.Path("reachline/stages").rglob("cuda.py"):
    importlib.import_module(".".join(file.with_suffix("").parts))
backend_choice.has_driver = lambda: True
print(backend_choice.probe_gpu().detail)
"""
LOOKING_AT_THE_MODE = """
import inspect, re, pathlib, cudf
used = re.findall(r"    def ([a-z]\\w+)", pathlib.Path("tests/emulator/standins/cudf.py").read_text())
for name in [*used, "unique"]:
    if callable(method := getattr(cudf.Series, name)) and "pandas_compatible" in inspect.getsource(method):
        print(name)
"""


@pytest.fixture(autouse=True)
def stack(pytestconfig):
    if not pytestconfig.getoption("--gpu-stack"):
        pytest.skip("it needs the gpu extra: make test-gpu-stack")


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_name_and_keyword_exists_in_the_real_libraries():
    checked = python("-m", "tests.cuda.stack_check").splitlines()
    assert "cudf.read_parquet columns row_groups use_pandas_metadata ignore_missing_columns dataset_kwargs" in checked
    assert {"cudf.Series.searchsorted side", "LocalCUDACluster host"} <= set(checked)


def test_the_drivers_import_without_touching_a_device():
    finding = python("-c", IMPORT_EVERY_DRIVER)
    assert "cannot be imported" not in finding
    assert "self-test" not in finding


def test_pinned_memory_is_given_back_with_the_device(gpu, emulator):
    leave_device()
    cases.check_labels(partial(gpu, bounds="streamed"), cases.with_every_degree())
    assert real_cupy.pinned_bytes()
    leave_device()
    assert not real_cupy.pinned_bytes()


def test_no_method_of_the_stand_in_gives_another_type_under_cudf_pandas():
    """`searchsorted` looks at that mode only to refuse nulls, which never reach cuDF. `unique` is not used."""
    assert python("-c", LOOKING_AT_THE_MODE).split() == ["searchsorted", "unique"]

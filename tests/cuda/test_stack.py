"""Run by `make test-gpu-stack`, where the real `gpu` extra is installed."""

import subprocess
import sys

import pytest

from tests.project import ROOT

IMPORT_EVERY_DRIVER = """
import importlib, pathlib
from reachline.pipeline.gpu import choice as backend_choice
for file in pathlib.Path("reachline/stages").rglob("cuda.py"):
    importlib.import_module(".".join(file.with_suffix("").parts))
backend_choice.has_driver = lambda: True
print(backend_choice.probe_gpu().detail)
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

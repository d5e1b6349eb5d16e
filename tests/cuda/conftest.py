"""These tests run on the emulator, or with --real-gpu on a device."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from reachline.pipeline import backend_choice
from tests.cuda.cases import on_gpu
from tests.emulator import STANDINS
from tests.emulator.device import DEVICE


@pytest.fixture(scope="session")
def is_real(pytestconfig):
    if pytestconfig.getoption("--real-gpu"):
        probe = backend_choice.probe_gpu()
        assert probe.usable, probe.detail
        return True
    if not shutil.which("g++") and not os.environ.get("CI"):
        pytest.skip("the emulator needs g++")
    sys.path.insert(0, str(STANDINS))
    import cupy

    assert Path(cupy.__file__).parent == STANDINS
    return False


@pytest.fixture
def gpu(is_real, monkeypatch):
    """Calls a CPU function's CUDA twin. Runs with `backend: cuda` skip the self-test, which has its own tests."""
    DEVICE.reset()
    monkeypatch.setattr(
        "reachline.pipeline.scheduling.engine.probe_gpu", lambda: backend_choice.Probe(True, "the test's device")
    )

    return on_gpu


@pytest.fixture
def emulator(is_real):
    if is_real:
        pytest.skip("it looks inside the emulator")
    DEVICE.reset()
    yield DEVICE
    DEVICE.reset()

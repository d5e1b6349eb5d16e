"""Tests with these fixtures run on the emulator, or with --real-gpu on a device."""

import os
import shutil
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from reachline.pipeline.gpu import choice as backend_choice
from reachline.stages.shared.task.backend import leave_device
from tests.cuda.cases import on_gpu
from tests.cuda.real_reader import real_reader
from tests.emulator import STANDINS
from tests.emulator.device import DEVICE, REAL_READER


@pytest.fixture(scope="session")
def is_real(pytestconfig):
    if pytestconfig.getoption("--real-gpu"):
        probe = backend_choice.probe_gpu()
        assert probe.usable, probe.detail
        yield True
        return
    if not shutil.which("g++") and not os.environ.get("CI"):
        pytest.skip("the emulator needs g++")
    sys.path.insert(0, str(STANDINS))
    for name in [name for name in sys.modules if name.partition(".")[0] == "rmm"]:
        del sys.modules[name]  # where the real one is installed, `distributed` imports it
    import cupy
    import rmm

    assert Path(cupy.__file__).parent == Path(rmm.__file__).parent == STANDINS
    with real_reader() if pytestconfig.getoption("--gpu-stack") else nullcontext() as read:
        REAL_READER.extend(filter(None, [read]))
        yield False


@pytest.fixture
def gpu(is_real, monkeypatch):
    """Calls a CPU function's CUDA twin. Runs with `backend: cuda` skip the self-test, which has its own tests."""
    leave_device()
    DEVICE.reset()
    for module in "scheduling.engine", "running.runner":
        monkeypatch.setattr(
            f"reachline.pipeline.{module}.probe_gpu", lambda: backend_choice.Probe(True, "the test's device")
        )
    return on_gpu


@pytest.fixture
def emulator(is_real):
    if is_real:
        pytest.skip("it looks inside the emulator")
    DEVICE.reset()
    yield DEVICE
    DEVICE.reset()


@pytest.fixture
def driver(is_real, monkeypatch):
    """A machine on which `auto` finds the GPU, and no job too small for it."""
    monkeypatch.setattr(backend_choice, "has_driver", lambda: True)
    monkeypatch.setattr(backend_choice, "SMALL_INPUT", 0)

"""Tests with these fixtures run on the emulator; with --gpu-stack under the real CuPy; with --real-gpu on a GPU."""

import os
import shutil
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

import pytest

from reachline.pipeline.gpu import background
from reachline.pipeline.gpu import choice as backend_choice
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.task.backend import leave_device, set_ready
from tests.cuda.cases import on_gpu
from tests.cuda.real_reader import real_reader
from tests.emulator import STANDINS, compiled, real_cupy, use_standins
from tests.emulator.device import DEVICE, REAL_READER


def pytest_configure(config):
    if config.getoption("--gpu-stack"):
        real_cupy.install()  # before anything else can import CuPy


@pytest.fixture(scope="session")
def is_real(pytestconfig):
    if pytestconfig.getoption("--real-gpu"):
        probe = backend_choice.probe_gpu(again=True)
        assert probe.usable, probe.detail
        yield True
        return
    if not (shutil.which("g++") and sys.platform == "linux") and not os.environ.get("CI"):
        pytest.skip("the emulator needs Linux and g++")
    use_standins()
    import cupy
    import rmm

    assert Path(rmm.__file__).parent == STANDINS
    assert (Path(cupy.__file__).parent != STANDINS) == pytestconfig.getoption("--gpu-stack")
    with real_reader() if pytestconfig.getoption("--gpu-stack") else nullcontext() as read:
        REAL_READER.extend(filter(None, [read]))
        yield False


@pytest.fixture
def gpu(is_real, monkeypatch):
    """Calls a CPU function's CUDA twin. Runs with `backend: cuda` skip the self-test, which has its own tests."""
    leave_device()
    DEVICE.reset()
    passed = backend_choice.Probe(True, "the test's device")
    for name in "scheduling.starting.probe_gpu", "running.runner.probe_gpu", "gpu.background.try_gpu":
        monkeypatch.setattr(f"reachline.pipeline.{name}", lambda: passed)
    return on_gpu


@pytest.fixture
def emulator(is_real):
    if is_real:
        pytest.skip("it looks inside the emulator")
    DEVICE.reset()
    yield DEVICE
    DEVICE.reset()


@pytest.fixture
def counts(emulator, pytestconfig):
    """The emulator, for a test of what only the stand-in for CuPy counts."""
    if pytestconfig.getoption("--gpu-stack"):
        pytest.skip("the real CuPy counts no work")
    return emulator


@pytest.fixture
def large_device(gpu, emulator):
    """CuPy, within a session on a device of 2^46 bytes with the real bounds."""
    import cupy

    from reachline.stages.shared.cuda.device import device_session

    emulator.capacity = 2**46
    with device_session(None, Bounds()):
        yield cupy


@pytest.fixture
def plant(emulator, monkeypatch):
    """Takes a text of the CUDA source, and what is to stand in its place for the rest of the test."""
    from reachline.stages.shared.cuda.launcher import CudaKernel, Kernels

    def replace(right, wrong):
        monkeypatch.setattr(compiled, "rewrite", lambda code: code.replace(right, wrong))
        for owner, name in (Kernels, "module"), (CudaKernel, "_function"):  # so that nothing compiled is kept
            monkeypatch.setattr(owner, name, property(vars(owner)[name].func))

    return replace


@pytest.fixture
def streamed(is_real, monkeypatch):
    """A list that gets an entry for each time that a sweep fills a buffer."""
    from reachline.stages.shared.cuda.wolfpath import Sweeper

    fillings, stream = [], Sweeper._stream

    def noted(*given):
        for run in stream(*given):
            fillings.append(run[1])
            yield run

    monkeypatch.setattr(Sweeper, "_stream", noted)
    return fillings


@pytest.fixture
def late_driver(is_real, monkeypatch, tmp_path):
    """A machine on which `auto` finds the GPU, which is yet to pass its self-test; and no job too small for it."""
    monkeypatch.setattr("reachline.pipeline.gpu.setup.cache_folder", lambda: tmp_path)
    monkeypatch.setattr(backend_choice, "has_driver", lambda: True)
    monkeypatch.setattr(backend_choice, "SMALL_INPUT", 0)
    yield
    background.give_up()
    set_ready(False)


@pytest.fixture
def driver(late_driver, monkeypatch):
    """The same, where this process has looked at its GPU before the first stage starts."""
    start = threading.Thread.start

    def start_and_wait(thread):
        start(thread)
        if thread.name == "reachline-gpu":
            thread.join()

    monkeypatch.setattr(threading.Thread, "start", start_and_wait)

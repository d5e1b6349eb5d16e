"""Under `auto`, a job never waits for the GPU, which takes over what is left once it is ready."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from reachline.pipeline.gpu import background, choice, self_test
from reachline.pipeline.gpu.choice import Probe, choice_so_far
from reachline.pipeline.running.building import Builder
from reachline.pipeline.scheduling.engine import Engine
from reachline.stages.shared.task import backend
from tests.cuda.cases import backends
from tests.cuda.ties import grid
from tests.emulator import STANDINS
from tests.every_kind import add_every_kind, check_every_kind
from tests.graphs import random_graph, with_weights
from tests.project import ROOT, SMALL_ANSWERS


@pytest.fixture
def finish_test(late_driver, monkeypatch):
    """The self-test lasts until this is called, with the function that it is to find wrong, if any."""
    may_end, outcome = threading.Event(), [None]
    monkeypatch.setattr(self_test, "first_disagreement", lambda: outcome[0] if may_end.wait(60) else "its wait")

    def finish(wrong=None):
        outcome[0] = wrong
        may_end.set()
        while background.is_busy():
            time.sleep(0.001)

    yield finish
    may_end.set()


def before_stage(monkeypatch, name, action):
    compute = Builder._compute
    monkeypatch.setattr(Builder, "_compute", lambda self, step: (step.name == name and action(), compute(self, step)))


def test_a_job_that_is_done_first_does_not_wait_and_the_next_finds_the_gpu_ready(project, finish_test):
    project.small().run(backend="auto")
    assert background.is_busy()
    assert (set(backends(project).values()), project.answers(), project.record["warnings"]) == (
        {"cpu"},
        SMALL_ANSWERS,
        [],
    )
    assert (project.record["backend"], "before one was ready" in project.record["backend_reason"]) == ("cpu", True)
    finish_test()
    project.run(backend="auto", force=True)
    assert (project.record["backend"], backends(project)["ingest"]) == ("cuda", "cuda")


@pytest.mark.parametrize("stage", ["scc", "labels", "query:q"])
def test_the_gpu_takes_over_what_is_left(project, finish_test, monkeypatch, stage):
    before_stage(monkeypatch, stage, finish_test)
    project.small().run(backend="auto", dask={"workers": 1})
    used = {name: where for name, where in backends(project).items() if name != "cycles"}
    first = list(used).index(stage)
    assert list(used.values()) == ["cpu"] * first + ["cuda"] * (len(used) - first)
    assert (project.record["backend"], project.answers(), project.record["warnings"]) == ("cuda", SMALL_ANSWERS, [])
    assert "took over what was left" in project.record["backend_reason"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("calls", [1, 0, 2, 3, 21, 5, 8, 13])
def test_it_may_take_over_between_any_two_calls(project, finish_test, monkeypatch, calls):
    asked, has_device = iter(range(10**6)), backend.Backend.has_device.fget

    def ready_in_time(self):
        if next(asked) == calls:
            finish_test()
        return has_device(self)

    monkeypatch.setattr(backend.Backend, "has_device", property(ready_in_time))
    sample = with_weights(random_graph(calls, 25, 60, backward=0.15), 1, "whole")
    add_every_kind(project, sample).run(backend="auto")
    check_every_kind(project, sample)
    assert (project.record["backend"], project.record["warnings"]) == ("cuda", [])


def test_no_row_depends_on_how_soon_the_gpu_was_ready(project, finish_test):
    ends = np.random.default_rng(0).integers(64, size=(2, 40))
    grid(8).install(project).query("why", {"src": ends[0], "dst": ends[1]}, witness=True)
    project.query("far", path="why.parquet", kind="distance").query("tree", kind="traverse", sources=[0, 9])
    late = project.run(backend="auto", output="late")
    finish_test()
    early = project.run(backend="auto", output="out")
    assert (backends(project)["query:far"], late.record["backend"]) == ("cuda", "cpu")
    assert [name for name in early.tables if early[name] != late[name]] == []


def test_a_run_that_fails_after_the_handover_says_where_it_ran(project, finish_test, monkeypatch):
    before_stage(monkeypatch, "scc", finish_test)
    assert "cycle" in project.small().query("endless", kind="traverse", longest=True).refusal(backend="auto")
    assert (project.record["status"], project.record["backend"]) == ("failed", "cuda")


def test_a_self_test_that_fails_meanwhile_is_a_warning(project, finish_test, monkeypatch):
    before_stage(monkeypatch, "layers", lambda: finish_test("label"))
    project.small().run(backend="auto")
    assert (project.record["backend"], set(backends(project).values())) == ("cpu", {"cpu"})
    assert "disagrees with the CPU in the self-test of label" in project.record["warnings"][0]


def test_after_a_wrong_result_the_pass_is_forgotten(project, driver, plant, monkeypatch):
    tests = []
    monkeypatch.setattr(self_test, "first_disagreement", lambda: tests.append(1))
    plant("height[target] + 1", "height[target] + 2")
    project.query("all", kind="closure", changes=True)
    for count in 1, 2:
        project.small().run(backend="auto", force=True)
        assert (len(tests), project.answers()) == (count, SMALL_ANSWERS)
        assert "the GPU's result of heights is wrong" in project.record["warnings"][0]


def test_the_command_ends_without_waiting_for_the_import(project):
    script = (
        "import time, reachline.pipeline.gpu.choice as choice, reachline.pipeline.cli as cli\n"
        "choice.has_driver, choice.SMALL_INPUT, choice.find_device = lambda: True, 0, lambda: time.sleep(10**6)\n"
        "cli.main()"
    )
    command = [sys.executable, "-c", script, "run", project.small().save(backend="auto")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, project.answers()) == (0, SMALL_ANSWERS)
    assert "before one was ready" in done.stdout + done.stderr


@pytest.mark.slow
def test_python_ends_cleanly_in_the_middle_of_the_self_test(project, emulator):
    script = (
        f"import sys; sys.path.insert(0, {str(STANDINS)!r})\n"
        "import pathlib, reachline, reachline.pipeline.gpu.choice as choice, reachline.pipeline.gpu.setup as setup\n"
        "choice.has_driver, choice.SMALL_INPUT, setup.cache_folder = lambda: True, 0, lambda: None\n"
        "reachline.run(sys.argv[1])"
    )
    config = project.small().save(backend="auto")
    done = subprocess.run([sys.executable, "-c", script, config], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr, project.answers()) == (0, "", SMALL_ANSWERS)


@pytest.mark.slow
def test_with_processes_only_as_many_workers_as_there_are_gpus_get_one(project, late_driver, emulator, monkeypatch):
    findings, job = [], Engine.job

    def once_all_have_looked(engine, *given):
        while not findings or None in findings:
            findings[:] = engine._scheduler.everywhere(background.finding)
            time.sleep(0.05)
        return job(engine, *given)

    monkeypatch.setattr(Engine, "job", once_all_have_looked)
    project.small().run(backend="auto", dask={"scheduler": "processes", "workers": 2})
    assert sorted(found.usable for found in findings) == [False, True]
    assert (backends(project)["scc"], project.answers(), project.record["warnings"]) == ("cuda", SMALL_ANSWERS, [])


def test_what_the_workers_have_found_is_put_together():
    good, bad, idle = Probe(True, "A100"), Probe(False, "it is broken"), choice._NO_DEVICE
    assert choice_so_far([idle, None]) is None
    assert choice_so_far([idle, good, None]) == ("cuda", "A100 passed the self-test", False)
    assert choice_so_far([bad, good]) == ("cuda", "A100 passed the self-test, but on another worker it is broken", True)
    assert choice_so_far([idle, bad]) == ("cpu", "it is broken", True)

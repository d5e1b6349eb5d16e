"""Stages that run side by side, and tables that are written while later stages compute."""

import errno
import threading

import pytest

import reachline
from reachline.stages.cycles import cpu as cycles
from reachline.stages.labels import cpu as labels
from reachline.stages.scc import cpu as scc
from reachline.stages.shared.task import work
from tests.project import SMALL_ANSWERS

TWO = {"dask": {"workers": 2}}
PATIENCE = 60  # only a failing test waits so long


def before(monkeypatch, module, name, action):
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: (action(*arguments), function(*arguments))[1])


def statuses(project):
    return [stage["status"] for stage in project.record["stages"]]


def test_the_edges_are_written_while_the_components_are_found(project, monkeypatch):
    both = threading.Barrier(2, timeout=PATIENCE)
    before(monkeypatch, work, "write_part", lambda at, table, rows: table.name == "edges" and both.wait())
    before(monkeypatch, scc, "strong_components", lambda graph: both.wait())
    project.small().run(**TWO)
    assert project.answers() == SMALL_ANSWERS
    assert project.cli(verb="verify").returncode == 0


def test_cycles_runs_beside_labels(project, monkeypatch):
    both = threading.Barrier(2, timeout=PATIENCE)
    before(monkeypatch, labels, "label", lambda *_: both.wait())
    before(monkeypatch, cycles, "shortest_cycles", lambda *_: both.wait())
    project.small().run(**TWO)
    assert statuses(project) == ["ran"] * 7


def test_the_first_query_is_answered_while_the_reach_sets_are_written_and_the_second_after_it(project, monkeypatch):
    both, written = threading.Barrier(2, timeout=PATIENCE), []

    def meet(at, table, rows):
        if table.name == "results/q" or (table.name == "landmarks" and rows["forward"][0].as_py()):
            both.wait()
        written.append(table.name)

    before(monkeypatch, work, "write_part", meet)
    project.small().query("later", path="q.parquet").run(**TWO)
    assert project.answers() == project.answers("later") == SMALL_ANSWERS
    assert written[-1] == "results/later"


@pytest.mark.parametrize("keys", [{"dask": {"workers": 1}}, {"memory_limit": "8GB", **TWO}])
def test_with_one_core_or_a_memory_limit_each_stage_ends_before_the_next_starts(project, keys):
    project.small().config.update(keys)
    lines = [line for line in project.cli().stdout.splitlines() if ": running" in line or ": done" in line]
    assert [": running" in line for line in lines] == [True, False] * 7


@pytest.mark.parametrize(
    ("table", "failed"), [("vertices", 0), ("edges", 0), ("condensation", 2), ("layers", 3), ("landmarks", 4)]
)
def test_a_write_that_fails_late_is_its_own_stages_failure(project, monkeypatch, table, failed):
    def full_disk(at, declared, rows):
        if declared.name == table:
            raise OSError(errno.ENOSPC, "No space left")

    before(monkeypatch, work, "write_part", full_disk)
    with pytest.raises(reachline.ReachlineError, match="No space left") as caught:
        project.small().run(**TWO)
    assert statuses(project) == ["ran"] * failed + ["failed"] + ["skipped"] * (6 - failed)
    assert str(caught.value).startswith(project.record["stages"][failed]["name"])
    monkeypatch.undo()
    project.run()
    assert statuses(project) == ["cached"] * failed + ["ran"] * (7 - failed)
    assert project.answers() == SMALL_ANSWERS


def test_the_stages_before_a_failure_are_kept_though_they_were_still_writing(project, monkeypatch):
    has_failed = threading.Event()
    before(monkeypatch, work, "write_part", lambda at, table, rows: table.name == "edges" and has_failed.wait(PATIENCE))
    before(monkeypatch, scc, "strong_components", lambda graph: has_failed.set() or 1 / 0)
    with pytest.raises(reachline.ReachlineError, match="scc: ZeroDivisionError"):
        project.small().run(**TWO)
    assert statuses(project)[:3] == ["ran", "failed", "skipped"]
    assert len(project.table("edges")) == 6

"""`reachline doctor --gpu-report`."""

import getpass
import json
import socket
import sys
import tempfile

import pytest

from reachline.pipeline.commands import gpu_report
from reachline.pipeline.commands.gpu_report.jobs import GRAPHS, write_job
from reachline.pipeline.gpu import choice, self_test
from reachline.stages.query.kinds import KINDS
from reachline.stages.shared.cuda.bounds import Bounds
from reachline.stages.shared.task import backend
from tests.project import command

PARTS = [f"{part}_seconds" for part in ("kernels", "copies", "checks", "host")]


@pytest.fixture
def report(driver, emulator, tmp_path):
    """Runs the command, and gives its outcome, the JSON and the page."""

    def run():
        done = command("doctor", "--gpu-report", folder := tmp_path / "new" / "report")
        return done, json.loads((folder / "gpu-report.json").read_text()), (folder / "gpu-report.html").read_text()

    return run


@pytest.fixture
def one_job(monkeypatch):
    """With a self-test that passes, and no job to warm up."""
    monkeypatch.setattr(self_test, "first_disagreement", lambda: None)
    monkeypatch.setattr(gpu_report, "EMULATED_SIZES", [60])
    monkeypatch.setattr(gpu_report, "GRAPHS", ["random DAG"])
    monkeypatch.setattr(gpu_report, "_warm_up", lambda size: None)


def test_it_has_every_kind_with_its_times_and_says_that_they_mean_nothing_here(report, one_job, tmp_path):
    done, found, page = report()
    assert done.returncode == 0, done.stderr
    assert all("the times mean nothing" in text for text in (done.stdout, found["note"], page))
    assert (found["device"]["name"], found["bounds"]["items"], found["is_complete"]) == (
        "CPU emulator",
        Bounds().items,
        True,
    )

    queries, stages = (
        write_job(tmp_path, "random DAG", 60)["queries"],
        {s["name"]: s for s in found["jobs"][0]["stages"]},
    )
    assert {query.get("kind", "reach") for query in queries.values()} == set(KINDS)
    assert {*(f"query:{name}" for name in queries), "ingest", "scc", "condense", "layers", "labels", "cycles"} < set(
        stages
    )
    for stage in stages.values():
        assert stage["compared_tables"] and not stage["differing_tables"] and stage["cpu_seconds"] > 0
        assert sum(stage[part] for part in PARTS) == pytest.approx(stage["seconds"], abs=1e-5)
        assert [stage[part] > 0 for part in PARTS[:3]] == [True] * 3 or not stage["launches"], stage
        assert stage["host_seconds"] > 0
    assert stages["query:reach"]["launches"]["test_labels"]["count"] >= 1
    assert not [secret for secret in (str(tmp_path), tempfile.gettempdir(), sys.prefix) if secret in f"{found}{page}"]


@pytest.mark.slow
def test_the_whole_of_it(report):
    done, found, page = report()
    assert (done.returncode, found["self_test"]["passed"], "agrees with the CPU" in page) == (0, True, True)
    jobs = [(job["size"], job["graph"], job["agrees"]) for job in found["jobs"]]
    assert jobs == [(size, graph, True) for size in gpu_report.EMULATED_SIZES for graph in GRAPHS]


@pytest.mark.slow
def test_a_table_that_differs_is_named_even_if_no_check_noticed(report, one_job, plant, monkeypatch):
    monkeypatch.setattr(backend, "check", lambda *given: None)
    plant("sum += amounts", "sum -= amounts")
    done, found, page = report()
    assert (done.returncode, "faults found" in page, "differ: results/sum-and-max" in page) == (1, True, True)
    assert [name for stage in found["jobs"][0]["stages"] for name in stage["differing_tables"]] == [
        "results/sum-and-max"
    ]


def test_a_failure_is_a_finding_and_names_no_path_user_or_host(report, one_job, monkeypatch):
    def fail(*given):
        raise RuntimeError(
            f"<b> {getpass.getuser()} at {socket.gethostname()} on GPU-8f6a12bc-00 lacks '/home/a b/lib.so'"
        )

    monkeypatch.setattr("reachline.stages.labels.cuda.label", fail)
    done, found, page = report()
    (job,) = found["jobs"]
    assert (done.returncode, job["agrees"], job["stages"][1]["name"], "<b> " in page) == (1, False, "scc", False)
    assert "labels: RuntimeError: <b> <user> at <host> on <device> lacks '<path>'" in job["error"]


def test_a_device_that_fails_its_self_test_is_described(report, monkeypatch):
    monkeypatch.setattr(self_test, "first_disagreement", lambda: "label")
    done, found, page = report()
    assert (done.returncode, found["jobs"], found["versions"]["numpy"] in page) == (2, [], True)
    assert all("self-test of label" in text for text in (done.stderr, page))


@pytest.mark.parametrize(("has_driver", "cause"), [(False, "no NVIDIA driver"), (True, "shows no device")])
def test_without_a_gpu_it_says_why_and_writes_nothing(driver, emulator, monkeypatch, tmp_path, has_driver, cause):
    monkeypatch.setattr(choice, "has_driver", lambda: has_driver)
    emulator.count = 0
    done = command("doctor", "--gpu-report", tmp_path / "report")
    assert (done.returncode, cause in done.stderr, (tmp_path / "report").exists()) == (2, True, False)


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(driver, emulator, tmp_path):
    (tmp_path / "file").touch()
    assert command("doctor", "--gpu-report", "").returncode == 2
    done = command("doctor", "--gpu-report", tmp_path / "file")
    assert (done.returncode, "name another folder" in done.stderr, emulator.launches.total()) == (2, True, 0)

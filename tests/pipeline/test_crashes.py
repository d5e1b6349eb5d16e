import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

import reachline
from tests.every_kind import check_graph_tables
from tests.project import ROOT, SMALL_ANSWERS, SMALL_PAIRS, Project
from tests.sharded import partly_cyclic, tight

NEW_EDGES = {"source": ["d", "b", "c", "e"], "target": ["a", "f", "f", "b"]}
NEW_ANSWERS = [False, True, False, True]
PUBLIC = ["components", "condensation", "layers", "cycles", "results/q", "changes/q"]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "full"])
def test_a_run_that_is_stopped_at_any_change_to_the_disk(tmp_path, how):
    project = Project(tmp_path / "job").small().query("gone", SMALL_PAIRS)
    project.config["queries"]["q"]["changes"] = True
    project.run(dask={"workers": 1})
    old = {name: project.table(name) for name in PUBLIC}
    del project.config["queries"]["gone"]
    project.edges(NEW_EDGES).save()

    command = [sys.executable, "-m", "tests.pipeline.interrupted", project.folder, how]
    stops = int(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True, timeout=900).stdout)
    assert stops > 60
    new = {name: Project(tmp_path / f"job-{stops}").table(name) for name in PUBLIC}
    assert new["changes/q"]["change"].to_pylist() == ["added", "added", "removed", "removed"]

    resumed_from = set()
    for stop in range(1, stops):
        stopped = Project(tmp_path / f"job-{stop}")
        found = {name: stopped.table(name) for name in PUBLIC}
        assert all(found[name] in (old[name], new[name]) for name in PUBLIC), stop
        assert found in (old, new) or (stopped.output / "STALE.txt").exists(), stop
        if how == "full":  # a run that lives to see its failure does not leave the last one's `ok`
            says_ok = (stopped.output / "run.json").exists() and stopped.record["status"] == "ok"
            assert not says_ok or found == new, stop
        opened = reachline.open(stopped.output)
        assert {name: opened[name] for name in PUBLIC} in (old, new), stop

        manifest = json.loads((stopped.output / ".reachline/manifest.json").read_text())
        reachline.run(stopped.folder / "job.yaml")
        assert not set(stopped.ran()) & manifest["pending"].keys(), stop
        resumed_from.add(len(stopped.ran()))
        assert stopped.answers() == NEW_ANSWERS
        assert {name: stopped.table(name) for name in PUBLIC} == new
        assert os.listdir(stopped.output / "results") == ["q"]
        assert sorted(os.listdir(stopped.output / ".reachline")) == ["builds", "digests.json", "lock", "manifest.json"]
        assert os.listdir(stopped.output / ".reachline/builds") == []
        assert not (stopped.output / "STALE.txt").exists()
    assert resumed_from == set(range(9))


STUCK_IN_LAYERS = """
import time
from reachline.pipeline.cli import main
from reachline.stages.layers import cpu
cpu.rank_components = cpu.rank_peeled = lambda given: print("stuck", flush=True) or time.sleep(600)
main()
"""
STUCK_IN_LABELS_AND_CYCLES = """
import threading, time
from reachline.pipeline.cli import main
from reachline.stages.cycles import cpu as cycles
from reachline.stages.labels import cpu as labels
both = threading.Barrier(2, lambda: print("stuck", flush=True), timeout=60)
labels.label = cycles.shortest_cycles = lambda *_: (both.wait(), time.sleep(600))
main()
"""


@contextmanager
def stuck_run(project, script=STUCK_IN_LAYERS, after="condense"):
    """The stage before may still be writing when the next gets stuck, so it is waited for too."""
    command, printed = [sys.executable, "-c", script, "run", project.save()], ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while "stuck" not in printed or f"{after}: done" not in printed:
                printed += (line := process.stdout.readline())
                assert line, printed
            yield process
        finally:
            process.kill()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_signal_ends_the_run_cleanly_and_the_next_one_goes_on(project, number):
    project.small().run()
    with stuck_run(project.edges(NEW_EDGES)) as process:
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        assert process.stderr.read() == f"error: stopped by {number.name}: the same command goes on from here\n"
    assert (project.record["status"], project.answers()) == ("failed", SMALL_ANSWERS)
    assert project.stage("layers")["status"] == "stopped"
    project.run()
    assert (project.ran(), project.answers()) == (["layers", "labels", "cycles", "query:q"], NEW_ANSWERS)


def test_a_signal_stops_each_of_the_stages_that_run_side_by_side(project):
    project.small().config["dask"] = {"workers": 2}
    with stuck_run(project, STUCK_IN_LABELS_AND_CYCLES, after="layers") as process:
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert [stage["status"] for stage in project.record["stages"]] == ["ran"] * 4 + ["stopped"] * 2 + ["skipped"]
    project.run()
    assert (project.ran(), project.answers()) == (["labels", "cycles", "query:q"], SMALL_ANSWERS)


def test_a_run_that_is_killed_among_shards_goes_on_and_leaves_no_scratch(project):
    script = """
import os, signal
from reachline.pipeline.cli import main
from reachline.stages.condense import stage
stage._write = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""
    (sample := partly_cyclic(0)).install(project)
    config = project.save(memory_limit=tight(60), scratch="disk")
    assert subprocess.run([sys.executable, "-c", script, "run", config]).returncode == -signal.SIGKILL
    assert any(path.is_file() for path in (project.folder / "disk").rglob("*"))
    project.run()
    assert (project.ran()[0], os.listdir(project.folder / "disk")) == ("condense", [])
    assert os.listdir(project.output / ".reachline/builds") == []
    check_graph_tables(project, sample)


def test_a_second_run_names_the_holder_and_a_dead_one_needs_no_clean_up(project):
    with stuck_run(project.small()) as process:
        second = project.cli()
        assert second.returncode == 3
        assert f"another run holds {project.output} (process {process.pid} on " in second.stderr
        assert not (project.output / "run.json").exists()
    assert project.cli().returncode == 0

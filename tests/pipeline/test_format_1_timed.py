"""`fixtures/format-1-timed` was written by the release b6be95a. Every later one must open it. Never write it again.

It has times, composite ids, `shortcuts` and a query of each kind. Its graph is a railway of 600 stops in a row, with
200 to each of the lines A, B and C. Between the stops i and i + 1 are 1 + i % 3 km, and trains leave both ways
i minutes after 6:00.
"""

import shutil
from datetime import datetime

import pytest

import reachline
from reachline.stages import ingest, query
from reachline.stages.shared.task.stage import Stage
from tests.project import ROOT, Project, command


@pytest.fixture
def stored(tmp_path):
    return Project(shutil.copytree(ROOT / "tests/fixtures/format-1-timed", tmp_path / "job"))


def kilometres(one, other):
    return sum(1 + stop % 3 for stop in range(min(one, other), max(one, other)))


def test_it_opens_and_answers(stored):
    run = reachline.open(stored.folder / "output")
    assert run["far"]["distance"].to_pylist() == [kilometres(stop, (stop + 300) % 600) for stop in range(600)]
    assert run["in-time"]["arrival"].to_pylist() == [
        datetime(2026, 3, 1, 9, 20),
        None,
        datetime(2026, 3, 1, 6, 8),
        None,
    ]
    assert run["nearest"]["distance"].to_pylist() == [kilometres(190, 199), kilometres(201, 209)]
    assert run["shortcuts"].num_rows > 0

    assert (run.reaches(("A", 0), ("C", 5)), run.reaches(("C", 5), ("A", 0))) == (True, False)
    assert run.reaches(("C", 5), ("A", 0), timed=False)
    assert run.path(("B", 1), ("A", 198), weighted=True) == [("B", 1), ("B", 0), ("A", 199), ("A", 198)]
    assert run.descendants(("C", 197)) == [("C", 196), ("C", 197), ("C", 198), ("C", 199)]


@pytest.mark.slow
def test_it_verifies(stored):
    assert command("verify", stored.folder / "job.yaml").returncode == 0


def test_a_rerun_builds_it_again_only_because_files_are_read_differently_now(stored, monkeypatch):
    assert "this version of Reachline computes it differently" in command("status", stored.folder / "job.yaml").stderr
    for folder in (ingest, query):
        monkeypatch.setattr(folder, "Stage", lambda *name, **keys: Stage(*name, **keys | {"version": 2}))
    assert command("status", stored.folder / "job.yaml").stdout == "up to date\n"
    stages = reachline.run(stored.folder / "job.yaml").record["stages"]
    assert [stage["status"] for stage in stages] == ["cached"] * 18


def test_its_results_are_what_is_computed_today(stored):
    before = reachline.open(stored.folder / "output")
    after = reachline.run(stored.folder / "job.yaml", force=True)
    assert {name: after[name] for name in after} == {name: before[name] for name in before}

"""`fixtures/format-1` was written by the first release. Every later one must open it. Never write it again."""

import shutil

import pytest

import reachline
from reachline.stages import ingest, query
from reachline.stages.shared.task.stage import Stage
from tests.project import ROOT, Project, command


@pytest.fixture
def stored(tmp_path):
    return Project(shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "job"))


def test_it_opens_and_answers(stored):
    run = reachline.open(stored.folder / "output")
    assert run["components"].to_pydict() == {"id": list("abcde"), "component": [0, 1, 1, 2, 3], "size": [1, 2, 2, 1, 1]}
    assert run["cycles"]["path"].to_pylist() == [["b", "c", "b"], ["e", "e"]]
    assert run["pairs"]["distance"].to_pylist() == [7.5, None, None]
    assert (run.reaches("a", "d"), run.reaches("d", "a")) == (True, False)
    assert run.path("a", "d", weighted=True) == list("abcd")
    assert run.ancestors("d") == list("abcde")


def test_it_verifies_and_is_built_again_only_because_text_is_read_differently_now(stored):
    assert command("verify", stored.folder / "job.yaml").returncode == 0
    before = reachline.open(stored.folder / "output")
    after = reachline.run(stored.folder / "job.yaml")
    assert after.record["stages"][0]["reason"] == "this version of Reachline computes it differently"
    assert [after[name] for name in before] == [before[name] for name in before]


def test_its_index_serves_a_new_query(stored, monkeypatch):
    for folder in (ingest, query):
        monkeypatch.setattr(folder, "Stage", lambda *name, **keys: Stage(*name, **keys | {"version": 1}))
    run = reachline.run(stored.folder / "job.yaml", overrides=["queries.new.path=pairs.csv"])
    assert [stage["name"] for stage in run.record["stages"] if stage["status"] == "ran"] == ["query:new"]
    assert run["new"]["reachable"].to_pylist() == [True, False, False]

"""Whatever happens between two nights, the changes are against the last result that was published."""

import shutil
from dataclasses import replace

import pytest

import reachline
from reachline.stages import scc
from reachline.stages.changes import stage as changes_stage
from reachline.stages.query import stage as query_stage

SECOND = {"c": "added", "a": "removed"}
THIRD_AGAINST_FIRST = {"c": "added", "d": "added", "a": "removed", "b": "removed"}


def night(project, targets):
    project.write("edges.parquet", {"source": ["s"] * len(targets), "target": list(targets)})
    return project


def changes(project, name="q"):
    return {row["id"]: row["change"] for row in project.table(f"changes/{name}").to_pylist()}


def why_all_added(project):
    assert set(changes(project).values()) == {"added"}
    return project.stage("changes:q")["all_added_because"]


def damage(project, table):
    max((project.output / table).iterdir()).write_bytes(b"not Parquet")


def fail(*_):
    raise OSError("the disk is gone")


@pytest.fixture
def first(project):
    night(project, "ab").query("q", kind="closure", sources=["s"], changes=True).run()
    return project


@pytest.fixture
def second(first):
    night(first, "bc").run()
    return first


def test_the_counts_are_in_the_summary_the_report_and_the_record(first):
    assert why_all_added(first) == "there is no earlier result"
    assert "3 added (every row, since there is no earlier result)" in first.cli().stdout
    done = night(first, "bc").cli()
    assert f"1 added, 1 removed, 0 changed: {first.output}/changes/q" in done.stdout
    assert "1 added, 1 removed, 0 changed" in (first.output / "report.html").read_text()
    run = reachline.open(first.output)
    assert ("changes/q" in run.tables, run["changes/q"]["id"].to_pylist()) == (True, ["c", "a"])
    with pytest.raises(reachline.BadInput, match="changes needs an earlier result"):
        run.query(kind="closure", changes=True)


def test_the_same_input_leaves_them_as_they_are(second, monkeypatch):
    second.run()
    assert (second.ran(), changes(second)) == ([], SECOND)
    second.run(force=True)
    assert changes(second) == SECOND
    second.run(labels={"dimensions": 3})
    monkeypatch.setattr(scc, "STAGE", replace(scc.STAGE, version=scc.STAGE.version + 1))
    second.run()
    assert ("query:q" in second.ran(), changes(second), second.stage("changes:q")["removed"]) == (True, SECOND, 1)
    damage(second, "results/q")
    second.run()
    assert (changes(second), second.record["warnings"]) == (SECOND, [])


def test_new_input_with_the_same_answers_has_none(second):
    night(second, "cb").run()
    assert (changes(second), second.table("changes/q").column_names) == ({}, ["source", "id", "change"])


@pytest.mark.parametrize("broken", [query_stage, changes_stage])
def test_a_retry_on_newer_input_has_the_changes_of_the_failed_night(first, monkeypatch, broken):
    with monkeypatch.context() as patch, pytest.raises(reachline.ReachlineError):
        patch.setattr(broken, "run", fail)
        night(first, "bc").run()
    night(first, "cd").run()
    assert changes(first) == THIRD_AGAINST_FIRST


def test_a_failed_run_publishes_no_changes_and_keeps_its_work(project):
    night(project, "abc").query("q", {"source": ["a"]}, kind="closure", changes=True)
    project.query("plain", kind="closure", path="q.parquet").query("last", kind="closure", path="q.parquet").run()
    project.write("q.parquet", {"source": ["b"]})
    project.config["queries"]["last"]["max_rows"] = 0
    project.refusal()
    assert [project.columns(f"results/{name}")["id"] for name in ("q", "plain")] == [["a"], ["b"]]
    project.refusal()
    assert (project.ran(), changes(project)) == ([], {"a": "added"})
    project.write("q.parquet", {"source": ["c"]})
    del project.config["queries"]["last"]
    project.run()
    assert changes(project) == {"c": "added", "a": "removed"}


def test_until_publishes_no_result_without_its_changes(first, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(reachline.ReachlineError):
        patch.setattr(changes_stage, "run", fail)
        night(first, "bc").run()
    first.run(until="labels")
    assert not (first.output / "results/q").exists()
    first.run(until="q")
    assert (first.ran()[-1:], "query:q" in first.ran(), changes(first)) == (["changes:q"], False, SECOND)


def test_a_result_in_stale_is_still_compared_with(first):
    night(first, "bc").run(until="scc")
    assert (first.output / "stale/changes/q").exists()
    first.run()
    assert (changes(first), (first.output / "stale/changes/q").exists()) == (SECOND, False)
    queries = first.config["queries"]
    first.run(queries={})
    first.run(queries=queries)
    assert changes(first) == SECOND
    night(first, "cd").run(until="ingest")
    shutil.rmtree(first.output / "stale")
    first.run()
    assert "the earlier result cannot be read" in why_all_added(first)


def test_the_key_can_be_turned_off_and_on(second):
    query = second.config["queries"]["q"]
    query["changes"] = False
    second.run()
    assert (second.ran(), (second.output / "changes").exists()) == ([], False)
    night(second, "cd").run()
    query["changes"] = True
    second.run()
    assert (second.ran(), changes(second)) == (["changes:q"], {})
    query["changes"] = False
    second.run()
    query["changes"] = True
    night(second, "de").run()
    assert changes(second) == {"e": "added", "c": "removed"}


def test_damage_that_loses_changes_is_said(second):
    damage(second, "changes/q")
    second.run()
    assert "is damaged, and the result that it was compared with is gone" in why_all_added(second)
    assert "every row counts as added" in second.record["warnings"][0]
    damage(second, "changes/q")
    night(second, "cd").run()
    assert changes(second) == {"d": "added", "b": "removed"}
    damage(second, "results/q")
    night(second, "de").run()
    assert "the earlier result cannot be read" in why_all_added(second)


def test_a_query_on_a_view_has_changes_when_only_the_avoided_file_is_new(project):
    project.edges({"source": list("sasb"), "target": list("acbd"), "open": [True] * 4})
    avoid = {"path": project.write("avoid.parquet", {"id": ["a"]})}
    project.query("q", kind="closure", sources=["s"], follow="open", avoid=avoid, changes=True).run()
    project.write("avoid.parquet", {"id": ["b"]})
    project.run()
    project.run(force=True)
    assert changes(project) == {"c": "added", "d": "removed"}
    project.config["queries"]["q"]["follow"] = "NOT open"
    project.run()
    assert why_all_added(project) == "the setting follow changed"


def test_only_settings_that_change_the_meaning_start_anew(first):
    first.config["edges"] |= {"nulls": "drop", "directed": True}
    night(first, "bc").run()
    assert changes(first) == SECOND
    first.config["edges"]["where"] = "target <> 'b'"
    first.run()
    assert why_all_added(first) == "the setting edges.where changed"
    first.config["queries"]["q"]["max_hops"] = 4
    first.run()
    assert why_all_added(first) == "the setting max_hops changed"

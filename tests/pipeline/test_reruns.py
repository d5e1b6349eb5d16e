"""What runs again, and why."""

import json
import os
import shutil
from dataclasses import replace
from importlib import import_module

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.output import manifest
from reachline.pipeline.output.manifest import Manifest
from reachline.pipeline.running import runner
from reachline.stages import cycles
from reachline.stages.shared.storage.location import Location
from tests.project import SMALL, SMALL_ANSWERS, SMALL_PAIRS

GRAPH = ["ingest", "scc", "condense", "layers", "labels", "cycles"]


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_a_second_run_does_nothing(project):
    project.small().run()
    assert project.ran() == [*GRAPH, "query:q"]
    before = {path: time for path, time in files_in(project.output).items() if path.suffix == ".parquet"}
    os.utime(project.folder / "edges.parquet")
    project.run(dask={"workers": 3})
    assert {stage["status"] for stage in project.record["stages"]} == {"cached"}
    assert before.items() <= files_in(project.output).items()
    assert project.stage("query:q")["rows"] == 4


def test_run_json_has_what_the_contract_names(project):
    project.small().run()
    record = project.record
    assert (record["status"], record["error"], record["backend"], record["format_version"]) == ("ok", None, "cpu", 1)
    assert record["config"]["edges"]["path"] == [str(project.folder / "edges.parquet")]
    assert [stage["rows"] for stage in record["stages"]] == [6, 5, 3, 4, 4, 2, 4]
    assert all(0 < stage["compute_seconds"] <= stage["seconds"] for stage in record["stages"])


def test_a_new_query_reuses_the_index(project):
    project.small().run()
    project.query("more", SMALL_PAIRS).run()
    assert (project.ran(), project.answers("more")) == (["query:more"], SMALL_ANSWERS)


def test_settings_versions_and_force_redo_only_what_follows(project, monkeypatch):
    project.small().query("count", kind="count").run()
    project.run(labels={"seed": 1})
    assert project.ran() == ["labels", "query:q"]
    monkeypatch.setattr(cycles, "STAGE", replace(cycles.STAGE, version=99))
    project.run()
    assert project.ran() == ["cycles"]
    project.run(force=True)
    assert len(project.ran()) == 8


def test_input_rewritten_with_the_same_name_size_and_time_is_noticed(project):
    project.edges("src,dst\n1,2\n", "e.csv").query("q", {"src": [1], "dst": [2]}).run()
    stat = (project.folder / "e.csv").stat()
    project.write("e.csv", "src,dst\n2,1\n")
    os.utime(project.folder / "e.csv", ns=(stat.st_atime_ns, stat.st_mtime_ns))
    project.run()
    assert project.answers() == [False]


@pytest.mark.parametrize("after", ["ingest", "scc"])
def test_input_that_changes_during_a_run_is_noticed(project, monkeypatch, after):
    stage = import_module(f"reachline.stages.{after}.stage")
    run = stage.run

    def run_then_change(*arguments):
        facts = run(*arguments)
        project.write("edges.parquet", {"source": ["d"], "target": ["a"]})
        return facts

    with monkeypatch.context() as patch:
        patch.setattr(stage, "run", run_then_change)
        if after == "ingest":
            assert "edges.parquet changed during the run" in project.small().refusal()
        else:
            assert "edges.parquet changed after it was read" in project.small().run().record["warnings"][0]
    project.run()
    assert project.answers() == [False, True, False, False]


TABLE_STAGES = {
    "edges": "ingest",
    "components": "scc",
    "ranks": "layers",
    "landmarks": "labels",
    "results/q": "query:q",
}


@pytest.mark.parametrize("table", TABLE_STAGES)
@pytest.mark.parametrize("damage", ["truncate", "flip a bit", "delete the file", "delete the folder"])
def test_a_damaged_table_is_rebuilt_and_nothing_else(project, table, damage):
    project.small().run()
    expected, part = project.table(table), min((project.output / table).iterdir())
    content, stat = part.read_bytes(), part.stat()
    if damage.startswith("delete"):
        part.unlink() if damage.endswith("file") else shutil.rmtree(part.parent)
    else:
        part.write_bytes(
            content[:-5] if damage == "truncate" else content[:30] + bytes([content[30] ^ 1]) + content[31:]
        )
        os.utime(part, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    project.run()
    assert (project.ran(), project.table(table)) == ([TABLE_STAGES[table]], expected)


@pytest.mark.parametrize("name", [".reachline/manifest.json", ".reachline/digests.json", "run.json", "report.html"])
@pytest.mark.parametrize("content", ["", '{"current": {"scc": 1}}'])
def test_damaged_bookkeeping_costs_at_most_a_rebuild(project, name, content):
    project.small().run()
    project.write(f"out/{name}", content)
    project.run()
    assert (project.record["status"], project.answers()) == ("ok", SMALL_ANSWERS)


def test_dry_run_says_why_and_writes_nothing(project):
    assert "ingest: would run, since it has not been built" in project.small().cli("--dry-run").stdout
    assert not project.output.exists()
    project.run()
    before = files_in(project.output)
    assert project.cli("--dry-run", "--set", "labels.seed=3").stdout.splitlines()[3:] == [
        "layers: cached",
        "labels: would run, since the setting seed changed",
        "cycles: cached",
        "query:q: would run, since the tables of labels change (method: index)",
    ]
    assert files_in(project.output) == before


def test_until_stops_and_a_later_run_goes_on(project):
    project.edges(SMALL).query("q", path="later.parquet").run(until="condense")
    assert [stage["status"] for stage in project.record["stages"]] == ["ran"] * 3 + ["skipped"] * 4
    project.write("later.parquet", SMALL_PAIRS)
    project.run()
    assert project.ran() == ["layers", "labels", "cycles", "query:q"]
    project.run(until="scc", force=True)
    assert project.answers() == SMALL_ANSWERS  # still current
    assert "did you mean labels?" in project.cli("--until", "label").stderr


def test_results_of_a_query_that_left_the_config_are_moved_away(project):
    project.small().query("old", SMALL_PAIRS).run()
    del project.config["queries"]["old"]
    assert "results/old" not in project.run().tables
    assert os.listdir(project.output / "results") == ["q"]
    assert project.columns("stale/results/old")["reachable"] == SMALL_ANSWERS
    project.query("old", SMALL_PAIRS).run()
    assert not (project.output / "stale/results/old").exists()


def test_results_of_an_older_graph_are_moved_away_after_until(project):
    project.small().run()
    assert project.edges({"source": ["x"], "target": ["y"]}).run(until="scc").tables == ["components"]
    assert sorted(os.listdir(project.output)) == [
        ".reachline",
        "components",
        "edges",
        "report.html",
        "run.json",
        "stale",
        "vertices",
    ]


def test_a_failed_run_keeps_the_last_good_tables_together_and_marks_them(project):
    project.small().run()
    project.edges({"source": ["d"], "target": ["a"]}).query("q", {"source": [0.5], "target": [1]})
    message = project.refusal()

    assert (project.record["status"], project.record["error"]) == ("failed", message)
    assert [stage["status"] for stage in project.record["stages"]] == ["ran"] * 6 + ["failed"]
    assert (project.answers(), project.columns("components")["id"]) == (SMALL_ANSWERS, list("abcde"))
    assert "results/q" in project.record["stale"]
    assert "results/q" in (project.output / "STALE.txt").read_text()

    project.query("q", SMALL_PAIRS).run()
    assert (project.ran(), project.columns("components")["id"]) == (["query:q"], ["a", "d"])
    assert project.record["stale"] == []
    assert not (project.output / "STALE.txt").exists()


def test_a_failed_first_run_publishes_what_it_finished(project):
    project.small().query("bad", {"source": [0.5], "target": [1]}).refusal()
    assert project.answers() == SMALL_ANSWERS


def test_a_fault_in_a_stage_is_exit_1_and_is_recorded(project, monkeypatch):
    monkeypatch.setattr("reachline.stages.scc.cpu.strong_components", lambda graph: 1 / 0)
    with pytest.raises(runner.ReachlineError, match="scc: ZeroDivisionError") as caught:
        project.small().run()
    assert caught.value.exit_status == 1
    assert [stage["status"] for stage in project.record["stages"][:3]] == ["ran", "failed", "skipped"]


@pytest.mark.parametrize("name", [".reachline/manifest.json", "run.json"])
def test_a_newer_format_is_refused_by_name_and_left_alone(project, name):
    project.small().run()
    project.write(f"out/{name}", json.dumps(json.loads((project.output / name).read_text()) | {"format_version": 2}))
    before = files_in(project.output)
    assert "has format version 2, and this Reachline reads up to version 1" in project.refusal()
    assert files_in(project.output) == before


def test_a_stage_that_cannot_fit_in_memory_says_so_with_the_estimate(project):
    project.edges("p sp 100000 0\n", "graph.gr")
    assert "layers: the state of the vertices needs about 10 MB of memory, and 9 MB can be had" in project.refusal(
        memory_limit="9MB"
    )
    assert "ingest: the state of the vertices needs about 4 MB" in project.refusal(memory_limit="1MB", output="other")


def test_a_run_reads_each_footer_and_the_manifest_once(project, monkeypatch):
    project.small().run()
    footers, manifests, parquet_file, read = [], [], pq.ParquetFile, Manifest.read

    def open_parquet(file, metadata=None, **options):
        footers.extend([file] if metadata is None and isinstance(file, pa.OSFile) else [])
        return parquet_file(file, metadata=metadata, **options)

    monkeypatch.setattr(pq, "ParquetFile", open_parquet)
    monkeypatch.setattr(Manifest, "read", lambda output: manifests.append(output) or read(output))
    runner.run_config(load_config(project.save()), Progress(), force=True)
    assert (len(footers), len(manifests)) == (2, 1)


@pytest.mark.parametrize("damage", [('"reachable": 2', '"reachable": 12500'), ('"checksum"', '"checksun"')])
def test_a_manifest_that_is_damaged_and_still_json_is_not_trusted(project, damage):
    project.small().run()
    project.write(
        "out/.reachline/manifest.json", (project.output / ".reachline/manifest.json").read_text().replace(*damage)
    )
    with pytest.raises(reachline.ReachlineError, match=r"manifest .* is damaged"):
        reachline.open(project.output)
    assert "manifest of the output is damaged" in project.run().record["warnings"][0]
    assert (len(project.ran()), project.stage("query:q")["reachable"]) == (7, 2)


def test_status_says_whether_the_tables_match_the_input_and_writes_nothing(project):
    assert project.small().cli(verb="status").returncode == 1
    project.run()
    before = files_in(project.output)
    assert project.cli(verb="status").stdout == "up to date\n"
    assert "ingest: the input edges changed" in project.edges(SMALL_PAIRS).cli(verb="status").stderr
    assert files_in(project.output) == before


def test_a_disk_that_is_full_from_the_start_leaves_no_ok_beside_outdated_tables(project, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    project.small().run()
    monkeypatch.setattr(Location, "write_bytes", full)
    assert project.edges(SMALL_PAIRS).cli().returncode == 1
    assert (not (project.output / "run.json").exists(), project.answers()) == (True, SMALL_ANSWERS)


def test_each_build_is_encoded_once_however_often_the_manifest_is_written(project, monkeypatch):
    encoded, fields = [], manifest.fields
    monkeypatch.setattr(manifest, "fields", lambda build: encoded.append(build.token) or fields(build))
    project.small()
    for number in range(5):
        project.query(f"q{number}", kind="count")
    project.run()
    assert len(encoded) == len(set(encoded)) == len(project.ran()) == 12
    project.run()
    assert project.ran() == []

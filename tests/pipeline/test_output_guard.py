import os

import pytest

from reachline.pipeline.output import moves
from tests.project import SMALL, SMALL_ANSWERS


@pytest.mark.parametrize(
    ("edges", "output"),
    [
        ("data", "data"),
        ("data", "data/out"),
        ("data/e.parquet", "data"),
        ("data/e.parquet", "."),
        ("data", "link"),
        ("**/*.parquet", "out"),
        ("*", "out"),
    ],
)
def test_an_output_that_overlaps_an_input_is_refused(project, edges, output):
    project.write("data/e.parquet", SMALL)
    (project.folder / "link").symlink_to("data")
    assert "overlaps edges.path" in project.refusal(edges={"path": edges}, output=output)
    assert os.listdir(project.folder / "data") == ["e.parquet"]


def test_a_pattern_beside_the_output_is_no_overlap(project):
    project.write("e.parquet", SMALL)
    assert project.run(edges={"path": "*.parquet"})["components"].num_rows == 5


@pytest.mark.parametrize(
    "name", ["run.json", "report.html", "components", "components/mine.parquet", "results", "results/q/notes.txt"]
)
def test_somebody_elses_files_are_never_replaced(project, name):
    project.small().write(f"out/{name}", "mine")
    assert "choose another output" in project.refusal()
    assert (project.output / name).read_text() == "mine"


def test_files_beside_the_tables_are_left_alone(project):
    project.small().query("old", kind="count").run()
    kept = ["notes.txt", "results/mine/a.parquet", "results/old/notes.txt", "stale/components/notes.txt"]
    for name in kept:
        project.write(f"out/{name}", "mine")
    del project.config["queries"]["old"]
    project.run(force=True)
    assert [(project.output / name).read_text() for name in kept] == ["mine"] * 4
    assert project.record["stale"] == ["results/old"]


def test_a_table_holds_only_parquet_files_and_no_name_is_used_twice(project):
    project.small().run()
    first = set(project.output.glob("[a-z]*/**/*.*"))
    project.run(force=True)
    assert {path.suffix for path in first} == {".parquet"}
    assert not first & set(project.output.rglob("*"))


def test_publishing_works_where_folders_cannot_be_swapped(project, monkeypatch):
    monkeypatch.setattr(moves, "exchange", lambda one, other: False)
    project.small().run()
    project.run(force=True)
    assert project.answers() == SMALL_ANSWERS
    assert os.listdir(project.output / ".reachline/builds") == []

"""The description of the inputs: in the summary, run.json, the report and `reachline inspect`."""

import html
import os

import reachline
from tests.advice import offers
from tests.project import command

TABLE = '# made by hand\n\nparent;child;note\na;b;"two\nlines"\n\nb;c;x\n;;\n'
NAMED = {"source": "parent", "target": "child"}


def test_a_run_says_what_it_read_even_when_nothing_runs(project):
    project.edges(TABLE, "edges.csv", **NAMED).query("q", "Child,Parent\nc,a\n", "q.csv")
    for _ in range(2):
        done, line = project.cli(), "edges.csv: parent -> child, 2 rows, with quoted fields that span 1 further line"
        assert (line in done.stdout, "q.csv: Parent -> Child, 1 row" in done.stdout, done.stderr) == (True, True, "")
        assert line in html.unescape((project.output / "report.html").read_text())
        edges = project.record["inputs"]["edges"]
        assert edges["lines"] == {"header": 1, "comments": 1, "blank": 3, "rows": 2, "continued": 1}
        assert {name: (found["value"], found["basis"]) for name, found in edges["read_as"].items()} == {
            "format": ("csv", "file"),
            "encoding": ("utf-8", "guess"),
            "delimiter": (";", "file"),
            "quote": ('"', "guess"),
            "escape": (None, "guess"),
            "header": (True, "file"),
            "source": ("parent", "config"),
            "target": ("child", "config"),
            "ids": ("string", "file"),
        }


def test_a_later_query_and_a_frame_follow_the_names_of_edges_that_are_not_read_again(project):
    project.edges({"parent": ["a"], "child": ["b"]}).run()
    run = (
        project.query("q", {"note": [1], "CHILD": ["b"], "parent": ["a"]})
        .query("c", {"parent": ["a"], "n": [1]}, kind="count")
        .run()
    )
    assert (project.ran(), project.answers(), run["c"]["count"].to_pylist()) == (["query:q", "query:c"], [True], [2])
    assert run.reaches_many({"child": ["b"], "parent": ["a"]})["reachable"].to_pylist() == [True]
    warning = project.query("q", {"child_id": ["b"], "parent_id": ["a"]}).run().record["warnings"][0]
    assert offers(warning, "queries.q")[1] == {"source": "parent_id", "target": "child_id"}


def test_strict_refuses_a_doubt_before_publishing_and_also_when_the_stage_is_cached(project):
    project.edges("src,dst\nNULL,a\n", "e.csv")
    assert project.cli("--set", "strict=true").returncode == 2
    assert not (project.output / "vertices").exists()
    assert "stands for null" in project.cli().stderr
    assert "strict allows no doubt" in project.cli("--set", "strict=true").stderr


def test_saying_that_the_edges_are_directed_settles_a_cached_doubt(project):
    assert project.edges("% sym\n1 2\n", "e.txt").run().record["warnings"]
    assert project.edges("% sym\n1 2\n", "e.txt", directed=True).run().record["warnings"] == []


def test_inspect_shows_a_file_and_a_config_that_reads_it_so(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    shown = command(
        "inspect", project.write("my e.csv", "dst_id;src_id;w\n2;1;0,5\n3;2;2\n"), "--set", "edges.weight=w"
    ).stdout
    description, _, config = shown.partition("A config to start from:")
    for text in ("my e.csv: src_id -> dst_id, 2 rows", "guessed: their names say so", "1 -> 2, weight 0.5"):
        assert text in description
    assert os.listdir() == ["my e.csv"]
    assert reachline.run(project.write("job.yaml", config)).path(1, 3, weighted=True) == [1, 2, 3]


def test_inspect_has_the_doubts_of_a_run_and_its_config_silences_none(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.edges("a,needs,b\nb,needs,NULL\nNULL,needs,\x1b[2J\n", "e.csv").query(
        "q", "src,dst\na,needs\n", "q.csv"
    ).run()
    shown = command("inspect", project.save()).stdout
    assert len(doubts := project.record["inputs"]["edges"]["doubts"]) == 2
    assert all(doubt in shown for doubt in doubts)
    assert "queries.q: q.csv: src -> dst, 1 row" in shown
    assert "source:" not in command("inspect", "e.csv").stdout.partition("A config to start from")[2]
    assert command("inspect", project.save(strict=True)).returncode == 2


def test_a_bad_row_is_named_in_one_of_many_small_parts(project):
    for number in range(40):
        project.write(f"parts/{number:02}.parquet", {"src": [number, None if number == 31 else 0], "dst": [1, 2]})
    assert "parts/31.parquet, column 'src', row 2" in project.refusal(edges={"path": "parts"})
    project.query("q", path="parts").run(edges={"path": "parts", "nulls": "drop"})
    assert project.columns("results/q")["src"][::2] == list(range(40))
    assert project.record["inputs"]["edges"]["summary"] == "parts: src -> dst, 80 rows in 40 files"


def test_inspect_shows_both_files_of_a_query(project):
    targets = {"path": project.write("targets.csv", "id\nd\n")}
    done = project.small().query("both", "id\na\n", "sources.csv", kind="closure", targets=targets).cli(verb="inspect")
    assert "queries.both: sources.csv: id, 1 row" in done.stdout
    assert "queries.both.targets: targets.csv: id, 1 row" in done.stdout

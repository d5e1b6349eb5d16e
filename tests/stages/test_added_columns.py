"""`keep` and `witness: [..]`. Their crossing with the other options is in test_every_option.py."""

import random
from itertools import pairwise

import pyarrow as pa
import pytest

import reachline
from reachline.stages.shared.rules.budget import Budget

EDGES = "source,target,amount,kind\na,b,05,wire\na,b,3,cash\nb,c,7,wire\nd,c,1,cash\n"
VERTICES = {"id": ["a", "b", "c"], "owner": ["ann", "bob", None], "tier": [1, None, 3], "tags": [["x"], [], ["y", "z"]]}
FINDINGS = "id,cve,owner\nb,007,zoe\na,2,yan\nb,006,zoe\nnobody,3,x\n"


@pytest.fixture
def graph(project):
    project.edges(EDGES, "edges.csv", source="source", target="target")
    project.config["vertices"] = {"path": project.write("vertices.parquet", VERTICES), "id": "id"}
    return project


def findings(project, *keep):
    return {"path": project.write("findings.csv", FINDINGS), "id": "id", "keep": list(keep)}


def test_pairs_get_the_columns_of_both_ends(graph):
    pairs = {"status": ["a", "zz"], "to": ["c", "b"], "source_tier": [8, None], "path_kind": ["p", "q"]}
    graph.query("q", pairs, source="status", target="to", keep=["tier", "tags"], witness=["kind"]).run()
    table = graph.table("results/q")
    assert list(table.to_pydict().items()) == [
        ("status_input", ["a", "zz"]),
        ("to", ["c", "b"]),
        ("source_tier_input", [8, None]),
        ("path_kind_input", ["p", "q"]),
        ("reachable", [True, False]),
        ("status", ["ok", "unknown_source"]),
        ("path", [["a", "b", "c"], None]),
        ("path_kind", [["cash", "wire"], None]),
        ("source_tier", [1, None]),
        ("source_tags", [["x"], None]),
        ("target_tier", [3, None]),
        ("target_tags", [["y", "z"], []]),
    ]
    assert {str(table.to_pandas()[name].dtype) for name in ("source_tier_input", "target_tier")} == {"Int64"}


@pytest.mark.parametrize("scheduler", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_an_id_gives_a_row_for_each_of_its_rows(graph, scheduler):
    targets = {"where": "tier = 3 OR id = 'b'", "keep": ["id", "owner"]}
    graph.query(
        "q", kind="traverse", sources=findings(graph, "cve", "tier", "owner"), targets=targets, witness=["amount"]
    )
    graph.query("most", kind="count", sources=findings(graph, "cve")).run(dask={"scheduler": scheduler})
    result = graph.table("results/q")
    assert result.column_names[5:] == ["path_amount", "cve", "tier", "source_owner", "target_id", "target_owner"]
    assert [tuple(row.values()) for row in result.drop_columns(["hops", "parent", "path"]).to_pylist()] == [
        ("a", "b", ["05"], "2", 1, "yan", "b", "bob"),
        ("a", "c", ["05", "7"], "2", 1, "yan", "c", None),
        ("b", "b", [], "006", None, "zoe", "b", "bob"),
        ("b", "b", [], "007", None, "zoe", "b", "bob"),
        ("b", "c", ["7"], "006", None, "zoe", "c", None),
        ("b", "c", ["7"], "007", None, "zoe", "c", None),
    ]
    assert (graph.stage("query:q")["rows"], graph.stage("query:most")["rows"]) == (6, 3)
    assert graph.stage("query:q")["spread"]["bars"] == [["0", 2], ["1", 3], ["2", 1]]
    assert graph.stage("query:most")["spread"]["bars"] == [["a", 3], ["b", 2]]
    assert graph.record["inputs"]["queries.q"]["lines"]["rows"] == 4


def test_max_rows_counts_the_repeated_rows(graph):
    graph.query("q", kind="closure", sources=findings(graph, "cve"), max_rows=6)
    assert "would have 7 rows, and max_rows is 6" in graph.refusal()


def test_rows_of_one_id_are_in_the_order_of_their_values_whatever_their_type(graph):
    rows = {"id": ["d"] * 3, "tags": [["b"], None, ["a"]], "level": pa.array(["p", "q", "r"]).dictionary_encode()}
    for name, table in (("one", pa.table(rows)), ("other", pa.table(rows).take([2, 0, 1]))):
        sources = {"path": graph.write(f"{name}.parquet", table), "id": "id", "keep": ["tags", "level"]}
        graph.query(name, kind="count", sources=sources)
    run = graph.run()
    assert run["one"].equals(run["other"])
    assert sorted(run["one"]["level"].to_pylist()) == ["p", "q", "r"]


def test_empty_results_have_the_columns(graph):
    graph.query("pairs", "source,target\n", "pairs.csv", keep="tier", witness=["kind"])
    graph.query("set", kind="closure", sources={"path": graph.write("none.csv", "id,cve\n"), "keep": ["cve", "tier"]})
    run = graph.run()
    assert run["pairs"].column_names[-3:] == ["path_kind", "source_tier", "target_tier"]
    assert run["set"].to_pydict() == {"source": [], "id": [], "cve": [], "tier": []}


@pytest.mark.parametrize("end", ["sources", "targets"])
def test_a_column_that_nothing_has_is_refused_before_any_stage(graph, end):
    message = graph.query("q", kind="closure", **{end: findings(graph, "cvss")}).refusal()
    assert f"queries.q.{end}.keep names 'cvss'" in message
    assert all(name in message for name in ("'cve'", "'tier'"))
    assert not graph.ran()


@pytest.mark.parametrize(("kind", "end"), [("subgraph", "sources"), ("subgraph", "targets"), ("count", "targets")])
def test_keep_is_refused_where_no_row_is_about_that_end(graph, kind, end):
    message = graph.query("q", kind=kind, **{end: {"keep": ["owner"]}}).refusal()
    assert f"queries.q.{end}.keep has no effect with kind {kind}" in message


def test_a_run_has_only_the_stored_columns(graph):
    graph.config["vertices"]["keep"], graph.config["edges"]["keep"] = ["owner"], ["kind"]
    run = graph.run()
    assert run.query([("a", "c")], keep="owner", witness=["kind"]).to_pylist()[0]["path_kind"] == ["cash", "wire"]
    found = run.query({"id": ["b", "b"], "n": [2, 1]}, kind="count", source="id", keep=["n", "owner"])
    assert found.to_pydict() == {"source": ["b", "b"], "count": [2, 2], "n": [1, 2], "owner": ["bob", "bob"]}
    with pytest.raises(reachline.BadInput, match=r"'tier'.* vertices\.keep"):
        run.query([("a", "c")], keep="tier")
    with pytest.raises(reachline.BadInput, match=r"'amount'.* edges\.keep"):
        run.query([("a", "c")], witness=["amount"])


@pytest.mark.parametrize("timed", [False, True])
def test_parallel_rows_and_mapped_columns_across_many_parts(project, monkeypatch, timed):
    draw = random.Random(0)
    rows = [
        (step, step + 1, draw.randint(1, 99), 100 * step + n, f"{step}/{n}") for step in range(6) for n in range(40)
    ]
    draw.shuffle(rows)
    names = ("source", "target", "w", "t", "note")
    project.edges(dict(zip(names, zip(*rows, strict=True), strict=True)), weight="w", time="t")
    project.config["vertices"] = {
        "path": project.write("v.parquet", {"id": range(7), "about": [c * 200 for c in "abcdefg"]})
    }
    project.query("q", kind="traverse", sources=[0], targets={"keep": "about"}, witness=["note"], timed=timed)
    monkeypatch.setattr(Budget, "task_bytes", 4000)
    result = project.run()["q"].to_pylist()

    assert len(list((project.output / "edge_columns").iterdir())) > 12
    assert [row["about"] for row in result] == [letter * 200 for letter in "abcdefg"]
    for row in result:
        steps = [[edge for edge in rows if edge[:2] == step] for step in pairwise(row["path"])]
        if timed:
            assert row["path_note"] == [f"{time // 100}/{time % 100}" for time in row["times"]]
        else:
            assert row["path_note"] == [min((edge[2], edge[4]) for edge in step)[1] for step in steps]


def test_rows_are_repeated_only_for_columns_of_the_file(graph):
    run = graph.query("q", kind="count", sources=findings(graph, "tier")).run()
    assert run["q"].to_pydict() == {"source": ["a", "b"], "count": [3, 2], "tier": [1, None]}


def test_changes_tell_rows_apart_by_their_kept_columns(graph):
    graph.query(
        "q", kind="traverse", sources=findings(graph, "cve"), targets=["c"], witness=["kind"], changes=True
    ).run()
    graph.write("findings.csv", FINDINGS.replace("006", "005"))
    graph.edges(EDGES.replace("wire", "card"), "edges.csv", source="source", target="target").run()
    changes = graph.columns("changes/q")
    assert sorted(zip(changes["cve"], changes["change"], strict=True)) == [("005", "added"), ("006", "removed")]

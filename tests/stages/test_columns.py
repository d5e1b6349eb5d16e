"""The columns that stay with the graph: `edges.keep` and `vertices.keep`."""

import numpy as np
import pyarrow as pa
import pytest

from reachline.stages.shared.rules.budget import Budget

PAYMENTS = "src,dst,amount,kind\nb,c,1.50,card\na,b,7,cash\na,b,8,card\n"


def stored(project, table):
    ids = project.columns("vertices")["id"]
    rows = project.table(table).to_pylist()
    return [tuple(ids[v] if name in ("source", "target", "vertex") else v for name, v in row.items()) for row in rows]


def test_parallel_rows_stay_apart_and_text_stays_as_it_is_written(project):
    project.edges(PAYMENTS, "e.csv", keep=["Amount", "kind"]).run()
    assert stored(project, "edge_columns") == [
        ("a", "b", "7", "cash"),
        ("a", "b", "8", "card"),
        ("b", "c", "1.50", "card"),
    ]


def test_one_more_column_rebuilds_no_index_and_none_leaves_no_table(project):
    project.edges(PAYMENTS, "e.csv").run()
    project.edges(PAYMENTS, "e.csv", keep="kind").run()
    assert project.ran() == ["edge_columns"]
    project.edges(PAYMENTS, "e.csv").run()
    assert (project.ran(), project.record["warnings"]) == ([], [])
    assert not (project.output / "edge_columns").exists()


def test_columns_follow_their_rows_through_lists_nulls_where_and_both_directions(project):
    edges = {"source": [1, 2, None, 4], "target": [[2, 3], [], [1], [1]], "about": [{"n": n} for n in range(4)]}
    project.edges(edges, keep=["about.n"], nulls="keep", directed=False, where="source IS DISTINCT FROM 4").run()
    assert stored(project, "edge_columns") == [(1, 2, 0), (1, 3, 0), (2, 1, 0), (3, 1, 0)]


def test_files_that_differ_in_a_type_or_a_spelling_give_one_column(project):
    project.write("e/1.parquet", {"source": [1], "target": [2], "n": pa.array([5], pa.int8())})
    project.write("e/2.parquet", {"source": [0], "target": [2], "N": [0.5]})
    project.run(edges={"path": "e", "keep": ["n"]})
    assert stored(project, "edge_columns") == [(0, 2, 0.5), (1, 2, 5)]
    project.write("e/3.parquet", {"source": [0], "target": [2]})
    assert "3.parquet has no column 'n'" in project.refusal()


def test_a_vertex_without_a_row_has_nulls_and_one_with_two_must_not_differ(project):
    rows = {"id": ["c", "z", "c"], "owner": ["ann", "bo", "ann"], "score": [np.nan, 1, np.nan], "note": ["x", "y", "z"]}
    vertices = {"path": project.write("v.parquet", rows), "keep": ["owner", "score"]}
    project.edges(PAYMENTS, "e.csv").run(vertices=vertices)
    assert [row[:2] for row in stored(project, "vertex_columns")] == [
        ("a", None),
        ("b", None),
        ("c", "ann"),
        ("z", "bo"),
    ]
    message = project.refusal(vertices=vertices | {"keep": ["note"]})
    assert "two rows for 'c', with 'x' and 'z' in the column 'note'" in message


@pytest.mark.parametrize("key", ["edges.keep", "vertices.keep", "vertices.label"])
def test_a_column_that_is_not_there_is_refused_before_any_stage(project, key):
    project.edges(PAYMENTS, "e.csv").config["vertices"] = {"path": project.write("v.csv", "id,kind\na,b\n")}
    section, name = key.split(".")
    project.config[section][name] = "knid"
    assert f"{key} names 'knid', which is no column: the {section} have" in project.refusal()
    assert {stage["status"] for stage in project.record["stages"]} == {"skipped"}


def test_shards_give_the_same_rows(project, monkeypatch):
    source, target = np.random.default_rng(0).integers(300, size=(2, 4000))
    project.write(
        "e.parquet", {"source": source, "target": target, "row": np.arange(4000).astype(str)}, row_group_size=500
    )
    vertices = {"path": project.write("v.parquet", {"id": np.arange(299, 0, -2), "n": np.arange(150)}), "keep": "n"}
    project.run(edges={"path": "e.parquet", "keep": "row"}, vertices=vertices, until="ingest")
    monkeypatch.setattr(Budget, "room", 6000)
    project.run()
    assert min(project.stage(name)["shards"] for name in ("edge_columns", "vertex_columns")) > 1
    assert stored(project, "edge_columns") == [
        (s, t, str(n)) for s, t, n in sorted(zip(source, target, range(4000), strict=True))
    ]
    assert stored(project, "vertex_columns") == [(v, (299 - v) // 2 if v % 2 else None) for v in range(300)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"follow": "knid = 'x'"}, "the columns are 'src', 'dst', 'kind', 'day', 'cost'"),
        ({"follow": "kind = "}, "queries.q.follow is not a SQL condition"),
        ({"follow": "kind"}, "which holds 'card' and must be true or false"),
        ({"follow": "cost + 1"}, "queries.q.follow gives BIGINT"),
        ({"follow": "random() < 0.5"}, "changes between runs"),
        ({"avoid": {"where": "teir = 1"}}, "the columns are 'id', 'tier', 'cost'"),
        (
            {"weight": "price", "timed": False},
            "the edges have 'src', 'dst', 'kind', 'day', 'cost'; the vertices have 'id'",
        ),
        ({"weight": "cost", "timed": False}, "a column of both the edges and the vertices"),
        ({"weight": "cost"}, "queries.q.weight cannot be used with times"),
        ({"max_wait": "3d"}, "queries.q.max_wait"),
        ({"min_hops": 2}, "queries.q.min_hops must be 0 or 1"),
        ({"witness": "kind"}, "queries.q.witness must be true or false, or a list of columns"),
        ({"avoid": {"keep": "tier"}}, "queries.q.avoid has the key keep"),
    ],
)
def test_what_does_not_suit_the_columns_is_refused_before_any_stage(project, keys, message):
    project.edges("src,dst,kind,day,cost\na,b,card,1,2\n", "e.csv", time="day").query("q", kind="traverse", **keys)
    assert message in project.refusal(vertices={"path": project.write("v.csv", "id,tier,cost\na,1,3\n")})
    assert not (project.output / "run.json").exists() or {stage["status"] for stage in project.record["stages"]} == {
        "skipped"
    }


@pytest.mark.parametrize("flags", [("true", "False", ""), ("1", "0", ""), ("yes", "no", "")])
def test_a_column_of_flags_is_a_condition(project, flags):
    vertices = {"path": project.write("v.csv", "id,pii\na,{}\nb,{}\nc,{}\n".format(*flags))}
    project.edges(PAYMENTS, "e.csv").query("q", kind="count", sources={"where": "pii"}).run(vertices=vertices)
    assert project.columns("results/q") == {"source": ["a"], "count": [3]}


@pytest.mark.parametrize("follow", ["dst LIKE '1%'", "dst >= 10", "dst <> '2'"])
def test_a_condition_sees_the_ids_of_a_text_file_as_where_does(project, follow):
    project.edges("src,dst\n1,2\n1,10\n", "e.csv").query("q", kind="closure", sources=[1], follow=follow).run()
    assert project.columns("results/q")["id"] == [1, 10]


@pytest.mark.parametrize(
    ("edges", "keys", "follow"),
    [
        ("src,dst\na,b; c\nd,b\n", {"name": "e.csv", "split": ";"}, "dst LIKE '%c%'"),
        ({"src": ["a", "d"], "dst": [["b", "c"], ["b"]]}, {}, "list_contains(dst, 'c')"),
    ],
)
def test_a_condition_sees_a_cell_of_several_ids_whole(project, edges, keys, follow):
    project.edges(edges, **keys).query("q", kind="count", sources=["a", "d"], follow=follow).run()
    assert project.columns("results/q")["count"] == [3, 1]
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.parametrize(
    ("edges", "keys", "vertices", "where"),
    [
        ("src,dst\nraw,mask\nmask,mart\n", {}, "name,n\nraw,1\n", "name LIKE 'mas%'"),
        ("src,dst\n1,20\n20,3\n", {}, "id,n\n1,1\n", "id LIKE '2%'"),
        (
            "a,b,c,d\nx,1,y,2\ny,2,x,3\n",
            {"source": ["a", "b"], "target": ["c", "d"]},
            "b,a\n1,x\n",
            "a = 'y' AND b = 2",
        ),
    ],
)
def test_a_vertex_without_a_row_still_has_its_id(project, edges, keys, vertices, where):
    listed = {"path": project.write("v.csv", vertices), "id": ["b", "a"] if keys else vertices.partition(",")[0]}
    project.edges(edges, "e.csv", **keys).query("q", kind="count", avoid={"where": where}).run(vertices=listed)
    assert sorted(project.columns("results/q")["count"]) == [1, 2, 2]
    assert project.cli(verb="verify").returncode == 0


def test_avoiding_every_vertex_gets_a_warning(project):
    project.edges(PAYMENTS, "e.csv").query("q", kind="count", avoid={"where": None}).run()
    assert "avoids every vertex" in project.record["warnings"][0]


@pytest.mark.parametrize("empty", ["edges", "vertices"])
def test_an_empty_file_does_not_claim_the_column_of_a_weight(project, empty):
    files = {"edges": "src,dst,w\na,b,2\n", "vertices": "id,w\na,2\nb,0\n"} | {empty: ""}
    project.query("q", kind="traverse", weight="w", sources=["a"])
    project.run(**{key: {"path": project.write(f"{key}.csv", text)} for key, text in files.items()})
    assert project.columns("results/q")["distance"][-1] == 2


@pytest.mark.parametrize("keys", [{"follow": "opened < closed"}, {"sources": {"where": "opened < closed"}}])
def test_a_doubt_about_a_condition_is_a_warning_or_ends_a_strict_run(project, keys):
    project.edges("src,dst,opened,closed\na,b,31/12/2023,01/02/2024\n", "e.csv").query("q", kind="count", **keys)
    project.config["vertices"] = {"path": project.write("v.csv", "id,opened,closed\na,31/12/2023,01/02/2024\n")}
    doubt = project.refusal(strict=True).partition("about the input: ")[2]
    assert doubt.startswith("queries.q.")
    assert any(doubt in warning for warning in project.run(strict=False).record["warnings"])

"""What a run says when `where` is the cause: of an input with no rows, and of unknown ids."""

import pytest

import reachline
from reachline.stages.query.shapes import unknown
from reachline.stages.shared.inputs import left_out
from tests.project import command

EDGES = "src,dst,kind\na,b,wire\nb,c,fee\nd,a,\n"
WIRES = "kind = 'wire'"
MAY_BE = "edges.where left out 2 rows, which may be the cause"


def warnings_of(project, **changes):
    project.run(**changes)
    return project.record["warnings"]


def test_a_filter_that_keeps_no_edge(project):
    project.edges(EDGES, "e.csv", where="kind = 'Wire'")
    for _ in "run", "rerun":
        (warning,) = warnings_of(project, strict=True)
        assert "edges.where keeps no row, and leaves out 3" in warning
    assert "edges.where keeps no row" in command("inspect", project.save()).stdout


def test_a_filter_that_keeps_no_row_of_another_input(project):
    project.edges(EDGES, "e.csv").query("q", {"src": ["a"], "dst": ["b"]}, where="src = 'z'")
    project.query("c", kind="count", targets={"path": project.write("t.csv", "id\na\nb\n"), "where": "id = 'z'"})
    warnings = warnings_of(project, vertices={"path": "t.csv", "where": "false"})
    assert [warning.split()[1] for warning in warnings] == [
        f"{key}.where" for key in ("vertices", "queries.q", "queries.c.targets")
    ]


def test_only_the_ids_that_were_left_out_are_laid_to_the_filter(project):
    project.edges(EDGES, "e.csv", where=f"{WIRES} -- and no fees").run()
    project.query("pairs", {"src": ["a", "typo", "d"], "dst": ["c", "b", None]})
    project.query("typo", {"src": ["a", None] * 600, "dst": ["typo", "b"] * 600})
    project.query("sets", kind="count", sources=["typo", "d"], targets={"path": project.write("t.csv", "id\nc\n")})
    causes = [warning.partition("edges.where ")[2] for warning in warnings_of(project)]
    assert "ingest" not in project.ran()
    assert causes == ["left out the edges of 'd', 'c'", "", "left out the edges of 'd'", "left out the edges of 'c'"]


@pytest.mark.parametrize(
    ("text", "keys", "asked", "shown"),
    [
        ("src,dst,kind\n1,2,wire\n2,3,fee\n", {}, {"src": ["1"], "dst": ["3"]}, "'3'"),
        ("src,dst,kind\n1,2,wire\n2,x,fee\n", {"ids": "text"}, {"src": [1], "dst": ["x"]}, "'x'"),
        ("src,dst,kind,w\n1,2,wire,1\n,3,fee,none\n", {"weight": "w"}, {"src": [1], "dst": [3.0]}, "3.0"),
        ("src,dst,kind\na,b,wire\nb,c;d,fee\n", {"split": ";"}, {"src": ["a"], "dst": ["d"]}, "'d'"),
        (
            "a,b,c,d,kind\n1,x,2,y,wire\n2,y,3,z,fee\n",
            {"source": ["a", "b"], "target": ["c", "d"]},
            {"src": [{"b": "x", "a": 1}], "dst": [{"b": "z", "a": 3}]},
            "('z', 3)",
        ),
    ],
)
def test_ids_of_each_kind(project, text, keys, asked, shown):
    project.edges(text, "e.csv", where=WIRES, **keys).query("q", asked)
    assert warnings_of(project)[-1].endswith(f"edges.where left out the edges of {shown}")


def test_the_rows_are_read_again_as_the_filter_saw_them(project):
    rows = "src,dst,t,n\na,b,02/01/2024,10\nb,c,01/01/2024,10\nc,d,02/01/2024,9\n"
    project.edges(rows, "e.csv", time="t", time_format="%d/%m/%Y", where="t > '2024-01-01' and n >= 10")
    project.query("q", kind="count", sources=["a", "d", "e"])
    assert warnings_of(project)[-1].endswith("edges.where left out the edges of 'd'")


def test_where_it_cannot_tell_the_filter_is_a_possible_cause(project, monkeypatch, caplog):
    run = project.edges(EDGES, "e.csv", where=WIRES).run()
    with pytest.raises(reachline.UnknownId, match=MAY_BE):
        run.reaches("a", "c")
    assert MAY_BE in command("ask", project.output, "a", "c").stderr
    run.query(kind="count", sources=["c"])
    run.reaches_many([("a", "c")])
    assert [MAY_BE in message for message in caplog.messages] == [True, True]

    project.query("q", kind="count", sources=["typo", "c"])
    for module, limit in (unknown, "_KEPT"), (left_out, "_MOST_ROWS"):
        with monkeypatch.context() as patch:
            patch.setattr(module, limit, 1)
            assert MAY_BE in warnings_of(project, force=True)[0]


def test_rows_that_cannot_be_read_do_not_end_the_run(project):
    project.edges("src,dst,kind\n1,2,wire\n2,x,fee\n3,4,fee\n", "e.csv", where=WIRES, ids="integer")
    assert MAY_BE in warnings_of(project.query("q", kind="count", sources=[4]))[0]


def test_known_ids_cause_no_second_reading(project, monkeypatch):
    monkeypatch.setattr(left_out, "open_input", None)
    assert warnings_of(project.edges(EDGES, "e.csv", where=WIRES).query("q", kind="count", sources=["a"])) == []


@pytest.mark.slow
def test_on_workers(project):
    project.edges(EDGES, "e.csv", where=WIRES).query("q", {"src": ["a"], "dst": ["c"]})
    assert "the edges of 'c'" in warnings_of(project, dask={"scheduler": "processes", "workers": 1})[0]


def test_a_filter_of_a_table_that_a_statement_reads(project):
    tables = {"payments": {"path": project.write("e.csv", EDGES), "where": "kind = 'Wire'"}}
    warnings = warnings_of(project, edges={"sql": "SELECT src, dst FROM payments"}, tables=tables)
    assert "tables.payments.where keeps no row" in warnings[0]

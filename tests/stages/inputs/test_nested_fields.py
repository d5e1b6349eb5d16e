"""The column `a.b` is the field `b` of the struct `a`."""

import json

import deltalake
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

import reachline
from reachline.stages.shared.inputs.text import stream
from tests.advice import offers
from tests.stages.inputs.reading import graph, refusal

ROWS = [
    {"by": {"id": "a"}, "to": {"node": {"id": "b"}, "cost": 1.5, "at": 2}},
    {"by": {"id": "b"}, "to": {"node": {"id": "c"}, "cost": 2.5, "at": 3}},
    {"by": {"id": "z"}, "to": None},
]
KEYS = {"source": "by.id", "target": "to.node.id", "weight": "to.cost", "time": "to.at", "nulls": "keep"}
WRITERS = {
    "parquet": pq.write_table,
    "orc": orc.write_table,
    "arrow": feather.write_feather,
    "json": lambda table, path: pl.from_arrow(table).write_json(path),
    "jsonl": lambda table, path: pl.from_arrow(table).write_ndjson(path),
    "delta": lambda table, path: deltalake.write_deltalake(path, table),
}


def lines(*rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.parametrize("name", WRITERS)
def test_every_role_in_every_format(project, name):
    WRITERS[name](pa.Table.from_pylist(ROWS), str(project.folder / "e"))
    assert graph(project, "e", **KEYS) == {"a>b>1.5", "b>c>2.5", "z"}
    assert project.columns("events")["time"] == [2, 3]


def test_the_rows_of_a_statement(project):
    project.write("e", lines(*ROWS))
    assert graph(project, "e", sql="SELECT * FROM input WHERE \"by\".id > 'a'", **KEYS) == {"b>c>2.5", "z"}


def test_frames():
    run = reachline.index(pl.DataFrame(ROWS), **KEYS)
    assert run.descendants("a") == ["a", "b", "c"]
    assert run.reaches_many(pl.DataFrame(ROWS[:2]), source="to.node.id", target="by.id")["reachable"].to_pylist() == [
        0,
        0,
    ]


def test_vertices_and_queries_which_may_name_their_fields_as_the_edges_do(project):
    project.edges(pa.Table.from_pylist(ROWS[:2]), source="by.id", target="to.node.id").query("q", lines(*ROWS[:2]), "q")
    project.run(strict=True, vertices={"path": project.write("v", lines(*ROWS)), "id": "by.id"})
    assert (project.columns("vertices")["id"], project.answers()) == (["a", "b", "c", "z"], [True, True])
    assert project.cli(verb="verify").returncode == 0


def test_a_list_inside_a_struct_as_dbt_ls_writes_it(project):
    rows = ({"unique_id": a, "depends_on": {"macros": [], "nodes": [b]}} for a, b in ("ab", "bc"))
    project.write("e.jsonl", lines(*rows))
    assert graph(project, "e.jsonl", source="unique_id", target="depends_on.nodes") == {"a>b", "b>c"}


def test_a_column_of_that_very_name_wins_and_a_field_may_have_a_dot(project):
    project.write("e.parquet", {"a": [{"b": 1, "c.d": 2}], "a.b": [3]})
    assert graph(project, "e.parquet", source="a.b", target="A.c.d") == {"3>2"}


def test_through_lists_of_structs(project):
    uses = [[{"ids": ["b", "c"]}, {"ids": None}, {"ids": ["d"]}], [], None, [{"ids": ["a"]}]]
    project.write("e.parquet", {"id": ["a", "x", "y", "z"], "uses": uses})
    assert graph(project, "e.parquet", source="id", target="uses.ids") == {"a>b", "a>c", "a>d", "x", "y", "z>a"}


def test_two_fields_of_one_list_are_not_crossed(project):
    project.write("e.parquet", {"id": [0], "links": [[{"a": 1, "b": 2}, {"a": 3, "b": 4}]]})
    keys = {"source": "id", "target": "links.a", "weight": "links.b"}
    (offer,) = offers(refusal(project, "e.parquet", **keys))
    assert graph(project, "e.parquet", **keys | offer) == {"0>1>2.0", "0>3>4.0"}


def test_a_field_that_does_not_exist_is_told_from_those_that_do(project):
    project.write("e.parquet", pa.Table.from_pylist(ROWS))
    assert "name one of 'to.node.id'" in refusal(project, "e.parquet", source="by.id", target="to.node.key")


@pytest.mark.parametrize(("odd", "says"), [("b", "a plain value where others have fields"), ({"id": True}, "bool")])
def test_a_late_row_of_another_shape_is_refused(project, monkeypatch, odd, says):
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 2**12)
    project.write("e.jsonl", lines(*[{"src": "a", "to": {"id": None}}] * 1000, *[{"src": "a", "to": odd}] * 900))
    assert says in refusal(project, "e.jsonl", source="src", target="to.id", nulls="keep")

"""Ids of several parts, UUIDs as text, and whole decimals."""

import re
import uuid
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.shared.ids import id_types
from tests.project import command

ONE, TWO, THREE = (uuid.UUID(int=number * 0x0123456789ABCDEF0123456789ABCDEF) for number in (1, 2, 200))


def account(bank, number):
    return {"bank": bank, "account": number}


def test_a_struct_column_is_an_id_whatever_the_order_of_its_fields(project):
    target = [{"account": "c", "bank": 1}, {"account": "bc", "bank": -2}]
    project.edges({"src": [account(10, "b"), account(1, "c")], "dst": target})
    project.query("q", {"src": [account("10", "b"), account("10", None)], "dst": target[::-1]}, witness=True)
    run = project.query("down", kind="closure", sources=[[1, "c"], [7, "x"]]).run()
    assert project.columns("components")["id"] == [account(-2, "bc"), account(1, "c"), account(10, "b")]
    assert project.columns("results/q")["status"] == ["ok", "unknown_source"]
    assert project.columns("results/down")["id"] == [account(-2, "bc"), account(1, "c")]
    assert "such as ('7', 'x')" in project.record["warnings"][1]
    assert run.path((10, "b"), ["-2", "bc"]) == [(10, "b"), (1, "c"), (-2, "bc")]
    assert run.descendants(account(1, "c")) == [(-2, "bc"), (1, "c")]
    assert command("ask", project.output, "10,b", "[1, c]").stdout == "yes: [10, b] -> [1, c]\n"
    assert project.cli(verb="verify").returncode == 0


def test_parts_do_not_run_into_each_other(project):
    project.edges({"src": [account("ab", "c")], "dst": [account("a", "bc")]}).run()
    assert project.columns("components")["size"] == [1, 1]


def test_ids_of_another_shape_are_refused(project):
    project.edges({"src": [account(1, "a")], "dst": [account(2, "b")]})
    assert "cannot be matched with ids of one part" in project.query("q", {"src": [1], "dst": [2]}).refusal()
    assert "a list of its 'bank', 'account'" in project.query("q", kind="count", sources=[1, "a"]).refusal()


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16)])
def test_uuids_may_be_typed_as_text(project, kind):
    project.edges({"src": pa.array([ONE.bytes], kind), "dst": pa.array([TWO.bytes], kind)})
    project.query("q", f"src,dst\n{ONE},{str(TWO).upper()}\n{ONE.hex},{{{THREE}}}\n{ONE},x\n", "q.csv")
    project.query("down", kind="count", sources=[str(ONE)])
    run = project.run(vertices={"path": project.write("v.csv", f"id\n{THREE}\n{ONE}\n")})
    assert project.table("components")["id"] == pa.chunked_array([pa.array([u.bytes for u in (ONE, TWO, THREE)], kind)])
    assert project.columns("results/q")["status"] == ["ok", "ok", "unknown_target"]
    assert (project.answers(), project.columns("results/down")["count"]) == ([True, False, False], [2])
    assert run.reaches(str(ONE), TWO)
    assert command("ask", project.output, ONE, TWO).stdout.startswith("yes")
    assert project.cli(verb="verify").returncode == 0


def test_uuids_find_their_text_in_a_graph_of_strings(project):
    project.edges(f"src,dst\n{ONE},{TWO}\n", "e.csv")
    run = project.query("q", {"src": pa.array([ONE.bytes], pa.uuid()), "dst": pa.array([TWO.bytes], pa.uuid())}).run()
    assert (project.answers(), run.path(ONE, TWO)) == ([True], [str(ONE), str(TWO)])


def test_decimals_are_ids_if_they_are_whole(project):
    run = project.edges({"src": [Decimal("7.00"), Decimal("0.00")], "dst": [8, 7]}).run()
    assert (project.edge_list(), run.reaches(Decimal("0.0"), 8)) == ([(0, 7), (7, 8)], True)
    fractional = {"src": [Decimal("7.00"), Decimal("7.50")], "dst": [8, 7]}
    assert "column 'src', row 2: the id 7.50 has a fraction" in project.edges(fractional).refusal()


@given(st.lists(st.none() | st.text("-+0179x. ", max_size=4) | st.integers(-(2**64), 2**65).map(str), max_size=5))
def test_only_integers_written_the_one_way_are_integers(texts):
    words = [text for text in texts if text is not None]
    is_plain = all(re.fullmatch("0|-?[1-9][0-9]*", text) for text in words)
    fits = is_plain and any(all(low <= int(text) < low + 2**64 for text in words) for low in (-(2**63), 0))
    found = id_types.as_integers(pa.array(["junk", *texts], pa.string())[1:])
    assert (None if found is None else found.to_pylist()) == ([text and int(text) for text in texts] if fits else None)


PAYMENTS = "to_bank,to_account,bank,account,w\n1,b,1,a,2\n2,a,1,b,3\n,,3,c,\n"
ENDS = {"source": ["bank", "account"], "target": ["to_bank", "to_account"]}


def check_composite_ids_in_every_kind(project):
    project.edges(PAYMENTS, "e.csv", **ENDS, weight="w", nulls="keep")
    project.query("reach", PAYMENTS, "q.csv", witness=True).query("distance", path="q.csv", kind="distance")
    project.query("traverse", kind="traverse", sources=[[1, "b"]]).query("count", kind="count")
    project.query("closure", "account,bank\na,2\n", "s.csv", kind="closure", direction="backward")
    run = project.run(vertices={"path": project.write("v.parquet", {"n": ["d"], "b": [4]}), "id": ["b", "n"]})
    assert project.table("components")["id"].type == pa.struct({"bank": pa.int64(), "account": pa.string()})
    assert project.columns("results/reach")["path"][1:] == [[account(1, "b"), account(2, "a")], None]
    assert project.columns("results/distance")["distance"] == [2, 3, None]
    assert project.columns("results/traverse")["parent"] == [account(1, "b")] * 2
    assert project.columns("results/count")["count"] == [3, 2, 1, 1, 1]
    assert project.columns("results/closure")["id"] == [account(1, "a"), account(1, "b"), account(2, "a")]
    assert project.cli(verb="verify").returncode == 0
    return run


def test_several_columns_are_an_id(project):
    run = check_composite_ids_in_every_kind(project)
    frame = pd.DataFrame({"a": [1], "b": ["a"], "c": [2], "d": ["a"]})
    assert run.reaches_many(frame, source=["a", "b"], target=["c", "d"])["reachable"].to_pylist() == [True]
    assert run.reaches_many({"src": [(2, "a")], "dst": [(1, "a")]})["reachable"].to_pylist() == [False]
    assert len(pl.read_parquet(project.output / "results/traverse").unnest("id")) == 2

import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachline.stages.ingest import cpu
from reachline.stages.shared.ids import sorted_ids
from reachline.stages.shared.rules import limits

ID_COLUMNS = {
    "int8": pa.array([-128, 0, 127], pa.int8()),
    "uint16": pa.array([0, 1, 65535], pa.uint16()),
    "dense": pa.array([-2, -1, 0]),
    "int64 ends": pa.array([-(2**63), 2**53 + 1, 2**63 - 1]),
    "uint64 ends": pa.array([0, 2**63, 2**64 - 1], pa.uint64()),
    "dense at the top": pa.array([2**64 - 3, 2**64 - 2, 2**64 - 1], pa.uint64()),
    "string": pa.array(["", "NA", "é"]),
    "long strings": pa.array(["x" * 40, "x" * 40 + "\0", "x" * 41], pa.large_string()),
    "binary": pa.array([b"\0", b"a", b"\xff\xfe"]),
    "fixed binary": pa.array([b"aa", b"ab", b"\xff\0"], pa.binary(2)),
    "uuid": pa.array([uuid.UUID(int=number).bytes for number in (1, 2, 2**127)], pa.uuid()),
}


@pytest.mark.parametrize("name", ID_COLUMNS)
@pytest.mark.parametrize("dictionary", [False, True])
def test_ids_come_out_as_they_went_in_and_sorted(project, name, dictionary):
    column = ID_COLUMNS[name]

    def ends(source, target):
        if dictionary and name != "uuid":
            return {
                "src": pa.DictionaryArray.from_arrays(source, column),
                "dst": pa.DictionaryArray.from_arrays(target, column),
            }
        return {"src": column.take(source), "dst": column.take(target)}

    run = project.edges(ends([2, 0], [0, 1])).query("q", ends([2, 1], [1, 2]), witness=True).run()
    found, values = project.table("components")["id"], column.to_pylist()
    assert found.to_pylist() == values
    assert found.type == column.type or (dictionary and name == "long strings")  # Parquet forgets `large` there
    assert project.columns("results/q")["path"] == [[values[2], values[0], values[1]], None]
    assert run.reaches(values[2], values[1])


@settings(max_examples=60)
@given(st.one_of(st.lists(st.text("ab\0é€", max_size=20), min_size=1), st.lists(st.binary(max_size=9), min_size=1)))
def test_strings_are_numbered_in_the_order_of_their_bytes(values):
    column = pa.array(values, pa.large_string() if isinstance(values[0], str) else pa.large_binary())
    distinct, (vertices,) = cpu.number_ids([column], column.type)
    assert distinct.to_pylist() == sorted(set(values))
    assert distinct.take(vertices) == column


@pytest.mark.parametrize("lowest", [0, -3, -(2**31) - 2, 2**31 - 3, 2**32 - 3, 2**40])
@pytest.mark.parametrize("step", [1, 2, 10**8])
def test_integers_on_both_sides_of_what_32_bits_hold(project, lowest, step):
    ids = [lowest + step * place for place in range(6)]
    project.write("edges/a.parquet", {"src": ids[:2], "dst": ids[1:3]})
    project.write("edges/b.parquet", {"src": ids[3:5], "dst": [ids[5], ids[0]]})
    project.run(edges={"path": "edges"}, until="ingest")
    assert project.edge_list() == [(ids[u], ids[v]) for u, v in [(0, 1), (1, 2), (3, 5), (4, 0)]]


@pytest.mark.slow
def test_many_sparse_ids_make_the_hash_table_grow():
    values = np.random.default_rng(0).integers(-(2**63), 2**63, size=300_000)[np.arange(500_000) % 300_000]
    urls = pa.array([f"https://{value % 50}.example/{value}" for value in values.tolist()], pa.large_string())
    for column in (pa.array(values), pa.array(values).cast(pa.large_string()), urls):
        distinct, (vertices,) = cpu.number_ids([column], column.type)
        assert distinct == column.unique().sort()
        assert np.array_equal(sorted_ids.Ids(distinct, column.type).find(column), vertices)
        assert distinct.take(vertices) == column


def test_strings_with_one_hash_are_still_told_apart(project, monkeypatch):
    real = cpu.keys_of

    def by_length_at_first(column, seed):
        return real(column, seed) if seed else np.array([len(text) for text in column.to_pylist()], np.int64)

    monkeypatch.setattr(cpu, "keys_of", by_length_at_first)
    monkeypatch.setattr(sorted_ids, "keys_of", by_length_at_first)
    project.edges({"src": ["a", "b"], "dst": ["b", "cc"]}).query("q", {"src": ["a", "b"], "dst": ["cc", "a"]}).run()
    assert project.answers() == [True, False]
    project.edges({"src": ["a"], "dst": ["cc"]}).run()
    assert project.columns("results/q")["status"] == ["ok", "unknown_source"]


@pytest.mark.parametrize(
    ("one", "other", "kind", "expected"),
    [
        (pa.array([7], pa.int8()), pa.array([300], pa.uint16()), pa.int32(), [7, 300]),
        (pa.array([7]), pa.array([7.0]), pa.int64(), [7]),
        (pa.array([Decimal(7)]), pa.array([8]), pa.int64(), [7, 8]),
        (pa.array([7, 7]), pa.array(["7", "007"]), pa.string(), ["007", "7"]),
        (pa.array([-1]), pa.array([5], pa.uint64()), pa.int64(), [-1, 5]),
        (pa.array([1]), pa.array([2**64 - 1], pa.uint64()), pa.uint64(), [1, 2**64 - 1]),
        (pa.array([-1]), pa.array([2**64 - 1], pa.uint64()), pa.string(), ["-1", str(2**64 - 1)]),
        (pa.array(["a"]), pa.array([b"\xff"]), pa.binary(), [b"a", b"\xff"]),
    ],
)
def test_ids_of_different_types_meet_without_loss(project, one, other, kind, expected):
    project.edges({"src": one, "dst": other}).run()
    assert project.table("components")["id"] == pa.chunked_array([expected], kind)


@pytest.mark.parametrize(
    ("graph", "asked", "known"),
    [
        ([7, -1], ["7", "007", "-1", "+7", " 7", "7.0", "0x7", "9" * 20, "9" * 50, "", None], [0, 2]),
        (pa.array([7, 2**64 - 1], pa.uint64()), [str(2**64 - 1), "-1", "x"], [0]),
        (pa.array([7, 2**64 - 1], pa.uint64()), [-1, 7], [1]),
        ([7, -1], pa.array([2**64 - 1, 7], pa.uint64()), [1]),
        (pa.array([7, 1], pa.int8()), [7 + 256, 7], [1]),
        ([7, 0], [7.0, float("nan"), None], [0]),
        (["7", "007"], [7, 8], [0]),
        (["7", "é"], [b"\xc3\xa9", b"\xff"], [0]),
    ],
)
def test_a_query_id_matches_only_an_equal_id(project, graph, asked, known):
    project.edges({"src": graph, "dst": graph}).query("q", {"src": asked, "dst": asked}).run()
    assert np.flatnonzero(project.answers()).tolist() == known


@pytest.mark.parametrize("value", [1.5, 2.0**53 + 2, float("inf")])
def test_a_float_that_is_no_exact_integer_is_refused(project, value):
    message = project.edges({"src": [1.0, value], "dst": [1, 2]}).refusal()
    assert "edges.parquet, column 'src', row 2" in message
    assert "fractional or beyond 2^53" in message


def test_null_ids_are_refused_or_dropped_and_counted(project):
    edges = {"src": [1, 2, 9, float("nan")], "dst": [2, 3, None, 8], "w": [1, 2, None, None]}
    assert "column 'src', row 4: the id is null" in project.edges(edges).refusal()
    project.edges(edges, nulls="drop", weight="w").run()
    assert project.edge_list() == [(1, 2, 1.0), (2, 3, 2.0)]
    assert project.stage("ingest")["dropped_nulls"] == 2


@pytest.mark.parametrize("weight", [None, float("nan"), float("-inf"), 1e300])
def test_a_weight_that_is_no_usable_number_is_refused(project, weight):
    edges = {"src": [1, 2], "dst": [2, 3], "w": [1.0, weight]}
    assert "column 'w', row 2: the weight is" in project.edges(edges, weight="w").refusal()
    assert project.edges(edges).run()["components"].num_rows == 3  # unless it is not used


def test_more_vertices_than_the_limit_are_refused(project, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VERTICES", 4)
    assert "has 5 vertices, and the limit is 4" in project.small().refusal()

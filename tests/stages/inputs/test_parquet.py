import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.graphs import random_graph

EDGES = {"src": [1, 2, 3], "dst": [2, 3, 4]}
EDGE_LIST = [(1, 2), (2, 3), (3, 4)]


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"note": [1.5] * 3, "DST": EDGES["dst"], "Src": EDGES["src"]}, {}),
        ({"To": EDGES["dst"], "From": EDGES["src"], "tags": [[1]] * 3}, {}),
        ({"citing": EDGES["src"], "cited": EDGES["dst"]}, {}),
        ({"target": EDGES["dst"], "src": EDGES["src"]}, {}),
        ({"b": EDGES["dst"], "a": EDGES["src"]}, {"source": "a"}),
        ({"b.x": EDGES["dst"], "a": EDGES["src"], "src": [0] * 3}, {"source": "a", "target": "b.x"}),
    ],
)
def test_columns_are_found(project, columns, settings):
    project.edges(columns, **settings).run()
    assert project.edge_list() == EDGE_LIST


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"a": [1], "b": [1], "c": [1]}, {}, "among 'a', 'b', 'c': set edges.source and edges.target"),
        (EDGES, {"weight": "cost"}, "has no column 'cost': set edges.weight to one of 'src', 'dst'"),
        ({"src": [True], "dst": [1]}, {}, "column 'src' holds bool"),
        ({"src": [1], "dst": [1], "w": [True]}, {"weight": "w"}, "column 'w' holds bool, and the weight needs numbers"),
    ],
)
def test_unusable_columns_are_named(project, columns, settings, message):
    assert message in project.edges(columns, **settings).refusal()


def test_a_bad_query_footer_is_found_before_any_stage_runs(project):
    assert "q.parquet" in project.edges(EDGES).query("q", {"a": [1], "b": [1], "c": [1]}).refusal()
    assert {stage["status"] for stage in project.record["stages"]} == {"skipped"}


def test_a_folder_as_spark_leaves_it(project):
    project.write("edges/day=1/part-0.snappy.parquet", {"a": pa.array([1], pa.int32()), "b": [2.0]})
    project.write("edges/day=2/part-0.snappy.parquet", {"b": pa.array([3, 4], pa.uint8()), "a": [2, 3]})
    project.write("edges/day=2/part-1.snappy.parquet", {"a": pa.array([], pa.string()), "b": pa.nulls(0)})
    project.write("edges/day=2/part-2.snappy.parquet", {})
    for name in ("_SUCCESS", "day=1/.part-0.snappy.parquet.crc", "_temporary/0/part-9.parquet", "_metadata"):
        project.write(f"edges/{name}", b"\0junk")
    for path in ("edges", "edges/", "edges/*", "edges/**/*.parquet", "edges/**", ["edges/day=1", "edges/day=[2]"]):
        project.run(edges={"path": path}, force=True)
        assert project.edge_list() == EDGE_LIST
        assert project.stage("ingest")["input_rows"] == 3


def test_hive_folders_supply_columns(project):
    pq.write_to_dataset(pa.table(EDGES), project.folder / "edges", partition_cols=["src"])
    asked = pa.table({"src": [1, 4, 1], "dst": [4, 1, 2], "team": ["a/b", "c", None]})
    pq.write_to_dataset(asked, project.folder / "asked", partition_cols=["team"])
    project.query("q", path="asked").run(edges={"path": "edges"})
    assert project.edge_list() == EDGE_LIST
    assert dict(zip(project.columns("results/q")["team"], project.answers(), strict=True)) == {
        "a/b": True,
        "c": False,
        None: True,
    }


WRITERS = {
    "pandas with an index": lambda path: (
        pd.DataFrame(EDGES, index=[9, 4, 7]).set_axis(["a", "b"], axis=1).to_parquet(path)
    ),
    "pandas indexed by the source": lambda path: pd.DataFrame(EDGES).set_index("src").to_parquet(path),
    "pandas with a named range": lambda path: pd.DataFrame(
        {"dst": [2, 3, 4]}, pd.RangeIndex(1, 4, name="src")
    ).to_parquet(path),
    "pandas categories": lambda path: pd.DataFrame(EDGES).astype("category").to_parquet(path),
    "polars": lambda path: pl.DataFrame(EDGES).write_parquet(path),
    "duckdb": lambda path: duckdb.sql(
        "select i::int src, (i + 1)::decimal(38) dst from range(1, 4) t(i)"
    ).write_parquet(str(path)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_files_of_other_writers(project, writer):
    WRITERS[writer](project.folder / "edges.parquet")
    project.query("q", path="edges.parquet").run()
    assert project.edge_list() == EDGE_LIST
    assert project.answers() == [True] * 3
    assert project.table("results/q").num_columns == 4


@pytest.mark.parametrize(
    "kind", [pa.string_view(), pa.binary_view(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())]
)
def test_a_querys_other_columns_pass_through_whatever_they_hold(project, kind):
    others = {
        "when": pa.array([1, None], pa.timestamp("ns", "UTC")),
        "nested": [{"a": [1.5]}, None],
        "a.b": [b"\xff", b""],
    }
    ends = {"src": pa.array(["a", "nobody"]).cast(kind), "dst": pa.array(["b", None]).cast(kind)}
    project.edges({name: column[:1] for name, column in ends.items()}).query("q", ends | others).run()
    assert project.table("results/q").select(list(others)) == project.table("../q.parquet").select(list(others))
    assert project.columns("results/q")["status"] == ["ok", "unknown_both"]


def test_query_parts_that_differ_give_one_schema(project):
    project.write(
        "asked/1.parquet",
        {"src": pa.array([1], pa.int8()), "dst": [2], "n": [5], "tag": pa.array(["x"]).dictionary_encode()},
    )
    project.write("asked/2.parquet", {"target": [1.0, None], "source": ["2", "2"], "tag": ["y", "z"]})
    project.edges(EDGES).query("q", path="asked").run()
    assert pl.read_parquet(project.output / "results/q").to_dict(as_series=False) == {
        "src": ["1", "2", "2"],
        "dst": [2, 1, None],
        "n": [5, None, None],
        "tag": ["x", "y", "z"],
        "reachable": [True, False, False],
        "status": ["ok", "ok", "unknown_target"],
    }


@pytest.mark.parametrize("damage", ["cut", "emptied", "overwritten"])
def test_a_damaged_part_is_named(project, damage):
    project.write("edges/a.parquet", EDGES)
    part = project.folder / project.write("edges/b.parquet", {"src": np.arange(5000), "dst": np.arange(5000)})
    content = part.read_bytes()
    part.write_bytes(
        {"cut": content[:-9], "emptied": b"", "overwritten": content[:4] + b"\xff" * 200 + content[204:]}[damage]
    )
    assert "edges/b.parquet is damaged" in project.refusal(edges={"path": "edges"})


def test_a_column_that_is_not_used_is_not_read(project):
    file = project.folder / project.write("edges.parquet", EDGES | {"note": ["x" * 99] * 3}, use_dictionary=False)
    start, content = pq.read_metadata(file).row_group(0).column(2).data_page_offset, bytearray(file.read_bytes())
    content[start : start + 20] = b"\xff" * 20
    file.write_bytes(content)
    project.run()
    assert project.edge_list() == EDGE_LIST


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("nowhere", "does not exist"),
        ("no*.parquet", "no file matches"),
        ("hidden", "holds no files"),
        ("delta", "Delta Lake"),
    ],
)
def test_paths_that_give_no_table(project, path, message):
    project.write("hidden/_a.parquet", EDGES)
    project.write("delta/_delta_log/0.json", "{}")
    assert message in project.refusal(edges={"path": path})


def test_public_tables_do_not_depend_on_row_order_files_or_workers(project):
    sample = random_graph(0, 3000, 9000)
    table = pa.table({"src": sample.source, "dst": sample.target})
    project.edges(table).query("q", {"src": sample.target, "dst": sample.source}, kind="distance").query(
        "c", kind="count"
    )
    first = project.run(dask={"workers": 1})
    shuffled = table.take(np.random.default_rng(0).permutation(9000))
    for number in range(3):
        project.write(f"parts/{number}.parquet", shuffled[3000 * number :][:3000], row_group_size=100)
    second = project.run(edges={"path": "parts"}, dask={"workers": 5})
    assert len(project.ran()) == 8
    assert [second[name] for name in second] == [first[name] for name in first]

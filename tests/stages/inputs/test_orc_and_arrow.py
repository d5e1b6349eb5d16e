"""ORC and Arrow files, as pyarrow, pandas and Polars write them."""

import io
from datetime import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, orc

from reachline.stages.shared.inputs.formats import columnar
from tests.advice import offers
from tests.stages.inputs.reading import graph, refusal

EDGES = {"note": ["x", None], "dst": ["b", "c"], "src": ["a", "b"]}


def as_orc(columns, **options):
    orc.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


def as_stream(columns):
    table, file = pa.table(columns), io.BytesIO()
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table, max_chunksize=1)
    return file.getvalue()


def as_feather(columns, **options):
    feather.write_feather(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


WRITERS = {
    "orc with zstd": lambda path: path.write_bytes(as_orc(EDGES, compression="zstd")),
    "orc of pandas": lambda path: pd.DataFrame(EDGES).to_orc(path),
    "stream": lambda path: path.write_bytes(as_stream(EDGES)),
    "feather with an index": lambda path: pd.DataFrame({"x": ["a", "b"], "y": ["b", "c"]}, [7, 3]).to_feather(path),
    "polars": lambda path: pl.DataFrame(EDGES).write_ipc(path, compression="zstd"),
    "polars lists": lambda path: pl.DataFrame(EDGES | {"dst": [["b"], ["c"]]}).write_ipc_stream(path),
    "polars categories": lambda path: pl.DataFrame(EDGES).cast(pl.Categorical).write_ipc(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_is_known_by_its_content(project, name):
    WRITERS[name](project.folder / "edges")
    assert graph(project, "edges") == {"a>b", "b>c"}


def test_text_that_starts_like_orc_is_text(project):
    assert graph(project, project.write("e.csv", "ORC\tELF\nELF\tORC\n"), header=False) == {"ORC>ELF", "ELF>ORC"}


@pytest.mark.parametrize("write", [as_orc, as_feather])
def test_hive_folders_and_parts_that_differ_or_are_empty(project, write):
    project.write("e/src=1/kind=a/part-0", write({"other": pa.array([], pa.bool_())}))
    project.write("e/src=1/kind=a/part-1", write({"dst": pa.array([2, 3], pa.int8()), "w": [1.5, 2.5]}))
    project.write("e/src=2/kind=a/part-0", write({"w": [4], "dst": [3]}))
    project.write("e/src=3/kind=b/part-0", write({"w": [4], "dst": [9]}))
    keys = {"source": "src", "target": "dst", "weight": "w", "where": "kind = 'a'"}
    assert graph(project, "e", **keys) == {"1>2>1.5", "1>3>2.5", "2>3>4.0"}


@pytest.mark.parametrize("write", [as_orc, as_feather, as_stream])
def test_rows_are_counted_across_blocks(project, monkeypatch, write):
    monkeypatch.setattr(columnar, "_BLOCK_ROWS", 8)
    project.write("e", write({"src": list(range(50)), "dst": [*range(1, 50), None]}))
    assert "column 'dst', row 50: the id is null" in refusal(project, "e")
    assert graph(project, "e", nulls="keep") == {f"{n}>{n + 1}" for n in range(49)}


def test_a_query_keeps_its_other_columns(project):
    project.edges(as_feather(EDGES), "e.feather").query("q", as_orc(EDGES), "q.orc").run()
    assert (project.answers(), project.columns("results/q")["note"]) == ([True, True], ["x", None])
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.parametrize("far", [datetime(9999, 12, 31), datetime(1, 1, 1)])
def test_a_far_time_in_orc_is_refused_only_where_it_is_used(project, far):
    project.write("e.orc", as_orc(EDGES | {"until": [datetime(2020, 1, 1), far]}))
    assert graph(project, "e.orc") == {"a>b", "b>c"}
    for keys in {"time": "until"}, {"where": "until > '2024-01-01'"}:
        assert "before 1677 or after 2262" in refusal(project, "e.orc", **keys)


def test_other_times_in_orc_are_read_unless_pyarrow_would_wrap_far_ones(project):
    project.write("e.orc", as_orc(EDGES | {"until": [datetime(2020, 1, 1), datetime(2200, 1, 1)]}))
    if columnar._orc_wraps_times():
        assert "upgrade pyarrow" in refusal(project, "e.orc", where="until > '2024-01-01'")
    else:
        assert graph(project, "e.orc", where="until > '2024-01-01'") == {"b>c"}


def test_a_transactional_table_of_hive_is_refused(project):
    names = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction"]
    project.write("bucket_00000", as_orc({name: [0] for name in names} | {"row": [{"src": 1, "dst": 2}]}))
    assert "keeps deleted rows" in refusal(project, "bucket_00000", source="row.src", target="row.dst")


@pytest.mark.parametrize(("name", "write"), [("e.orc", as_orc), ("e.arrow", as_feather), ("e.arrows", as_stream)])
@pytest.mark.parametrize("end", [0, -21])
def test_a_file_that_is_cut_off_is_damaged(project, name, write, end):
    assert "is damaged" in refusal(project, project.write(name, write(EDGES)[:end]))


def test_a_stream_without_its_end_is_in_doubt(project):
    (offer,) = offers(refusal(project, project.write("e", as_stream(EDGES)[:-8])))
    assert graph(project, "e", **offer) == {"a>b", "b>c"}


def test_keys_that_the_format_has_no_use_for(project):
    project.write("e.orc", as_orc(EDGES))
    assert "edges.table is set, and" in refusal(project, "e.orc", table="edges")
    assert "edges.header has no effect" in project.run(edges={"path": "e.orc", "header": True}).record["warnings"][0]

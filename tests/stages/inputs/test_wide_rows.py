"""Rows that are read a few columns at a time are the same rows, and what cannot be cut is refused."""

from dataclasses import replace

import deltalake
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.types import LongType, StringType

from reachline.stages.shared.inputs import wide_rows
from reachline.stages.shared.inputs.lakes import iceberg
from reachline.stages.shared.rules import budget
from reachline.stages.shared.rules.budget import Budget
from tests.large_inputs import TABLE_FORMATS

ROWS = 3000
NUMBERS = np.arange(ROWS)
PAIRS = pa.table(
    {
        "source": NUMBERS % 3,
        "note": [None if number % 7 == 0 else "x" * (number % 50) for number in NUMBERS],
        "target": NUMBERS % 2,
        "tags": [list(range(number % 4)) for number in NUMBERS],
        "row": NUMBERS,
    }
)
SMALL_LIMIT = 100_000


@pytest.fixture
def small_tasks(project, monkeypatch):
    """Under this limit a batch has some dozen rows, and a pass one column. Gives the blocks that were put aside."""
    monkeypatch.setattr(budget, "_LEAST_TASK_BYTES", 1)
    project.edges({"source": [0], "target": [1]}).config["memory_limit"] = SMALL_LIMIT
    put_aside, places = wide_rows._put_aside, []
    monkeypatch.setattr(wide_rows, "_put_aside", lambda *given: places.append(put_aside(*given)) or places[-1])
    return places


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["parquet", "orc", "arrow", "delta", "iceberg", "duckdb"])
def test_passes_give_the_same_rows(project, small_tasks, name):
    TABLE_FORMATS[name][0](project.folder / f"input.{name}", PAIRS)
    project.query("q", path=f"input.{name}").run()
    assert project.table("results/q").select(PAIRS.column_names).to_pydict() == PAIRS.to_pydict()
    assert len(small_tasks) >= 2 and max(map(len, small_tasks)) > 3


def test_a_view_is_read_in_one_pass(project, small_tasks):
    with duckdb.connect(project.folder / "q.duckdb") as database:
        database.from_arrow(PAIRS).create("pairs")
        database.execute("CREATE VIEW some_pairs AS SELECT DISTINCT * FROM pairs")
    result = project.query("q", path="q.duckdb", table="some_pairs").run()["results/q"]
    assert result.select(PAIRS.column_names).sort_by("row").to_pydict() == PAIRS.to_pydict()
    assert not small_tasks


def test_each_pass_takes_the_files_of_a_delta_table_in_one_order(project, small_tasks):
    rows = PAIRS.append_column("day", pa.array(NUMBERS % 11))
    for start in range(0, ROWS, 1000):
        deltalake.write_deltalake(project.folder / "lake", rows.slice(start, 1000), partition_by="day", mode="append")
    project.query("q", path="lake").run()
    assert project.table("results/q").select(rows.column_names).sort_by("row").to_pydict() == rows.to_pydict()
    assert small_tasks


def test_a_streamed_iceberg_file_is_read_by_the_ids_of_its_columns(project, small_tasks, monkeypatch):
    rows = pa.table({"source": NUMBERS % 2, "target": NUMBERS % 2, "a": pa.array(NUMBERS, pa.int32()), "b": -NUMBERS})
    catalog = SqlCatalog("test", uri=f"sqlite:///{project.folder}/catalog.db", warehouse=project.folder.as_uri())
    catalog.create_namespace("lake")
    (table := catalog.create_table("lake.pairs", rows.schema)).append(rows)
    table.update_schema().update_column("a", LongType()).commit()
    for old, new in (("a", "c"), ("b", "a")):
        table.update_schema().rename_column(old, new).commit()
    with monkeypatch.context() as patch:
        patch.delattr(iceberg, "ArrowScan")
        result = project.query("q", path="lake/pairs").run()["results/q"]
    assert result.select(["c", "a"]) == pa.table({"c": NUMBERS, "a": -NUMBERS})

    table.update_schema().add_column("b", StringType()).commit()  # which the file lacks, though it has that name
    result = project.run()["results/q"]
    assert (result["b"].null_count, result["a"].to_pylist()) == (ROWS, list(-NUMBERS))


def test_a_batch_that_must_be_unpacked_is_refused_and_one_that_can_be_mapped_is_not(project, small_tasks, monkeypatch):
    monkeypatch.setattr(budget, "_THREAD_BYTES", 1)
    feather.write_feather(PAIRS, project.folder / "q.arrow", compression="lz4")
    message = project.query("q", path="q.arrow").refusal()
    assert "one column of" in message and "q.arrow needs about" in message and "raise memory_limit" in message
    feather.write_feather(PAIRS, project.folder / "q.arrow", compression="uncompressed")
    assert project.run()["results/q"]["row"] == PAIRS["row"]


def test_columns_of_numbers_count_towards_a_batch(project):
    pairs = {"source": NUMBERS, "target": NUMBERS} | {f"column_{number}": NUMBERS for number in range(400)}
    project.edges({"source": [0], "target": [1]}).query("q", pairs).run(memory_limit="100MB")
    sizes = [pq.read_metadata(part).num_rows * 8 * len(pairs) for part in (project.output / "results/q").iterdir()]
    assert len(sizes) > 1 and max(sizes) <= Budget(10**8).batch_bytes


def test_tasks_that_run_side_by_side_share_half_the_room():
    alone = Budget(2 * 10**9)
    crowded = replace(alone, workers=64)
    assert crowded.task_bytes * crowded.threads <= alone.room // 2 == alone.task_bytes
    assert crowded.rows_per_batch(10**9, 100) == 1 and crowded.rows_per_batch(8, 100) == 100


def test_readers_that_differ_in_their_rows_are_not_joined():
    def reader(name, *sizes):
        return iter([{name: pa.array(range(size))} for size in sizes])

    joined = wide_rows.side_by_side([reader("a", 3, 1), reader("b", 2, 2)])
    assert [(block["a"].to_pylist(), block["b"].to_pylist()) for block in joined] == [
        ([0, 1], [0, 1]),
        ([2], [0]),
        ([0], [1]),
    ]
    with pytest.raises(OSError, match="same number of rows"):
        list(wide_rows.side_by_side([reader("a", 3), reader("b", 2)]))

"""What cuDF's reader would get wrong. In `make test-gpu-stack` these go through its real Python layer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.emulator.device import REAL_READER
from tests.project import SMALL, SMALL_ANSWERS, SMALL_PAIRS


@pytest.fixture
def project(project, gpu):
    project.config["backend"] = "cuda"
    return project


@pytest.mark.parametrize("index", [["source"], ["source", "target"], ["other"]])
def test_an_id_column_that_pandas_stored_as_its_index(project, index):
    pd.DataFrame(SMALL | {"other": list("uvwxyz")}).set_index(index).to_parquet(project.folder / "edges.parquet")
    pd.DataFrame(SMALL_PAIRS).set_index("source").to_parquet(project.folder / "q.parquet")
    project.query("q", path="q.parquet").run()
    assert (project.answers(), project.record["warnings"]) == (SMALL_ANSWERS, [])


def test_a_polars_data_set_that_keeps_its_partition_column(project, emulator):
    frame = pl.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4], "day": [7, 7, 8]})
    frame.write_parquet(project.folder / "edges", partition_by="day")
    project.run(edges={"path": "edges"})
    assert (project.edge_list(), project.record["warnings"], emulator.parquet_reads) == (
        [(1, 2), (2, 3), (3, 4)],
        [],
        2,
    )


def test_a_folder_named_like_a_column(project, emulator):
    project.edges(SMALL, "source=twitter/e.parquet").query("q", SMALL_PAIRS, "target=x/q.parquet").run()
    assert (project.answers(), project.record["warnings"], emulator.parquet_reads) == (SMALL_ANSWERS, [], 3)


@pytest.mark.parametrize("use_dictionary", [True, False])
def test_a_page_that_fails_its_checksum(project, use_dictionary):
    ids = np.arange(5000) + 0x1122334455
    options = {
        "write_page_checksum": True,
        "compression": None,
        "use_dictionary": use_dictionary,
        "row_group_size": 2000,
    }
    file = project.folder / project.write("edges.parquet", {"source": ids, "target": ids + 1}, **options)
    project.run()
    file.write_bytes(file.read_bytes().replace(ids[4500].tobytes(), ids[0].tobytes()))
    assert "is damaged" in project.refusal()


def test_a_file_that_only_cudf_cannot_read_moves_to_the_cpu(project, emulator, monkeypatch):
    monkeypatch.setattr("cudf.read_parquet", lambda *_, **__: {}["an encoding"])
    project.small().run()
    assert project.answers() == SMALL_ANSWERS
    assert "ingest: moved from the GPU to the CPU: cuDF cannot read" in project.record["warnings"][0]


def test_the_real_reader_has_the_habits_that_these_tests_are_about(project):
    if not REAL_READER:
        pytest.skip("it needs the gpu extra: make test-gpu-stack")

    def read(name):
        path = str(project.folder / name)
        keywords = {"filepath_or_buffer": [path], "columns": ["source", "target"], "row_groups": [[0]]}
        return REAL_READER[0](keywords | {"use_pandas_metadata": False})

    pd.DataFrame(SMALL).set_index("source").to_parquet(project.folder / "indexed.parquet")
    assert read("indexed.parquet").column_names == ["target"]
    assert set(read(project.write("source=twitter/e.parquet", SMALL))["source"].to_pylist()) == {"twitter"}
    with pytest.raises(pa.ArrowTypeError):
        read(project.write("day=7/e.parquet", SMALL | {"day": [7] * 6}))

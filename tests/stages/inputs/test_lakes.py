"""Delta Lake and Iceberg tables, as their own libraries write them, and the folders of Spark's streams."""

import json
import re
import shutil
import sys
from datetime import datetime
from pathlib import Path

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyiceberg.catalog.sql import SqlCatalog

from reachline.stages.ingest import stage
from reachline.stages.shared.inputs.lakes.delta_access import delta_options, delta_url
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location

OLD = pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "day": ["a", "a", "b"]})
NEW = pa.table({"src": [4], "dst": [5], "day": ["b"]})
CURRENT = [(1, 2), (3, 4), (4, 5)]


def write_delta(path, **options):
    deltalake.write_deltalake(path, OLD, partition_by=["day"], **options)
    storage = {key: value for key, value in options.items() if key == "storage_options"}
    deltalake.write_deltalake(path, NEW, mode="append", **storage)
    deltalake.DeltaTable(path, **storage).delete("src = 2")


def write_iceberg(folder, warehouse=None, **properties):
    catalog = SqlCatalog(
        "test", uri=f"sqlite:///{folder}/catalog.db", warehouse=warehouse or folder.as_uri(), **properties
    )
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.edges", OLD.schema)
    table.append(OLD)
    table.append(NEW)
    table.delete("src = 2")
    return table


@pytest.fixture(params=["delta", "iceberg"])
def lake(request, project):
    """The kind of a table at lake/edges, and a function that appends to it."""
    project.config["edges"] = {"path": "lake/edges"}
    if request.param == "iceberg":
        return "iceberg", write_iceberg(project.folder).append
    write_delta(project.folder / "lake/edges")
    return "delta", lambda rows: deltalake.write_deltalake(project.folder / "lake/edges", rows, mode="append")


def test_the_current_snapshot_is_read_and_known_by_its_version(project, lake):
    kind, append = lake
    project.query("q", path="lake/edges", format=kind, where="day = 'b'").run(strict=kind == "delta")
    assert project.edge_list() == CURRENT
    assert (sorted(project.columns("results/q")["src"]), project.answers()) == ([3, 4], [True, True])
    assert project.record["inputs"]["edges"]["read_as"]["format"]["value"] == kind
    assert project.cli(verb="verify").returncode == 0

    project.write("lake/edges/uncommitted.parquet", {"src": [9], "dst": [9], "day": ["c"]})
    project.run()
    assert project.ran() == []
    append(pa.table({"src": [7], "dst": [8], "day": ["c"]}))
    project.run()
    assert project.edge_list() == [*CURRENT, (7, 8)]


def test_a_commit_during_the_run_changes_no_row(project, lake, monkeypatch):
    run = stage.run
    monkeypatch.setattr(stage, "run", lambda *arguments: (lake[1](OLD), run(*arguments))[1])
    assert "changed after it was read" in project.run().record["warnings"][-1]
    assert project.edge_list() == CURRENT


def test_a_path_into_such_a_table_or_around_it_is_refused(project, lake):
    file = next((project.folder / "lake/edges").rglob("*.parquet"))
    (project.folder / "link").symlink_to(file.parent)
    for path in (str(file), str(file.parent), "lake/edges/**/*.parquet", "link"):
        assert "points inside the" in project.refusal(edges={"path": path})
    assert "name that table's own folder" in project.refusal(edges={"path": "lake"})
    other = {"delta": "iceberg", "iceberg": "delta"}[lake[0]]
    assert "is no such table" in project.refusal(edges={"path": "lake/edges", "format": other})


def test_a_missing_extra_is_named(project, lake, monkeypatch):
    monkeypatch.setitem(sys.modules, f"reachline.stages.shared.inputs.lakes.{lake[0]}", None)
    assert f"pip install '.[{lake[0]}]'" in project.refusal()


@pytest.mark.slow
def test_a_table_on_workers(project, lake):
    project.run(dask={"scheduler": "processes", "workers": 1}, until="ingest")
    assert project.edge_list() == CURRENT


@pytest.mark.parametrize("feature", [{"delta.enableDeletionVectors": "true"}, {"delta.columnMapping.mode": "name"}])
def test_delta_features(project, feature):
    write_delta(project.folder / "edges", configuration=feature)
    project.run(edges={"path": "edges"})
    assert project.edge_list() == CURRENT


def test_a_delta_feature_that_cannot_be_read_is_named(project):
    write_delta(project.folder / "edges")
    features = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": ["novel"], "writerFeatures": ["novel"]}
    project.write(f"edges/_delta_log/{3:020}.json", json.dumps({"protocol": features}))
    assert re.search(r"Delta Lake table .* cannot be read .*novel", project.refusal(edges={"path": "edges"}))


def test_iceberg_follows_renamed_columns_and_takes_a_metadata_file(project):
    table = write_iceberg(project.folder)
    earlier = table.metadata_location
    with table.update_schema() as change:
        change.rename_column("src", "child").rename_column("dst", "parent")
    project.run(edges={"path": "lake/edges", "source": "parent", "target": "child"})
    assert project.edge_list() == [(target, source) for source, target in CURRENT]
    project.run(edges={"path": earlier})
    assert project.edge_list() == CURRENT


def test_an_iceberg_table_that_was_copied_or_is_in_doubt_is_refused(project):
    current = Path(write_iceberg(project.folder).metadata_location.removeprefix("file://"))
    shutil.copytree(project.folder / "lake/edges", project.folder / "copy")
    assert "was written at" in project.refusal(edges={"path": "copy"})
    shutil.copy(current, current.with_name(current.name[:6] + "rival.metadata.json"))
    assert "only its catalog can tell" in project.refusal(edges={"path": "lake/edges"})


STAYS = pa.table(
    {
        "src": [1, 2, 3],
        "dst": [2, 3, 4],
        "t": [datetime(1, 1, 1), datetime(2020, 1, 1), datetime(9999, 12, 31)],
        "stay": [{"until": datetime(9999, 12, 31)}, {"until": datetime(2020, 1, 1)}, {"until": datetime(3000, 1, 1)}],
    }
)


def rewrite_as_int96(file):
    pq.write_table(pq.read_table(file), file, use_deprecated_int96_timestamps=True, store_schema=False)
    assert pq.read_metadata(file).schema.column(2).physical_type == "INT96"


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_far_times_in_int96(project, kind):
    folder = project.folder / "lake/stays"
    if kind == "delta":
        rewrite_as_int96(project.folder / project.write("lake/stays/part-0.parquet", STAYS))
        deltalake.convert_to_deltalake(folder)
    else:
        table = write_iceberg(project.folder).catalog.create_table("lake.stays", STAYS.schema)
        table.append(STAYS)
        rewrite_as_int96(next(folder.rglob("*.parquet")))
    project.run(edges={"path": "lake/stays", "time": "t", "where": "year(stay.until) > 2024"}, until="ingest")
    assert project.edge_list() == [(1, 2), (3, 4)]
    assert [time.year for time in project.columns("events")["time"]] == [1, 9999]


def test_a_spark_stream_is_read_by_its_log(project):
    def log(*numbers):
        return "v1\n" + "".join(
            json.dumps({"path": f"file:///old/day=1/part-{n}.parquet", "action": "add"}) + "\n" for n in numbers
        )

    for number in range(4):
        project.write(f"stream/day=1/part-{number}.parquet", {"src": [number], "dst": [number + 1]})
    for name, content in {"0": log(0), "1.compact": log(0, 1), "2": log(3), ".3.tmp": log(2)}.items():
        project.write(f"stream/_spark_metadata/{name}", content)
    for path in ("stream", "stream/day=1", "stream/*/*.parquet"):
        project.run(edges={"path": path}, force=True, until="ingest")
        assert project.edge_list() == [(0, 1), (1, 2), (3, 4)]
    (project.folder / "stream/day=1/part-3.parquet").unlink()
    assert "names 'part-3.parquet', which is gone" in project.refusal(edges={"path": "stream"})
    project.write("stream/_spark_metadata/4", log(2))
    assert "no readable batch 3" in project.refusal()


def test_hudi_is_refused_by_name(project):
    project.write("hudi/.hoodie/hoodie.properties", "")
    project.write("hudi/day/a.parquet", OLD)
    for path in ("hudi", "hudi/day"):
        assert "Hudi table" in project.refusal(edges={"path": path})


@pytest.mark.parametrize(
    ("origin", "path", "url"),
    [
        ("gcs://bucket/a", "bucket/a", "gs://bucket/a"),
        ("abfss://box@account.example/a b", "box/a b", "abfss://box@account.example/a%20b"),
        ("s3://bucket/*", "bucket/day=1/a#b", "s3://bucket/day=1/a%23b"),
    ],
)
def test_a_url_is_put_in_deltalakes_words(origin, path, url):
    assert delta_url(Location(path, origin)) == url


def test_a_path_that_deltalake_would_take_for_another_is_refused():
    with pytest.raises(BadInput, match="has % and two digits"):
        delta_url(Location("bucket/a%20b", "s3://bucket/a%20b"))


def test_credentials_that_cannot_be_passed_on_are_refused():
    with pytest.raises(BadInput, match=r"storage_options\.session cannot be passed on"):
        delta_options(Location("bucket/a", "s3://bucket/a", {"session": object()}))

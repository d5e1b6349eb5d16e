"""Which metadata file of an Iceberg table is read, on tables that pyiceberg wrote."""

import gzip
import re
from pathlib import Path

import pyarrow as pa
import pytest
from pyiceberg.catalog.sql import SqlCatalog

FIRST, SECOND, THIRD = (1, 2), (2, 3), (3, 4)


def append(table, edge):
    table.append(pa.table({"src": [edge[0]], "dst": [edge[1]]}))


def file_of(table):
    return Path(table.metadata_location.removeprefix("file://"))


def fail_to_append(table, edge):
    """The metadata file is written, and the catalog is lost before it points there."""
    catalog, write = table.catalog, table.catalog._write_metadata

    def write_and_fail(*arguments, **options):
        write(*arguments, **options)
        raise ConnectionError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalog, "_write_metadata", write_and_fail)
        with pytest.raises(ConnectionError):
            append(table, edge)


@pytest.fixture
def table(project):
    """Its metadata files are 00000, which is empty, and 00001 with the first edge."""
    catalog = SqlCatalog("test", uri=f"sqlite:///{project.folder}/catalog.db", warehouse=project.folder.as_uri())
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.edges", pa.schema({"src": pa.int64(), "dst": pa.int64()}))
    append(table, FIRST)
    project.config |= {"edges": {"path": "lake/edges"}, "strict": True}
    return table


def hint(project, text):
    project.write("lake/edges/metadata/version-hint.text", text)


def read(project, **changes):
    """The edges, and the warnings."""
    project.run(until="ingest", **changes)
    return project.edge_list(), " ".join(project.record["warnings"])


def test_without_a_hint_the_newest_file_is_a_doubt_that_naming_it_settles(project, table):
    edges, warnings = read(project, strict=False)
    assert edges == [FIRST]
    assert "may be a commit that failed" in warnings
    offered = re.search(r"such as (\S+)", project.refusal(strict=True))[1]
    assert read(project, edges={"path": offered}) == ([FIRST], "")


def test_a_commit_that_failed_is_not_read_in_silence(project, table):
    fail_to_append(table, SECOND)
    assert "has no version-hint.text" in project.refusal()
    hint(project, file_of(table).name)
    edges, warnings = read(project)
    assert edges == [FIRST]
    assert "unless that commit failed" in warnings
    assert read(project, edges={"path": table.metadata_location}) == ([FIRST], "")


@pytest.mark.parametrize("form", ["1", "1\n", "{name}", "{stem}\r\n", "file://{path}"])
def test_the_forms_of_a_hint(project, table, form):
    file = file_of(table)
    hint(project, form.format(name=file.name, stem=file.name.partition(".")[0], path=file))
    file.with_name("00002-half-written.metadata.json").write_text("{")
    assert read(project) == ([FIRST], "")
    assert project.record["inputs"]["edges"]["read_as"]["version"]["basis"] == "file"


@pytest.mark.parametrize("text", ["", "7", b"\xff", "²"])
def test_a_hint_that_names_no_file_is_a_doubt(project, table, text):
    hint(project, text)
    assert "names no one metadata file" in project.refusal()
    assert read(project, strict=False)[0] == [FIRST]


def test_a_table_without_a_catalog(project, table):
    append(table, SECOND)
    folder = file_of(table).parent
    for number, file in enumerate(sorted(folder.glob("*.metadata.json")), 1):
        (folder / f"v{number}.gz.metadata.json").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    hint(project, "3")
    assert read(project) == ([FIRST, SECOND], "")
    hint(project, "2")
    assert "the hint seems to be out of date" in project.refusal()
    assert read(project, strict=False)[0] == [FIRST]


def test_a_table_that_has_moved_to_a_catalog(project, table):
    """Its old files have the higher numbers, and its hint is left behind."""
    old = file_of(table).rename(file_of(table).with_name("v3.metadata.json"))
    next(old.parent.glob("00000-*.metadata.json")).rename(old.with_name("v2.metadata.json"))
    moved = table.catalog.register_table("lake.moved", old.as_uri())
    append(moved, SECOND)
    append(moved, THIRD)
    assert file_of(moved).name < "00003"
    assert file_of(moved).name in project.refusal()
    assert read(project, strict=False)[0] == [FIRST, SECOND, THIRD]
    hint(project, "3")
    assert re.search(f"{file_of(moved).name} is newer, so the hint seems", project.refusal(strict=True))

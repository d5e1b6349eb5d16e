import shutil
import sqlite3
from contextlib import closing

import fsspec
import pytest

from reachline.stages.shared.inputs.stores import sqlite
from tests.advice import offers

CHAIN = "CREATE TABLE e(src, dst); INSERT INTO e VALUES (1, 2), (2, 3);"
NAME = "data/odd?name #1%.db"


def database(project, script, **settings):
    (project.folder / "data").mkdir(exist_ok=True)
    with closing(sqlite3.connect(project.folder / NAME)) as connection:
        connection.executescript(script)
    project.config |= {"edges": {"path": NAME, **settings}, "strict": True}
    return project


def edges_of(project):
    project.run(until="ingest")
    return sorted(project.edge_list())


def files_in(folder):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("(1, 2.0, 1), (2, 9007199254740993, 0.5)", [(1, 2, 1), (2, 2**53 + 1, 0.5)]),
        (
            "(7, 'a', '1.5'), ('7', 7.0, 1.0 / 3), ('b ', 'a', '1e3')",
            [("7", "7", 1 / 3), ("7", "a", 1.5), ("b ", "a", 1000)],
        ),
        ("(x'ff', 'a', 1), (7, x'61', 1)", [(b"7", b"a", 1), (b"\xff", b"a", 1)]),
    ],
)
def test_a_column_may_mix_types(project, rows, expected):
    script = f"CREATE TABLE e(src, dst, w); INSERT INTO e VALUES {rows}"
    assert edges_of(database(project, script, weight="w")) == expected


def test_a_type_that_first_appears_in_a_late_batch(project, monkeypatch):
    monkeypatch.setattr(sqlite, "FETCHED_ROWS", 500)
    counted = "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 1200) SELECT i, i + 1 FROM n"
    script = f"CREATE TABLE e(src INTEGER, dst INTEGER); INSERT INTO e {counted}; INSERT INTO e VALUES ('X', 1)"
    assert edges_of(database(project, script)) == sorted([*((str(n), str(n + 1)) for n in range(1, 1201)), ("X", "1")])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("(1, 2, 'heavy')", "row 1: the weight 'heavy'"),
        ("(1, 2, '')", "row 1: the weight"),
        ("(1.5, 2, 1)", "fractional"),
        ("('a', 'b', 1), (18446744073709551615, 'b', 1)", "may be a rounded id"),
        ("(CAST(x'ff' AS TEXT), 'b', 1)", "UTF-8"),
    ],
)
def test_values_that_are_refused(project, rows, message):
    assert (
        message in database(project, f"CREATE TABLE e(src, dst, w); INSERT INTO e VALUES {rows}", weight="w").refusal()
    )


def test_the_table_is_named_where_there_are_several(project):
    message = database(
        project, CHAIN + 'CREATE VIEW "a ""view""; --" AS SELECT dst AS "from", 0 AS "to" FROM e'
    ).refusal()
    assert "has the tables 'a \"view\"; --', 'e'" in message
    project.config["edges"] |= offers(message)[0]
    assert edges_of(project) == [(2, 0), (3, 0)]
    project.config["edges"]["table"] = "e; DROP TABLE e"
    assert "name one" in project.refusal()


@pytest.mark.parametrize(
    "condition",
    ["random() > 0", "date('now') > '2000'", "date() > '2000'", "strftime('%s') > 0", "current_date > '2000'"],
)
def test_a_view_that_is_not_repeatable_is_refused(project, condition):
    views = f"""
        CREATE VIEW inner_one AS SELECT * FROM e WHERE {condition}; CREATE VIEW outer_one AS SELECT * FROM inner_one;
        CREATE VIEW steady AS SELECT * FROM e WHERE date('2024-01-01', '+1 day') > '2000'
    """
    assert "a rerun could not tell" in database(project, CHAIN + views, table="outer_one").refusal()
    project.config["edges"]["table"] = "steady"
    assert edges_of(project) == [(1, 2), (2, 3)]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_nothing_is_written_beside_the_file(project, mode):
    database(project, f"PRAGMA journal_mode = {mode}; {CHAIN}")
    before = files_in(project.folder / "data")
    assert edges_of(project) == [(1, 2), (2, 3)]
    assert files_in(project.folder / "data") == before


@pytest.mark.parametrize("path", [NAME, "data", "data/*", "link.db"])
def test_rows_in_the_log_are_read_and_a_rerun_notices_them(project, path):
    database(project, f"PRAGMA journal_mode = wal; {CHAIN}", path=path)
    (project.folder / "link.db").symlink_to(NAME)
    with closing(sqlite3.connect(project.folder / NAME, isolation_level=None)) as writer:
        writer.execute("INSERT INTO e VALUES (3, 4)")
        assert edges_of(project) == [(1, 2), (2, 3), (3, 4)]
        project.run(until="ingest")
        assert project.ran() == []
        writer.executescript("INSERT INTO e VALUES (4, 5); BEGIN; INSERT INTO e VALUES (9, 9)")
        assert edges_of(project) == [(1, 2), (2, 3), (3, 4), (4, 5)]


@pytest.mark.parametrize("suffixes", [["", "-wal"], ["", "-wal", "-shm"]])
def test_a_copy_that_was_taken_with_its_log(project, suffixes):
    database(project, f"PRAGMA journal_mode = wal; {CHAIN}", path="copy/a.db")
    (copy := project.folder / "copy").mkdir()
    with closing(sqlite3.connect(project.folder / NAME, isolation_level=None)) as writer:
        writer.execute("INSERT INTO e VALUES (3, 4)")
        for suffix in suffixes:
            shutil.copy(project.folder / (NAME + suffix), copy / f"a.db{suffix}")
    before = files_in(copy)
    assert edges_of(project) == [(1, 2), (2, 3), (3, 4)]
    assert files_in(copy) == before


def test_a_locked_a_damaged_and_a_remote_file(project, monkeypatch):
    monkeypatch.setattr(sqlite, "_LOCK_SECONDS", 0)
    content = (database(project, CHAIN).folder / NAME).read_bytes()
    with closing(sqlite3.connect(project.folder / NAME, isolation_level=None)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        assert "another program has locked it" in project.refusal()
    assert "it is damaged" in project.edges(content[:4096], "cut.db").refusal()
    fsspec.filesystem("memory").pipe_file("/sqlite/a.db", content)
    assert "cannot be read from a URL" in project.refusal(edges={"path": "memory://sqlite/a.db"})


def test_pairs_keep_their_order_whatever_the_indexes(project):
    pairs = (
        "CREATE TABLE q(src, dst, note); INSERT INTO q VALUES (3, 1, 'x'), (1, 3, 'y'); CREATE INDEX i ON q(src, dst)"
    )
    database(project, CHAIN + pairs, table="e").query("q", path=NAME, table="q").run()
    assert project.answers() == [False, True]
    assert project.columns("results/q")["note"] == ["x", "y"]
    assert [project.cli(verb=verb).returncode for verb in ("verify", "inspect", "status")] == [0, 0, 0]


@pytest.mark.slow
def test_worker_processes_read_a_table(project):
    database(project, CHAIN).run(dask={"scheduler": "processes", "workers": 1})
    assert project.edge_list() == [(1, 2), (2, 3)]

import subprocess
import sys
import uuid

import duckdb
import pytest

CHAIN = "CREATE TABLE e AS FROM (VALUES (1, 2), (2, 3)) AS rows(src, dst);"
NAME = "data/it's.duckdb"
ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2**127)


def database(project, script, **settings):
    (project.folder / "data").mkdir(exist_ok=True)
    with duckdb.connect(project.folder / NAME) as connection:
        connection.execute(script)
    project.config |= {"edges": {"path": NAME, **settings}, "strict": True}
    return project


def edges_of(project):
    project.run(until="ingest")
    return sorted(project.edge_list())


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        (f"'{ONE}'::UUID, '{TWO}'::UUID", [(ONE, TWO)]),
        ("'a'::ENUM('a', 'b'), ['b']::ENUM('a', 'b')[]", [("a", "b")]),
        ("1::HUGEINT, 2::UHUGEINT", [(1, 2)]),
        (f"'{2**100}'::HUGEINT, '{2**130}'::BIGNUM", [(str(2**100), str(2**130))]),
        ("1, [2, 3]", [(1, 2), (1, 3)]),
    ],
)
def test_types_of_ids(project, ends, expected):
    assert edges_of(database(project, f"CREATE TABLE e AS FROM (SELECT {ends}) AS rows(src, dst)")) == expected


def test_an_integer_that_arrow_cannot_hold_is_not_wrapped(project):
    script = f"CREATE TABLE e AS SELECT '{2**128 - 1}'::UHUGEINT AS src, 1 AS dst"
    assert str(2**128 - 1) in database(project, script).refusal()


def test_fields_of_a_struct(project):
    script = "CREATE TABLE e AS SELECT {'a': 1, 'b': 2} AS ends"
    assert edges_of(database(project, script, source="ends.a", target="ends.b")) == [(1, 2)]


def test_schemas_and_odd_names(project):
    script = CHAIN + 'CREATE SCHEMA s; CREATE VIEW s."a ""b""" AS SELECT dst AS "x.y", src AS "z""" FROM "it\'s".main.e'
    assert "has the tables 'e', 's.a \"b\"'" in database(project, script).refusal()
    for table in ('s.a "b"', 'a "b"', '"s"."a ""b"""'):
        project.config["edges"]["table"] = table
        assert edges_of(project) == [(2, 1), (3, 2)]


@pytest.mark.parametrize(
    "view",
    [
        "FROM e WHERE random() < 2",
        "FROM e WHERE current_date > DATE '2000-01-01'",
        "FROM e WHERE age(TIMESTAMP '2000-01-01') > INTERVAL 1 DAY",
        "FROM e WHERE now()::DATE - 1 > DATE '2000-01-01'",
        "FROM e WHERE is_lucky(src)",
        "FROM e USING SAMPLE 1",
        "SELECT 1 AS src, range AS dst FROM range(year(today()))",
        "SELECT name AS src, value AS dst FROM duckdb_settings()",
        "FROM with_generated",
    ],
)
def test_a_view_that_is_not_repeatable_is_refused(project, view):
    script = f"""{CHAIN} CREATE MACRO is_lucky(x) AS x > random();
        CREATE TABLE with_generated(src INT, dst INT GENERATED ALWAYS AS (src + random()));
        CREATE VIEW inner_one AS {view}; CREATE VIEW outer_one AS FROM inner_one"""
    assert "a rerun could not tell" in database(project, script, table="outer_one").refusal()


def test_a_repeatable_view_is_read(project):
    script = """
        CREATE TABLE e(src INT, dst INT, "now" TIMESTAMPTZ DEFAULT now()); INSERT INTO e(src, dst) VALUES (1, 2);
        CREATE VIEW v AS SELECT src, dst + range AS dst FROM e, range(2) WHERE year(e."now") > 2000;
        CREATE SCHEMA other; CREATE VIEW other.v AS SELECT random()
    """
    assert edges_of(database(project, script, table="v")) == [(1, 2), (1, 3)]


def test_a_view_reaches_no_other_file(project):
    other = project.folder / project.write("other.csv", "src,dst\n1,2\n")
    assert "needs another file" in database(project, f"CREATE VIEW v AS FROM '{other}'").refusal()


def test_a_lock_is_explained_and_the_log_that_a_writer_leaves_is_read(project):
    assert edges_of(database(project, CHAIN)) == [(1, 2), (2, 3)]
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.sql('INSERT INTO e VALUES (3, 4)'); print(); input()"
    )
    command = [sys.executable, "-uc", script, project.folder / NAME]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        try:
            writer.stdout.readline()
            assert "is locked by a program" in project.refusal()
        finally:
            writer.kill()
    before = {file.name: file.read_bytes() for file in (project.folder / "data").iterdir()}
    assert len(before) == 2
    assert edges_of(project) == [(1, 2), (2, 3), (3, 4)]
    assert {file.name: file.read_bytes() for file in (project.folder / "data").iterdir()} == before


def test_a_connection_in_the_same_process_is_left_as_it_was(project):
    with duckdb.connect(database(project, CHAIN).folder / NAME, read_only=True) as own:
        assert edges_of(project) == [(1, 2), (2, 3)]
        assert own.sql("SELECT current_setting('enable_external_access')").fetchall() == [(True,)]


def test_a_damaged_file(project):
    content = (database(project, CHAIN).folder / NAME).read_bytes()
    assert "DuckDB cannot read" in project.edges(content[:5000], "cut.duckdb").refusal()


@pytest.mark.slow
def test_worker_processes_read_many_batches(project):
    script = "CREATE TABLE e AS SELECT range AS src, -1 AS dst FROM range(200000)"
    database(project, script).query("q", path=NAME).run(dask={"scheduler": "processes", "workers": 2})
    assert project.columns("results/q")["src"] == list(range(200000))
    assert project.cli(verb="verify").returncode == 0

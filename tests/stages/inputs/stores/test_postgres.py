"""Against a real server."""

import datetime
import gc
import itertools
import sqlite3
import sys
import uuid
from contextlib import closing
from decimal import Decimal
from urllib.parse import quote

import pytest

import reachline
from reachline.pipeline.running import runner
from reachline.stages.shared.storage.location import Location, without_credentials
from tests.postgres import OWNER, PASSWORD, free_port, running_server
from tests.project import command

pytestmark = pytest.mark.slow

CHAIN = "CREATE TABLE e(src int, dst int); INSERT INTO e VALUES (1, 2), (2, 3);"
ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2**127)
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def server():
    with running_server() as running:
        yield running


@pytest.fixture
def sql(server, project):
    """Runs a script in a new database, which is the project's edges."""
    name = f"test_{next(NUMBERS)}"
    server.execute("postgres", f"CREATE DATABASE {name}")
    project.config |= {"edges": {"path": server.url(name)}, "strict": True}
    return lambda script: server.execute(name, script)


def edges_of(project, **settings):
    project.config["edges"] |= settings
    project.run(until="ingest")
    return sorted(project.edge_list())


def before_reading(monkeypatch, action):
    """Once the rows have been hashed."""
    check = runner._check
    monkeypatch.setattr(runner, "_check", lambda *arguments: (check(*arguments), action()))


def test_types_of_ids(project, sql):
    cases = {
        "1::int2, 9007199254740993::int8": [(1, 2**53 + 1)],
        "7.00::numeric(9, 2), 9007199254740993::numeric": [(7, 2**53 + 1)],
        f"{10**30}1::numeric, {10**50}1::numeric": [(f"{10**30}1", f"{10**50}1")],
        f"'{ONE}'::uuid, '{TWO}'::uuid": [(ONE, TWO)],
        "'a'::char(5), 'é '::varchar(5)": [("a", "é ")],
        "'sad'::mood, ARRAY['fine']::mood[]": [("sad", "fine")],
        "1::code, ARRAY[[2], [3]]::int[]": [(1, 2), (1, 3)],
        "'a', ARRAY[7.00]": [("a", "7")],
        "'10.0.0.1'::inet, ARRAY['10.0.0.0/8'::inet]": [("10.0.0.1", "10.0.0.0/8")],
        r"'\xff'::bytea, '\x00'::bytea": [(b"\xff", b"\0")],
    }
    sql("CREATE TYPE mood AS ENUM ('sad', 'fine'); CREATE DOMAIN code AS int8")
    sql("".join(f"CREATE TABLE t{n}(src, dst) AS SELECT {ends};" for n, ends in enumerate(cases)))
    assert {ends: edges_of(project, table=f"t{n}") for n, ends in enumerate(cases)} == cases


def test_the_other_columns_of_pairs_keep_their_values(project, sql):
    values = {
        "1.50::numeric": Decimal("1.5"),
        "'NaN'::numeric": None,
        "'Infinity'::numeric": float("inf"),
        "12.5::money": Decimal("12.5"),
        "DATE '1969-12-31'": datetime.date(1969, 12, 31),
        "TIMESTAMP '1969-12-31 23:59:58.25'": datetime.datetime(1969, 12, 31, 23, 59, 58, 250000),
        "TIMESTAMPTZ '9999-01-01 02:00:00.000001+02'": datetime.datetime(9999, 1, 1, 0, 0, 0, 1, datetime.UTC),
        "TIME '14:05'": datetime.time(14, 5),
        "INTERVAL '1 day 2 hours'": "1 day 02:00:00",
        """'{"a": 1}'::json""": '{"a": 1}',
        "point(1, 2)": "(1,2)",
        "NULL::int[]": None,
        "NULL::uuid": None,
        "NULL::date": None,
        "true": True,
    }
    others = ", ".join(f"{value} AS c{n}" for n, value in enumerate(values))
    sql(f"{CHAIN} CREATE TABLE q AS SELECT 1 AS src, 3 AS dst, {others}")
    project.config["edges"]["table"] = "e"
    project.query("q", path=project.config["edges"]["path"], table="q").run()
    found = project.columns("results/q")
    assert {value: found[f"c{n}"][0] for n, value in enumerate(values)} == values


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_infinite_times_compare_rightly(project, sql, kind):
    rows = "(1, 2, 'infinity', 0.25), (2, 3, '-infinity', 1), (3, 4, '2020-01-01', 1), (4, 5, '2030-01-01', 1e-9)"
    sql(f"CREATE TABLE e(src int, dst int, until {kind}, w numeric); INSERT INTO e VALUES {rows}")
    assert edges_of(project, where="until > '2024-01-01'", weight="w") == [(1, 2, 0.25), (4, 5, 1e-9)]
    assert edges_of(project, where="until = 'infinity'") == [(1, 2, 0.25)]
    project.config["edges"] |= {"where": "true", "time": "until"}
    assert "row 1: the time is" in project.refusal()


def test_schemas_and_odd_names(project, sql):
    sql(f"""{CHAIN} CREATE SCHEMA "My Data";
        CREATE VIEW "My Data"."a.b""; $1 --" AS SELECT dst AS "x ""y"" ?", src AS source FROM e""")
    assert "has the tables 'My Data.a.b\"; $1 --', 'e'" in project.refusal()
    for table in ('My Data.a.b"; $1 --', '"My Data"."a.b""; $1 --"'):
        assert edges_of(project, table=table, source='x "y" ?', target="source") == [(2, 1), (3, 2)]
    project.config["edges"]["table"] = "e; DROP TABLE e"
    assert "name one" in project.refusal()


def test_a_rerun_goes_by_the_rows_and_not_by_their_order(project, sql):
    sql(f"""{CHAIN} CREATE TABLE v AS SELECT generate_series(1, 4) AS id;
        CREATE TABLE q(src int, dst int); INSERT INTO q VALUES (4, 1), (1, 3);
        CREATE TABLE keyed(src int, dst int, n int PRIMARY KEY); INSERT INTO keyed VALUES (1, 3, 10), (4, 1, 9)""")
    url = project.config["edges"]["path"]
    project.config["edges"]["table"] = "e"
    project.query("q", path=url, table="public.q").query("keyed", path=url, table="keyed")
    project.run(vertices={"path": url, "table": "v"})
    assert (project.answers(), project.answers("keyed")) == ([True, False], [False, True])
    sql("UPDATE e SET src = src WHERE src = 1; UPDATE q SET src = src WHERE src = 4")
    assert [project.cli(verb=verb).returncode for verb in ("status", "verify")] == [0, 0]
    project.run()
    assert project.ran() == []
    sql("UPDATE e SET dst = 5 - dst")
    assert project.cli(verb="status").returncode != 0
    assert "the input edges changed" in project.cli("--dry-run").stdout
    assert edges_of(project) == [(1, 3), (2, 2)]


def test_a_statement_joins_tables_of_a_server_and_of_a_file(project, sql):
    sql(f"{CHAIN} CREATE TABLE names(id numeric, name char(9)); INSERT INTO names VALUES (1, 'a'), (2, 'b')")
    url = project.config["edges"]["path"]
    with closing(sqlite3.connect(project.folder / "kinds.db")) as file:
        file.executescript("CREATE TABLE kinds(id, kind); INSERT INTO kinds VALUES (2, 'x'), (3, 'y')")
    project.config["tables"] = {"names": {"path": url, "table": "names"}, "kinds": {"path": "kinds.db"}}
    join = "SELECT name AS source, kind AS target FROM input JOIN names ON src = names.id JOIN kinds ON dst = kinds.id"
    assert edges_of(project, table="e", sql=join) == [("a", "x"), ("b", "y")]
    sql("UPDATE names SET name = 'c' WHERE id = 2")
    assert edges_of(project) == [("a", "x"), ("c", "y")]
    assert "s3cret" not in str(project.record)


def test_rows_are_read_as_they_were_hashed_while_others_write(project, sql, monkeypatch):
    sql(CHAIN)
    with monkeypatch.context() as patch:
        before_reading(patch, lambda: sql("INSERT INTO e VALUES (3, 4)"))
        assert edges_of(project) == [(1, 2), (2, 3)]
    assert edges_of(project) == [(1, 2), (2, 3), (3, 4)]
    gc.collect()
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    assert sql(f"SELECT count(*) {others} AND xact_start IS NOT NULL") == "0"


def test_a_snapshot_that_the_server_has_ended_is_not_needed(project, sql, monkeypatch):
    sql(CHAIN)
    others = "FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'"
    before_reading(monkeypatch, lambda: sql(f"SELECT pg_terminate_backend(pid, 5000) {others}"))
    assert edges_of(project) == [(1, 2), (2, 3)]


def test_rows_that_are_not_those_that_were_hashed_are_refused(project, sql, monkeypatch):
    sql(CHAIN + "CREATE VIEW v AS SELECT *, random() FROM e")
    project.config["edges"]["table"] = "v"
    assert "gives other rows each time" in project.refusal()
    project.config["edges"]["table"] = "e"
    before_reading(monkeypatch, lambda: sql("TRUNCATE e"))
    assert "changed during the run" in project.refusal()


def test_a_user_reads_the_columns_that_are_granted(project, sql, server):
    sql(f"{CHAIN} ALTER TABLE e ADD salary int; CREATE USER reader PASSWORD 'r'")
    project.config["edges"]["path"] = "postgres://reader:r@" + project.config["edges"]["path"].partition("@")[2]
    assert "grant SELECT" in project.refusal()
    sql("GRANT SELECT (src, dst) ON e TO reader")
    assert edges_of(project) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://{user}:{escaped}@{place}",
        "postgresql+psycopg2://{user}:{raw}@{place}",
        "postgres://{place}?password={escaped}&user={user}",
    ],
)
def test_the_password_is_shown_nowhere(project, sql, form):
    sql(CHAIN)
    place = project.config["edges"]["path"].partition("@")[2]
    url = form.format(user=OWNER, raw=PASSWORD, escaped=quote(PASSWORD, safe=""), place=place)
    project.config["edges"]["path"] = url
    results = [project.cli(), project.cli(verb="inspect"), command("inspect", url), project.cli("--dry-run")]
    assert [result.returncode for result in results] == [0] * 4
    texts = [file.read_bytes().decode("latin1") for file in project.output.rglob("*") if file.is_file()]
    results.append(project.cli("--set", "edges.table=other"))
    assert "are 'e': name one" in results[-1].stderr
    texts += [repr(Location.parse(url)), *(result.stdout + result.stderr for result in results)]
    assert not [text for text in texts if any(piece in text for piece in ("s3cret", "p/a", "p%2Fa", "or=d", "or%3Dd"))]


def test_what_goes_wrong_with_a_connection(project, server):
    here, login = f"127.0.0.1:{server.port}", f"{OWNER}:s3cret"
    cases = {
        f"postgresql://{login}@{here}/postgres": "check the user and the password",
        f"postgresql://{login}@127.0.0.1:{free_port()}/postgres": "check that the server is running",
        server.url("missing"): "check the name of the database",
        server.url("postgres"): "has no table to read",
        f"postgresql://{here}/postgres?password=a&s3cret=b": "does not accept the URL's options",
        f"postgresql://{login}": "write user:password@host:port/database",
    }
    for url, remedy in cases.items():
        message = project.refusal(edges={"path": url})
        assert remedy in message
        assert "s3cret" not in message + str(project.record)


def test_keys_and_extras_are_judged_with_no_server(project, monkeypatch):
    url = f"postgresql://127.0.0.1:{free_port()}/none"
    assert "edges.format does not apply" in project.refusal(edges={"path": url, "format": "csv"})
    assert "storage_options does not apply" in project.refusal(edges={"path": url, "storage_options": {"user": "me"}})
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    monkeypatch.delitem(sys.modules, "reachline.stages.shared.inputs.stores.postgres", raising=False)
    assert "pip install '.[postgres]'" in project.refusal(edges={"path": url})
    assert "is a database" in project.small().refusal(output=url)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://me@corp:a b/c@d@[::1]:5,two/db?sslmode=require", "postgresql://***@[::1]:5,two/db?***"),
        ("postgresql://me:12/x@host/db", "postgresql://***@host/db"),
        ("postgres://host/db?password=a b@c", "postgres://host/db?***"),
        ("/home/jdbc:postgresql:/host/db?user=me&password=x", "/home/jdbc:postgresql:/host/db?user=me&password=***"),
    ],
)
def test_odd_urls_are_hidden(text, shown):
    assert without_credentials(text) == without_credentials(shown) == shown


def test_worker_processes_and_python_read_many_batches(project, sql):
    sql("CREATE TABLE e AS SELECT n AS src, -1 AS dst, repeat('x', 200) AS note FROM generate_series(0, 199999) AS n")
    url = project.config["edges"]["path"]
    project.query("q", path=url).run(dask={"scheduler": "processes", "workers": 2})
    assert project.columns("results/q")["src"] == list(range(200000))
    reachline.index(url, output=project.output, where="src < 2")
    assert project.edge_list() == [(0, -1), (1, -1)]

"""`sql` and `tables`: the rows of one statement are the input."""

import uuid
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import reachline
from reachline.stages.shared.inputs import statement_opening
from reachline.stages.shared.inputs.sql import result

PAYMENTS = "payer,payee,amount,kind\n1,2,100,wire\n2,3,9.5,card\n3,4,20,wire\n1,2,1e3,wire\n"
OWNERS = "account,owner\n1,ann\n2,bob\n3,ann\n4,cy\n"
BY_OWNER = """
SELECT a.owner AS source, b.owner AS target
FROM input JOIN owners a ON a.account = payer JOIN owners b ON b.account = input.payee
"""


def edges_of(project, content, name="e.csv", tables=None, **keys):
    tables = {table: {"path": project.write(*file)} for table, file in (tables or {}).items()}
    assert project.edges(content, name, **keys).run(tables=tables, strict=True).record["warnings"] == []
    assert project.cli("--sample", "all", verb="verify").returncode == 0
    return project.edge_list()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("sql", "edges"),
    [
        ("SELECT payer AS source, payee AS target FROM input WHERE amount >= 20;", [(1, 2), (3, 4)]),
        ("from input select payee as src, payer as dst where kind = 'card' -- the rest; no", [(3, 2)]),
        ("SELECT 'p' || payer AS src, 'q' || payee AS dst FROM input WHERE payer < 2", [("p1", "q2")]),
        ("SELECT payer src, payee dst FROM input ORDER BY amount LIMIT 2", [(2, 3), (3, 4)]),
        ("SELECT payer src, payee dst FROM input WHERE amount = (SELECT min(amount) FROM input)", [(2, 3)]),
        ("SELECT s src, d dst FROM (SELECT payer s, payee d, amount paid FROM input) WHERE paid < 10", [(2, 3)]),
        ("WITH input AS (FROM input WHERE kind = 'card') SELECT payer src, payee dst FROM input", [(2, 3)]),
        ("SELECT payer src, unnest([payee, '9']) dst FROM input WHERE kind = 'card'", [(2, 3), (2, 9)]),
        ("SELECT payer src, payee dst FROM (SELECT amount, payer, payee FROM input ORDER BY 1 LIMIT 1)", [(2, 3)]),
        ("SELECT payer src, payee dst FROM (SELECT amount, payer, payee FROM input ORDER BY ALL LIMIT 1)", [(2, 3)]),
        (
            "SELECT payer src, payee dst FROM input QUALIFY amount > lag(amount, 1) OVER (ORDER BY payer)",
            [(1, 2), (3, 4)],
        ),
        ("SELECT arg_max(payer, amount) src, arg_min(payer, amount) dst FROM input", [(1, 2)]),
        ("SELECT count(*) src, 0 dst FROM input", [(4, 0)]),
        (
            """WITH RECURSIVE up(n) AS (SELECT min(payer) FROM input UNION SELECT n + 1 FROM up WHERE n < 2)
               SELECT n src, n + 1 dst FROM up""",
            [(1, 2), (2, 3)],
        ),
    ],
)
def test_a_statement_on_text_and_on_parquet(project, sql, edges):
    assert edges_of(project, PAYMENTS, sql=sql) == edges
    assert edges_of(project, pd.read_csv(project.folder / "e.csv"), "e.parquet", sql=sql) == edges


def test_the_other_keys_are_about_the_files_or_about_the_rows_of_the_statement(project):
    text = "a;b;amount\n1;2;0,5\n1;2;1,5\n2;3;-\n3;4;7\n"
    sql = "SELECT a, b, sum(amount) AS total FROM input GROUP BY ALL"
    keys = {
        "delimiter": ";",
        "null_values": ["-"],
        "source": "b",
        "target": "a",
        "weight": "total",
        "where": "total < 5",
    }
    assert edges_of(project, text, sql=sql, **keys) == [(2, 1, 2.0)]
    reading = project.record["inputs"]["edges"]
    assert (reading["rows"], reading["rows_left_out"], reading["lines"]["rows"]) == (1, 2, 4)
    assert reading["summary"].startswith("SQL on e.csv: b -> a, 1 row")


@pytest.mark.parametrize(
    "owners", [("o.csv", OWNERS), ("o.parquet", {"account": [1, 2, 3, 4], "owner": ["ann", "bob", "ann", "cy"]})]
)
def test_a_join(project, owners):
    edges = edges_of(project, PAYMENTS, sql=BY_OWNER, tables={"Owners": owners})
    assert edges == [("ann", "bob"), ("ann", "cy"), ("bob", "ann")]
    assert project.record["inputs"]["tables.Owners"]["rows"] == 4


@pytest.mark.parametrize("on", ["USING (code)", "ON t.code = input.code", "ON input.code IN (SELECT code FROM t)"])
def test_text_that_is_joined_with_integers_is_not_rounded_to_them(project, on):
    sql, codes = f"SELECT DISTINCT src, dst FROM input JOIN t {on}", ("t.parquet", {"code": [10]})
    assert edges_of(project, "src,dst,code\n1,2,10\n2,3,10.4\n", sql=sql, tables={"t": codes}) == [(1, 2)]


def test_a_union_of_files_with_different_columns(project):
    project.write("parts/a.csv", "From,to,Cost\na,b,1\n")
    project.write("parts/b.parquet", {"parent": ["b"], "child": ["c"], "cost": [2.5]})
    project.write("parts/day=3/c.csv", "parent,child\nc,d\n")
    sql = 'SELECT coalesce("from", parent) src, coalesce("to", child) dst, coalesce(cost, day) w FROM input'
    project.run(edges={"path": "parts", "sql": sql, "weight": "w"})
    assert project.edge_list() == [("a", "b", 1), ("b", "c", 2.5), ("c", "d", 3)]


def test_numbers_that_turn_out_to_have_fractions_keep_them(project):
    project.write("parts/a.csv", "src,dst,w\n1,2,1\n")
    project.write("parts/b.csv", "src,dst,w\n2,3,0.25\n")
    project.run(edges={"path": "parts", "sql": "SELECT src, dst, w * 2 AS w FROM input", "weight": "w"})
    assert project.edge_list() == [(1, 2, 2), (2, 3, 0.5)]


def test_ids_keep_their_spelling_or_the_run_says_why_they_cannot(project):
    text, sql = "src,dst\n007,7\n7,8\n", "SELECT src, dst FROM input WHERE {} < 100"
    assert edges_of(project, text, sql=sql.format("src::int"), ids="text") == [("007", "7"), ("7", "8")]
    assert "CAST them only where they are compared" in project.edges(text, "e.csv", sql=sql.format("src")).refusal()


@pytest.mark.parametrize(
    "ids",
    [
        pa.array(["1", "2"]),
        pa.array([2**64 - 1, 2], pa.uint64()),
        pa.array([1, 2], pa.int16()),
        pa.array([b"\xff", b"\0"]),
        pa.array([uuid.UUID(int=1).bytes, uuid.UUID(int=2).bytes], pa.uuid()),
        pa.array([{"bank": 1, "account": "a"}, {"bank": 1, "account": "b"}]),
    ],
    ids=lambda ids: str(ids.type),
)
def test_ids_come_out_in_the_type_in_which_they_went_in(project, ids):
    columns = {"src": ids[:1], "dst": ids[1:]}
    plain = project.edges(columns).run()["components"]
    assert project.edges(columns, sql="FROM input").run()["components"] == plain


@pytest.mark.parametrize(
    ("times", "keys", "arrival"),
    [
        (["2024-01-05", "2023-01-01"], {}, date(2024, 1, 5)),
        (["2024-01-05 10:00", "2023-01-01 00:00"], {}, datetime(2024, 1, 5, 10)),
        (["2024-01-05T10:00+02:00", "2023-01-01T00:00Z"], {}, datetime(2024, 1, 5, 8, tzinfo=UTC)),
        (["05/01/2024", "01/01/2023"], {"time_format": "%d/%m/%Y"}, date(2024, 1, 5)),
    ],
)
@pytest.mark.parametrize("condition", ["t > '2023-06-01'", "src = 'a'"])
def test_times_keep_their_sort_whether_or_not_the_statement_compares_them(project, times, keys, arrival, condition):
    text, sql = f"src,dst,t\na,b,{times[0]}\nb,c,{times[1]}\n", f"FROM input WHERE {condition}"
    run = project.edges(text, "e.csv", sql=sql, time="t", **keys).query("q", kind="traverse", sources=["a"]).run()
    assert run["q"]["arrival"].to_pylist() == [None, arrival]


@pytest.mark.parametrize("scheduler", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_every_input_takes_a_statement_and_a_table_may_read_another(project, scheduler):
    tables = {
        "owners": {"path": project.write("o.csv", OWNERS + "5,dee\n6,gone\n"), "where": "owner <> 'gone'"},
        "of_ann": {"sql": "SELECT account FROM owners WHERE owner = 'ann'"},
    }
    project.edges(PAYMENTS, "e.csv", source="payer", target="payee")
    project.query(
        "pairs", sql="SELECT b.account src, a.account dst, a.owner FROM owners a, of_ann b WHERE a.owner = 'bob'"
    )
    project.query("down", kind="closure", sources={"sql": "FROM of_ann"}, targets={"sql": "SELECT 2 AS id"})
    project.query("count", "n\n3\n4\n", "n.csv", kind="count", sql="SELECT n FROM input WHERE n > 3")
    vertices = {"sql": "SELECT account AS id FROM owners"}
    run = project.run(tables=tables, vertices=vertices, strict=True, dask={"scheduler": scheduler, "workers": 2})
    assert run["components"]["id"].to_pylist() == [1, 2, 3, 4, 5]
    assert run["pairs"].select(["src", "dst", "owner", "reachable"]).to_pydict() == {
        "src": [1, 3],
        "dst": [2, 2],
        "owner": ["bob", "bob"],
        "reachable": [True, False],
    }
    assert run["down"].to_pydict() == {"source": [1], "id": [2]}
    assert run["count"].to_pydict() == {"source": [4], "count": [1]}
    assert project.cli("--sample", "all", verb="verify").returncode == 0
    shown = project.cli(verb="inspect").stdout
    assert "tables.owners: o.csv: 5 rows, 1 left out by where" in shown
    assert "queries.pairs: SQL: src -> dst, 2 rows" in shown


def test_a_rerun_notices_a_change_in_any_table_that_is_read_and_in_no_other(project):
    tables = {"owners": {"sql": "FROM people"}, "people": {"path": project.write("o.csv", OWNERS)}}
    tables["asked"] = {"path": project.write("asked.csv", "id\nann\n")}
    project.edges(PAYMENTS, "e.csv", sql=BY_OWNER).query("q", kind="count", sql="FROM asked").run(tables=tables)
    project.run()
    assert project.ran() == []
    project.write("asked.csv", "id\nbob\n")
    project.run()
    assert (project.ran(), project.stage("query:q")["reason"]) == (["query:q"], "the input tables.asked changed")
    project.write("o.csv", OWNERS.replace("cy", "di"))
    assert "the input tables.people changed" in project.cli(verb="status").stderr
    assert ("ann", "di") in (project.run() and project.edge_list())
    tables["people"]["where"] = "owner <> 'di'"
    assert "the setting tables.people.where changed" in project.cli(verb="status").stderr


def test_a_table_in_the_output_is_refused(project):
    project.edges(PAYMENTS, "e.csv", sql=BY_OWNER)
    assert "overlaps tables.owners.path" in project.refusal(tables={"owners": {"path": "out/components"}})


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "edges.sql is not a SELECT statement"),
        ("FROM input; FROM input", "it must be only one"),
        ("COPY input TO 'copy.csv'", "can change nothing"),
        ("INSTALL httpfs", "can change nothing"),
        ("FROM input, read_csv('job.yaml')", "reads the function read_csv"),
        ("FROM input, query('FROM input')", "reads the function query"),
        ("FROM input, 'e.csv'", "reads 'e.csv', which is no table"),
        ("FROM input, information_schema.tables", "reads 'information_schema.tables'"),
        ("FROM input, (DESCRIBE input)", "DuckDB's own catalog"),
        (
            "FROM input WHERE payer IN (WITH t AS (SELECT 1) FROM t) AND payee IN (FROM t)",
            "reads 't', which is no table",
        ),
        ("SELECT 1, 2", "does not read edges.path"),
        ("SELECT payer, random() FROM input", "uses random, which changes between runs"),
        ("SELECT payer, current_date FROM input", "uses current_date"),
        ("SELECT payer, payee.getenv() FROM input", "uses getenv"),
        ("FROM input USING SAMPLE 2", "takes a sample"),
        ("FROM input TABLESAMPLE 10%", "takes a sample"),
        ("SELECT DISTINCT payer, payee FROM input LIMIT 2", "add ORDER BY"),
        ("SELECT payer, payer FROM input", "gives two columns one name"),
        ("SELECT payr, payee FROM input", "(input has 'payer', 'payee', 'amount', 'kind')"),
        ("SELECT payer, payee FROM input WHERE kind > 3", "e.csv, column 'kind', row 1: the value 'wire' is not"),
        ("SELECT payer src, kind::int dst FROM input", "edges.sql cannot be evaluated: Conversion Error"),
        ("SELECT payer src, nullif(payee, '3') dst FROM input", "edges.sql, column 'dst', row 2: the id is null"),
    ],
)
def test_a_statement_that_cannot_be_used_says_why(project, sql, message):
    assert message in project.edges(PAYMENTS, "e.csv", sql=sql).refusal()
    assert not (project.folder / "copy.csv").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": {"t": {"path": "e.csv"}}}, "tables.t is read by no statement"),
        ({"tables": {"Input": {"path": "e.csv"}}}, "tables.input has the name"),
        ({"tables": {"t": {"path": "e.csv"}, "T": {"path": "e.csv"}}}, "differ only in letter case"),
        ({"tables": {"t": {"where": "true"}}}, "tables.t.path is required: add it, or sql"),
        ({"tables": {"t": {"path": "e.csv", "ids": "text"}}}, "tables.t has the key ids"),
        ({"tables": {"t": {"path": "e.csv", "sep": ";"}}}, "did you mean tables.t.delimiter?"),
        ({"edges": {"sql": "FROM input"}}, "which is the files of edges.path"),
        ({"edges": {"sql": "SELECT 1, 2", "delimiter": ";"}}, "edges has delimiter, which is about its own files"),
        (
            {"edges": {"sql": "FROM a"}, "tables": {"a": {"sql": "FROM b"}, "b": {"sql": "FROM a"}}},
            "tables.a reads tables.b reads tables.a",
        ),
        ({"queries": {"q": {"kind": "count", "sql": "SELECT 1", "sources": [1]}}}, "has both sql and sources"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(project, keys, message):
    assert message in project.edges(PAYMENTS, "e.csv").refusal(**keys)


def test_a_doubt_about_a_table_ends_a_strict_run(project):
    owners = project.write("o.csv", 'account,owner\n1,"ann" b\n2,bob\n')
    project.edges(PAYMENTS, "e.csv", sql=BY_OWNER)
    assert "set tables.owners.quote" in project.refusal(tables={"owners": {"path": owners}}, strict=True)


def test_names_are_never_taken_for_sql(project):
    odd = 'x"; DROP TABLE input; --'
    spelt = '"' + odd.replace('"', '""') + '"'
    tables = {odd: ("t.parquet", {odd: ["10"], "é": [2]})}
    sql = f"SELECT 'é' AS src, \"é\" || 'x' AS dst FROM {spelt}, input WHERE {spelt} > 9"
    assert edges_of(project, PAYMENTS, sql=sql, tables=tables) == [("é", "2x")]


def test_columns_that_the_statement_does_not_name_are_not_judged(project):
    assert edges_of(project, b"a,b,note\n1,2,caf\xe9\n", sql="SELECT a src, b dst FROM input") == [(1, 2)]


def test_python_takes_frames_and_paths_as_tables(project):
    payments, owners = (
        pd.read_csv(project.folder / project.write(*file)) for file in (("e.csv", PAYMENTS), ("o.csv", OWNERS))
    )
    for given in owners, project.folder / "o.csv", {"path": project.folder / "o.csv", "delimiter": ","}:
        run = reachline.index(payments, sql=BY_OWNER, tables={"owners": given})
        assert run.path("bob", "cy") == ["bob", "ann", "cy"]
    assert reachline.index(sql="SELECT account src, 0 dst FROM o", tables={"o": owners}).ancestors(0) == [0, 1, 2, 3, 4]
    asked = run.query(sql="SELECT owner src, 'bob' dst FROM o WHERE account > 2", tables={"o": owners})
    assert asked["reachable"].to_pylist() == [True, False]
    assert run.query(["CY"], kind="count", sql="SELECT lower(id) AS id FROM input")["count"].to_pylist() == [1]
    with pytest.raises(reachline.BadInput, match=r"^sql cannot be evaluated.*o has 'account', 'owner'"):
        run.query(sql="SELECT ownr, 1 FROM o", tables={"o": owners})


def test_what_memory_cannot_hold_is_spilt_to_scratch_and_cleared(project, monkeypatch):
    spilt, append = [], result._append

    def append_and_look(database, *arguments):
        append(database, *arguments)
        spilt.extend(path for (path,) in database.execute("SELECT path FROM duckdb_temporary_files()").fetchall())

    monkeypatch.setattr(result, "_append", append_and_look)
    monkeypatch.setattr(statement_opening, "_LEAST_MEMORY", 40_000_000)
    random = np.random.default_rng(0)
    columns = {name: random.integers(2**62, size=2_000_000) for name in ("a", "b", "c")}
    sql = "SELECT a % 5 AS src, (b + c) % 5 AS dst FROM input GROUP BY ALL"
    project.edges(columns, sql=sql).run(memory_limit="100MB", scratch="disk", until="ingest")
    assert len(project.edge_list()) == 25
    assert spilt
    assert all(path.startswith(str(project.folder / "disk")) for path in spilt)
    assert not [path for path in (project.folder / "disk").rglob("*") if path.is_file()]

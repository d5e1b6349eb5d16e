import re

import duckdb
import pytest

from reachline.stages.shared.inputs.sql import engine

PAYMENTS = """from,to,kind,amount,fee,day,code
1,2,wire,100,9,2024-01-05,007
2,3,card,99.5,100,2024-02-01T10:00:00+02:00,7
3,4,wire,1e3,20,2023-12-31,x
4,5,,,1,,
"""


@pytest.mark.parametrize(
    ("condition", "sources"),
    [
        ("kind = 'wire' and amount >= 100", [1, 3]),
        ("KIND <> 'wire'", [2]),
        ("kind is null", [4]),
        ("amount = 100", [1]),
        ("amount in (100, 1000)", [1, 3]),
        ("amount * 2 between 199 and 200", [1, 2]),
        ("coalesce(amount, 0) < 100", [2, 4]),
        ("amount > fee", [1, 3]),
        ("day >= date '2024-01-01'", [1, 2]),
        ("day < '2024-02-01 09:00'", [1, 2, 3]),
        ("year(day) = 2023", [3]),
        ("code = '007'", [1]),
        ("code like '%7' -- either", [1, 2]),
        ('"from" > 2', [3, 4]),
        ("false", []),
    ],
)
def test_a_condition_on_text(project, condition, sources):
    project.edges(PAYMENTS, "e.csv", where=condition).run(until="ingest")
    assert project.edge_list() == [(source, source + 1) for source in sources]
    assert project.record["inputs"]["edges"]["rows_left_out"] == 4 - len(sources)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("amonut > 1", "the columns are 'from', 'to', 'kind'"),
        ("kind =", "edges.where is not a SQL condition"),
        ("true) or (true", "not a SQL condition"),
        ("true; select 1", "not a SQL condition"),
        ("true order by 1", "not a SQL condition"),
        ("exists (from read_csv('job.yaml'))", "no subquery"),
        ("random() < 0.5", "uses random, which changes between runs"),
        ("day < current_date", "uses current_date"),
        ("age(day) < interval 3 year", "uses age with one argument"),
        ("count(kind) > 1", "edges.where"),
        ("code > 5", "column 'code', row 3: the value 'x' is not a finite number"),
        ("kind > date '2020-01-01'", "edges.where cannot be evaluated"),
    ],
)
def test_a_condition_that_cannot_be_used_says_why(project, condition, message):
    assert message in project.edges(PAYMENTS, "e.csv", where=condition).refusal()


def test_duckdb_can_open_no_file_and_cannot_be_given_leave_to(project):
    file = project.folder / project.write("e.csv", PAYMENTS)
    for statement in (f"from read_csv('{file}')", "set enable_external_access = true"):
        with pytest.raises(duckdb.Error, match=r"disabled by configuration|locked"):
            engine.thread_connection().execute(statement)


def test_rows_that_are_left_out_are_not_judged_and_the_rest_keep_their_numbers(project):
    text = "src,dst,w,use\nx,,heavy,n\n1,2,3,y\n"
    project.edges(text, "e.csv", weight="w", where="use = 'y'").run()
    assert project.edge_list() == [(1, 2, 3.0)]
    project.edges({"src": [None, 1, None], "dst": [1, 2, 3], "use": [False, True, True]}, where="use")
    assert "edges.parquet, column 'src', row 3: the id is null" in project.refusal()


def test_large_integers_and_decimal_commas_are_compared_exactly(project):
    text = f"src;dst;w\n{2**53 + 1};1;0,5\n{2**53};2;0,5\n{2**53 + 1};3;10,25\n"
    project.edges(text, "e.csv", where=f"src = {2**53 + 1} and w < 2").run()
    assert project.edge_list() == [(2**53 + 1, 1)]


@pytest.mark.parametrize("parts", [2, 40])
def test_hive_columns_and_every_input_take_a_condition(project, parts):
    for day in range(parts):
        project.write(f"edges/day=2024-01-{day % 20 + 1:02}/n={day}/e.parquet", {"src": [day], "dst": [day + 1]})
    project.query(
        "pairs",
        {"src": [0, 1, 2], "dst": [1, 2, 0], "why": ["a", "NULL", "c"]},
        where="why is not null",
        null_values=["NULL"],
    )
    project.query("down", "id,n\n1,10\n2,9\n", "down.csv", kind="count", where="n > 9")
    vertices = {"path": project.write("v.jsonl", '{"id": 70, "ok": true}\n{"id": 80, "ok": false}\n'), "where": "ok"}
    project.run(edges={"path": "edges", "where": "day <= date '2024-01-02' and n < 20"}, vertices=vertices)
    assert project.columns("components")["id"] == [0, 1, 2, 70]
    assert (project.columns("results/pairs")["why"], project.answers("pairs")) == (["a", "c"], [True, False])
    assert project.columns("results/down") == {"source": [1], "count": [2]}
    assert project.cli(verb="verify").returncode == 0


def test_duckdb_is_imported_only_for_a_condition(project):
    imports = project.edges("src,dst\n1,2\n", "e.csv").process(env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "pyarrow" in imports
    assert not re.search(r"\| +(duckdb|pandas)$", imports, re.MULTILINE)

"""One table, as CSV and as Parquet, keeps the same rows under the same condition: those that Python would keep."""

import math
import operator
from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.shared.inputs.sql.engine import thread_connection
from reachline.stages.shared.inputs.sql.repeatable import require_repeatable
from reachline.stages.shared.rules.errors import BadInput
from tests.fuzzing import examples

COMPARISONS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, ">=": operator.ge}
START, FAR = datetime(2024, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)

# Few values, so that equal ones meet, and near midnight, so that an offset changes the date.
moments = st.builds(lambda steps: START + steps * timedelta(hours=11, minutes=30), st.integers(0, 5))
zones = st.sampled_from([-5, 0, 2]).map(lambda hours: timezone(timedelta(hours=hours)))
zoned = st.builds(datetime.astimezone, moments, zones)
COLUMNS = {
    "amount": (pa.float64(), st.sampled_from([-1.5, 0.1, 9.0, 10.0, 100.0, 1e20, math.nan, math.inf])),
    "fee": (pa.int64(), st.sampled_from([-2, 9, 10, 100])),
    "zoned": (pa.timestamp("us", "UTC"), zoned),
    "local": (pa.timestamp("ns"), moments.map(lambda time: time.replace(tzinfo=None))),
    "day": (pa.date32(), st.one_of(moments, st.just(FAR)).map(datetime.date)),
    "Type": (pa.string(), st.sampled_from(["a", "b"])),
    "type": (pa.string(), st.sampled_from(["a", "b"])),
}
first_row = st.fixed_dictionaries(
    {name: values.filter(lambda v: v == v and v != math.inf) for name, (_, values) in COLUMNS.items()}
)
later_rows = st.lists(st.fixed_dictionaries({name: st.none() | values for name, (_, values) in COLUMNS.items()}))


def instant(value):
    """As it is compared: a time in UTC, where a date is its midnight; a NaN is missing."""
    if isinstance(value, datetime):
        return value if value.tzinfo else value.replace(tzinfo=UTC)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    return None if value != value else value


def column(name):
    return f'"{name}"', lambda row: instant(row[name])


def date_of(name):
    return f'"{name}"::date', lambda row: row[name] and instant(instant(row[name]).astimezone(UTC).date())


def constant(text, value):
    return text, lambda row: instant(value)


time_columns = st.sampled_from(["zoned", "local", "day"])
time_constants = st.one_of(
    st.builds(lambda time, mark: constant(f"'{time.isoformat(mark)}'", time), zoned, st.sampled_from("T ")),
    moments.map(lambda time: constant(f"'{time:%Y-%m-%d %H:%M:%S}'", time)),
    st.one_of(moments, st.just(FAR)).map(lambda time: constant(f"'{time:%Y-%m-%d}'", time.date())),
    st.one_of(moments, st.just(FAR)).map(lambda time: constant(f"date '{time:%Y-%m-%d}'", time.date())),
)
number_columns = st.sampled_from(["amount", "fee"]).map(column)
sides = st.one_of(
    st.tuples(number_columns, st.sampled_from([0.1, 9, 10, 9.5, 100]).map(lambda n: constant(str(n), n))),
    st.tuples(number_columns, number_columns),
    st.tuples(time_columns.map(column), time_constants),
    st.tuples(time_columns.map(column), time_columns.map(column)),
    st.tuples(time_columns.map(date_of), moments.map(lambda time: constant(f"'{time:%Y-%m-%d}'", time.date()))),
    st.tuples(st.sampled_from(["Type", "type"]).map(column), st.just(constant("'a'", "a"))),
)
comparisons = st.tuples(sides, st.sampled_from(list(COMPARISONS)))


def holds(comparison, row):
    ((_, left), (_, right)), sign = comparison
    return left(row) is not None and right(row) is not None and COMPARISONS[sign](left(row), right(row))


def as_text(value):
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value)


@pytest.mark.slow
@examples(160)
@given(first_row, later_rows, st.lists(comparisons, min_size=1, max_size=2), st.booleans(), st.booleans())
def test_csv_and_parquet_keep_the_rows_that_python_keeps(project, first, later, chosen, either, in_sql):
    rows = [{"src": number, "dst": number + 1, **row} for number, row in enumerate([first, *later])]
    condition = (" or " if either else " and ").join(
        f"{left} {sign} {right}" for ((left, _), (right, _)), sign in chosen
    )
    expected = [row["src"] for row in rows if (any if either else all)(holds(each, row) for each in chosen)]

    schema = pa.schema({"src": pa.int64(), "dst": pa.int64(), **{name: kind for name, (kind, _) in COLUMNS.items()}})
    lines = [schema.names, *([as_text(row[name]) for name in schema.names] for row in rows)]
    text = "".join(",".join(line) + "\n" for line in lines)
    keys = {"sql": f"SELECT src, dst FROM input WHERE {condition}"} if in_sql else {"where": condition}
    for name, content in ("e.csv", text), ("e.parquet", pa.Table.from_pylist(rows, schema)):
        project.edges(content, name, **keys).run(until="ingest")
        assert [source for source, _ in project.edge_list()] == expected, (name, condition)


def kept(project, content, name, **keys):
    project.edges(content, name, **keys).run(until="ingest")
    return [source for source, _ in project.edge_list()]


@pytest.mark.parametrize(
    ("condition", "sources"),
    [
        ("t >= '2024-03-01'", [2]),
        ("t = '2024-02-13'", [1]),
        ("t::date < date '2024-03-01'", [1]),
        ("month(t) = 4", [2]),
        ("t like '13/%'", [1]),
        ("strptime(t, '%d/%m/%Y') < '2024-03-01'", [1]),
    ],
)
def test_the_column_of_times_is_read_by_its_format(project, condition, sources):
    columns = {"src": [1, 2, 3], "dst": [2, 3, 4], "t": ["13/02/2024", "03/04/2024", None]}
    keys = {"time": "t", "time_format": "%d/%m/%Y", "where": condition}
    assert kept(project, columns, "e.parquet", **keys) == sources
    assert kept(project, pd.DataFrame(columns).to_csv(index=False), "e.csv", **keys) == sources


def test_integers_that_are_dates_are_compared_as_either(project):
    columns, keys = {"src": [1, 2], "dst": [2, 3], "t": [20240213, 20240403]}, {"time": "t", "time_format": "%Y%m%d"}
    for condition in ("t >= '2024-03-01'", "t >= 20240301"):
        assert kept(project, columns, "e.parquet", where=condition, **keys) == [2]


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_far_date_can_be_compared_with_nanoseconds_and_none_is_lost(project, zone):
    midnight = int(START.timestamp()) * 10**9
    columns = {"src": [1, 2], "dst": [2, 3], "t": pa.array([midnight, midnight + 500], pa.timestamp("ns", zone))}
    assert kept(project, columns, "e.parquet", where="t < '9999-12-31' and t >= date '1500-01-01'") == [1, 2]
    assert kept(project, columns, "e.parquet", where="t > '2024-01-01 00:00:00'") == [2]
    text = "src,dst,t\n1,2,2024-01-01 00:00:00\n2,3,2024-01-01 00:00:00.0000005\n"
    assert kept(project, text, "e.csv", where="t > '2024-01-01 00:00:00'") == [2]


@pytest.mark.parametrize(
    ("condition", "sources"),
    [
        ("t <> '2024-01-01'", [2]),
        ("t like '2024%' and t = '2024-01-01'", [1]),
        ("try_cast(t as date) is null", [2, 3]),
        ("isnan(x)", [2]),
        ("not (x >= 100)", [1]),
    ],
)
def test_text_that_is_no_time_and_a_nan_can_still_be_asked_about(project, condition, sources):
    text = "src,dst,t,x\n1,2,2024-01-01T00:00:00,5\n2,3,never,NaN\n3,4,,100\n"
    assert kept(project, text, "e.csv", where=condition) == sources


def test_two_columns_of_numbers_are_compared_as_numbers_whatever_stands_for_null(project):
    text = "src,dst,a,b\n1,2,9,10\n2,3,-,1\n3,4,10,9\n"
    assert kept(project, text, "e.csv", where="a < b", null_values=["-"]) == [1]


def test_a_name_that_fits_two_columns_is_refused(project):
    refusal = project.edges("src,dst,Type,type\n1,2,a,b\n", "e.csv", where="TYPE = 'a'").refusal()
    assert "names 'TYPE', which may be any of 'Type', 'type'" in refusal


def test_weights_may_be_text_in_parquet(project):
    project.edges({"src": ["a", "b"], "dst": ["b", "c"], "w": ["0.8", " 1e1"]}, weight="w").run(strict=True)
    assert project.edge_list() == [("a", "b", 0.8), ("b", "c", 10.0)]
    assert project.cli(verb="verify").returncode == 0
    assert (
        "row 1: the weight 'heavy' is not"
        in project.edges({"src": [1], "dst": [2], "w": ["heavy"]}, weight="w").refusal()
    )


def test_every_function_that_duckdb_calls_volatile_is_refused():
    volatile = "SELECT DISTINCT function_name FROM duckdb_functions() WHERE stability = 'VOLATILE'"
    names = {name for (name,) in thread_connection().execute(volatile).fetchall()} - {"error"}
    assert len(names) > 5
    for name in names:
        with pytest.raises(BadInput, match="changes between runs"):
            require_repeatable({"type": "FUNCTION", "class": "FUNCTION", "function_name": name}, "where", ())

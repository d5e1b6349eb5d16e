"""`sum`, `min` and `max` of a `count`: their types, their exactness, and what is refused."""

import math
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachline
from reachline.stages.query.kernels import digits
from tests.graphs import random_graph

# A diamond: d counts once for a, though two paths lead there. e reaches only itself.
DIAMOND = {"source": ["a", "a", "b", "c", "e"], "target": ["b", "c", "d", "d", "e"]}


def with_values(project, vertices, file="vertices.parquet", **keys):
    project.edges(DIAMOND).config["vertices"] = {"path": project.write(file, vertices)}
    return project.query("q", kind="count", **keys)


def measured(project, values, **keys):
    """`values` are those of a, b, c and d. `verify` must pass the result."""
    run = with_values(project, {"id": list("abcd"), "x": values}, **keys).run()
    assert (done := project.cli(verb="verify")).returncode == 0, done.stderr
    return run["q"]


def check_against_networkx(sample, direction="forward"):
    random = np.random.default_rng(0)
    prices = np.round(random.normal(0, 1000, sample.order), 2)
    parts = pa.array(random.integers(-(2**50), 2**50, sample.order), mask=random.random(sample.order) < 0.5)
    vertices = pa.table({"id": np.arange(sample.order), "price": prices, "parts": parts})
    run = reachline.index(
        {"source": sample.source, "target": sample.target}, vertices=vertices, keep=["price", "parts"]
    )
    graph, parts = sample.networkx().reverse() if direction == "backward" else sample.networkx(), parts.to_pylist()
    for row in run.query(
        kind="count", direction=direction, sum=["price", "parts"], min="price", max="parts"
    ).to_pylist():
        reached = [row["source"], *nx.descendants(graph, row["source"]) - {row["source"]}]
        known = [parts[vertex] for vertex in reached if parts[vertex] is not None]
        assert row == {
            "source": row["source"],
            "count": len(reached),
            "sum_price": pytest.approx(math.fsum(prices[reached]), rel=2**-52, abs=0),
            "sum_parts": sum(known) if known else None,
            "min_price": prices[reached].min(),
            "max_parts": max(known, default=None),
        }


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_more_sources_than_one_sweep_takes(direction):
    check_against_networkx(random_graph(5, 1200, 1800, backward=0.02), direction)


@pytest.mark.parametrize(
    ("values", "kind", "total"),
    [
        (pa.array([100, 100, None, 100], pa.int8()), pa.int64(), 300),
        ([2**63 - 1, 2**62, -(2**62), -1], pa.int64(), 2**63 - 2),
        (pa.array([2**62, 0, 1, 2**53 + 1], pa.uint64()), pa.int64(), 2**62 + 2**53 + 2),
        ([True, False, None, True], pa.int64(), 2),
        ([1e200, 1e-200, -1e200, 5e-324], pa.float64(), 1e-200),
        (pa.array([0.5, 0.25, None, -2], pa.float32()), pa.float64(), -1.25),
        (list(map(Decimal, ["0.10", "-0.20", "99.99", "0.01"])), pa.decimal128(38, 2), Decimal("99.90")),
        ([timedelta(days=1), None, None, timedelta(hours=2)], pa.duration("us"), timedelta(hours=26)),
        ([" 9007199254740993", "+1", None, "-007"], pa.int64(), 2**53 - 5),
        (pa.array(["$1 200.50", "2", None, "2"]).dictionary_encode(), pa.float64(), 1204.5),
        (["9 007 199 254 740 993", "($2)", None, "$ -"], pa.int64(), 2**53 - 1),
        (["12.0", "1e3", None, "1"], pa.float64(), 1013),
        (pa.nulls(4), pa.int64(), None),
    ],
)
def test_a_sum_is_exact_and_counts_a_diamond_once(project, values, kind, total):
    column = measured(project, values, sum="x")["sum_x"]
    assert (column.type, column[0].as_py(), column[4].as_py()) == (kind, total, None)


@pytest.mark.parametrize(
    "ascending",
    [
        pa.array([1, 2**63, 2**64 - 1], pa.uint64()),
        pa.array([-1.5, 0, 2], pa.float32()),
        pa.array([False, True, True]),
        pa.array([date(1969, 1, 1), date(2024, 2, 29), date(2025, 1, 1)]),
        pa.array([-5, 1, 2], pa.timestamp("ns", "UTC")),
        pa.array(map(Decimal, ["-1.5", "0.2", "10.0"]), pa.decimal64(3, 1)),
        pa.array(["Zebra", "apple", "éclair"]),
    ],
    ids=lambda values: str(values.type),
)
def test_the_least_and_the_greatest_keep_their_type(project, ascending):
    table = measured(project, ascending.take([1, 2, None, 0]), min="x", max="x", count=False)
    assert table.column_names == ["source", "min_x", "max_x"]
    for name, places in ("min_x", [0, 0, 0, 0, None]), ("max_x", [2, 2, 0, 0, None]):
        assert table[name].combine_chunks().cast(ascending.type) == ascending.take(places)
    assert any("letter by letter" in text for text in project.record["warnings"]) == (ascending.type == pa.string())


def test_times_in_text_compare_as_times_and_versions_get_a_warning(project):
    zoned = [None, "2024-03-01T10:00:00+05:00", "2024-03-01T06:00:00Z", None]
    assert measured(project, zoned, max="x")["max_x"][0].as_py() == datetime(2024, 3, 1, 6, tzinfo=UTC)
    assert project.record["warnings"] == []
    measured(project, ["1.9", "1.10", None, None], max="x")
    assert "1.10 is less than 1.9" in project.record["warnings"][0]


def test_numbers_in_a_text_file_compare_as_numbers(project):
    with_values(project, "id,cvss,n\na,,1\nb,9.8,\nc,10.0,20\nd,2,3\n", "vertices.csv", max=["cvss", "n"]).run()
    assert project.columns("results/q")["max_cvss"] == [10.0, 9.8, 10.0, 2.0, None]
    assert project.table("results/q").to_pandas()["max_n"].dtype == "Int64"
    assert project.stage("query:q")["spread"] == {
        "title": "Sources by max_cvss",
        "bars": [["2", 1], ["9.8", 1], ["10", 2]],
    }


@pytest.mark.parametrize(
    ("values", "operation", "message"),
    [
        ([2**62, 2**62, 0, 0], "sum", "queries.q.sum of 'x' from 'a' does not fit int64"),
        ([0, -(2**63), 0, -1], "sum", "queries.q.sum of 'x' from 'a' does not fit int64"),
        (pa.array([Decimal(6 * 10**37)] * 4), "sum", "does not fit decimal128(38, 0)"),
        (["1", "2", "3", "9" * 20], "sum", "integers that do not fit int64"),
        ([1.0, math.nan, 1.0, 1.0], "max", "the vertex 'b', column 'x': the value is nan"),
        (["9.8", "high", "1", "2"], "max", "the vertex 'b', column 'x': the value 'high' is not a finite number"),
        (["5/1/2024", "30/11/2023", None, "2/2/2022"], "max", "such as '5/1/2024', are not ISO 8601"),
        (["2024-01-05", None, "soon", None], "min", "the vertex 'c', column 'x': 'soon' is not a number or a time"),
        (["1,234,567", "1", "2", "3"], "sum", "if decimals follow a point, set vertices.decimal: '.'"),
        (["low", "high", "low", "low"], "sum", "the value 'low' is not a finite number"),
        ([date(2024, 1, 1)] * 4, "sum", "queries.q.sum names 'x', which holds date32[day]"),
        ([[1], [2], [3], [4]], "min", "queries.q.min names 'x', which holds list"),
    ],
)
def test_what_cannot_be_exact_is_refused(project, values, operation, message):
    assert message in with_values(project, {"id": list("abcd"), "x": values}, **{operation: "x"}).refusal()


def test_keys_that_leave_nothing_to_measure_are_refused(project):
    vertices = {"id": ["a"], "x": [1]}
    assert "queries.q.count is false" in with_values(project, vertices, count=False).refusal()
    assert "queries.q.max names 'y', which is no column" in with_values(project, vertices, max="y").refusal()
    with pytest.raises(reachline.BadInput, match=r"name it in vertices\.keep"):
        reachline.index(DIAMOND, vertices=vertices).query(kind="count", sum="x")
    with pytest.raises(reachline.BadInput, match="sum must be a list"):
        reachline.index(DIAMOND).query(kind="count", sum=True)


def test_the_report_shows_the_largest_sums(project):
    measured(project, [1.5, -10.0, 3.0, 0.25], sum="x")
    assert project.stage("query:q")["spread"]["bars"] == [["c", 3.25], ["d", 0.25], ["a", -5.25], ["b", -9.75]]


@given(st.lists(st.floats(-1e290, 1e290), min_size=1, max_size=9))
def test_floats_add_up_as_fractions_do(values):
    columns, power = digits.of_floats(np.array(values))
    (found,) = digits.as_floats(np.array([[column.sum() for column in columns]]), power)
    assert abs(Fraction(found) - sum(map(Fraction, values))) <= math.ulp(found)

"""`verify` holds the columns that `keep` and `witness: [..]` add against the input."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import reachline
from tests.pipeline.test_verify import corrupt
from tests.pipeline.test_verify_views import BUDGETS, EDGES, PLAIN, VERTICES, between, verify
from tests.project import Project

pytestmark = pytest.mark.slow

TWO = {"witness": ["kind", "price"], "sources": ["a"], "kind": "traverse"}
ALERTS = {"path": "alerts.parquet", "keep": ["cve", "tier", "tags"]}
QUERIES = {
    "pairs": {"path": "pairs.csv", "keep": ["tier"], "witness": ["kind"]},
    "sets": {"kind": "traverse", "sources": ALERTS, "targets": {"path": "teams.csv", "keep": ["parent", "tier"]}}
    | PLAIN,
    "nearest": {"kind": "traverse", "nearest": True, "sources": ALERTS, "witness": ["kind"]},
    "counts": {"kind": "count", "sources": {"where": "tier = 0", "keep": ["cost"]}},
    "hops": TWO | PLAIN | {"weighted": False, "follow": "kind <> 'test'"},
    "lightest": TWO | PLAIN,
    "cheapest": TWO | PLAIN | {"weight": "price"},
    "timed": TWO,
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("added")).edges(EDGES, "edges.csv", weight="w", time="t")
    project.config["vertices"] = {"path": project.write("vertices.csv", VERTICES)}
    project.write("pairs.csv", "source,target,source_tier\na,d,x\nz,f,y\nf,b,z\n")
    project.write("alerts.parquet", {"id": list("acaz"), "cve": [7, 8, 6, 5], "tags": [["x"], [], None, ["y"]]})
    project.write("teams.csv", "id,parent\nd,up\nf,down\nd,left\nd,up\n")
    project.run(queries=QUERIES)
    return project


@BUDGETS
def test_right_columns_pass(copy, limit):
    done = copy.cli("--sample", "all", *(["--set", f"memory_limit={limit}"] if limit else []), verb="verify")
    assert (done.returncode, done.stderr, done.stdout.count("query:")) == (0, "", len(QUERIES))


@pytest.mark.parametrize(
    ("name", "ends", "changes"),
    [
        ("pairs", "ad", {"source_tier": "1"}),
        ("pairs", "zf", {"source_tier": "2"}),
        ("pairs", "zf", {"target_tier": None}),
        ("pairs", "zf", {"path_kind": []}),
        ("sets", "cf", {"cve": 7}),
        ("sets", "cf", {"tags": None}),
        ("sets", "cf", {"source_tier": "2"}),
        ("sets", "cf", {"target_tier": "0"}),
        ("sets", "cf", {"target_parent": "up"}),
        ("nearest", "ab", {"cve": 5}),
        ("nearest", "cc", {"path_kind": ["dev"]}),
        ("counts", ("c", None), {"cost": "0.3"}),
        ("hops", "ab", {"path_kind": ["test"], "path_price": ["0.8"]}),  # a row that is not followed
        ("hops", "ab", {"path_kind": ["run"], "path_price": ["0.7"]}),  # of two rows
        ("hops", "ab", {"path_kind": []}),
        ("lightest", "ab", {"path_kind": ["run"], "path_price": ["0.9"]}),
        ("cheapest", "ab", {"path_kind": ["test"], "path_price": ["0.8"]}),
        ("timed", "ab", {"path_kind": ["run"], "path_price": ["0.9"]}),
    ],
)
def test_a_wrong_value_is_caught_at_its_row(copy, name, ends, changes):
    for column, value in changes.items():
        row = corrupt(copy, f"results/{name}", column, lambda _, value=value: value, between(*ends))
    with pytest.raises(reachline.ReachlineError, match=rf"^results/{name}, row {row} \("):
        verify(copy, name)


def test_any_parallel_row_that_the_query_may_take_passes(copy):
    for column, value in (("path_kind", ["run"]), ("path_price", ["0.9"])):
        corrupt(copy, "results/hops", column, lambda _, value=value: value, between("a", "b"))
    verify(copy, "hops")


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda rows: rows[1:], "the rows of its sets make it stand 6 times"),
        (lambda rows: [rows[0], *rows], "the rows of its sets make it stand 6 times"),
        (lambda rows: [rows[5], *rows[1:]], "what it keeps is not so in the input"),
        (lambda rows: [rows[0], rows[1] | {"distance": 9.0}, *rows[2:]], "distance differs from the row before"),
        (lambda rows: [row | {"distance": 9.0} for row in rows], "a search finds another length"),
    ],
)
def test_a_row_must_stand_once_for_each_row_of_its_sets(copy, change, problem):
    (part,) = (copy.output / "results/sets").iterdir()
    right = pq.read_table(part)
    pq.write_table(pa.Table.from_pylist(change(right.to_pylist()), right.schema), part)
    with pytest.raises(reachline.ReachlineError, match=f"^results/sets, row .*: {problem}$"):
        verify(copy, "sets")


def test_a_result_without_the_kept_columns_is_caught(copy):
    (part,) = (copy.output / "results/counts").iterdir()
    pq.write_table(pq.read_table(part).drop_columns("cost"), part)
    with pytest.raises(reachline.ReachlineError, match="should end in the columns source, count, cost"):
        verify(copy, "counts")

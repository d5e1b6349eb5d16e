"""`verify` passes nothing that it has not checked: no kind, no key and no column."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.output.store import Store
from reachline.pipeline.verify import verify_output
from reachline.pipeline.verify.results import CHECKS
from reachline.pipeline.verify.terms import FILE_KEYS, Terms
from reachline.stages.query.kinds import KINDS, count
from reachline.stages.query.kinds.count import answer
from tests.every_query import every_query
from tests.fuzzing import ALL_EXAMPLES
from tests.graphs import random_graph
from tests.project import Project

QUERIES = {f"q{number}": keys for number, keys in enumerate(every_query())}


def test_each_kind_has_a_check_of_exactly_its_columns():
    assert CHECKS.keys() == KINDS.keys()
    edges = {"path": "edges", "weight": "w", "time": "t"}
    for plan in load_config({"edges": edges, "output": "out", "queries": QUERIES}).plans().values():
        check, terms = CHECKS[plan.settings.kind], Terms.of("results/q", plan.settings, edges_have_weights=True)
        assert check.columns(terms) == list(plan.columns)
        assert check.after_input == plan.kind.shape.after_input


def test_the_checks_know_every_key_that_bears_on_the_rows():
    for kind in KINDS.values():
        assert set(kind.settings.model_fields) - kind.settings.not_in_fingerprint <= {*Terms._fields, *FILE_KEYS}


@pytest.fixture
def stub(monkeypatch, project):
    """Runs a query of a kind that is `count` but for these changes, and gives what `verify` makes of it."""

    def verified(name, keys=(), **changes):
        monkeypatch.setitem(KINDS, name, dataclasses.replace(count.KIND, **changes))
        project.small().query("stub", kind=name, **dict(keys)).run()
        done = project.cli(verb="verify")
        return done.returncode, done.stderr

    return verified


def test_a_kind_with_no_check_is_refused(stub):
    assert stub("tally") == (1, "error: results/stub cannot be verified: there is no check for the kind tally\n")


def test_a_column_with_no_check_is_refused(stub, monkeypatch):
    counts = answer._counts
    monkeypatch.setattr(answer, "_counts", lambda *given: counts(*given) | {"score": np.full(len(given[-1]), -777)})
    outcome = stub("count", columns=lambda settings, method: {"count": "int64", "score": "int64"})
    assert outcome == (1, "error: results/stub cannot be verified: no check knows its column 'score'\n")


def test_a_key_with_no_check_is_refused_unless_it_is_at_its_default(stub):
    class Later(count.CountSettings):
        halved: bool = False

    assert stub("count", settings=Later) == (0, "")
    outcome = stub("count", {"halved": True}, settings=Later)
    assert outcome == (1, "error: results/stub cannot be verified: no check knows its key halved\n")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project, sample, random = (
        Project(tmp_path_factory.mktemp("all")),
        random_graph(4, 16, 60, 0.05),
        np.random.default_rng(0),
    )
    columns = {
        "source": sample.source,
        "target": sample.target,
        "w": random.integers(1, 9, 60),
        "t": random.permutation(60),
    }
    project.edges(columns, weight="w", time="t", keep=["source", "target", "w"])  # all that any query uses
    project.config["vertices"] = {
        "keep": "cost",
        "path": project.write("vertices.parquet", {"id": range(16), "cost": range(16)}),
    }
    project.write("pairs.parquet", dict(zip(("source", "target"), sample.all_pairs(), strict=True)))
    project.run(queries=QUERIES)
    return project


def verify(project, name):
    config = load_config(project.config | {"queries": {name: QUERIES[name]}})
    return list(verify_output(config, None, 0))


def spoilt(value):
    if isinstance(value, list):
        return [*value[:-1], spoilt(value[-1])] if value else [-777]
    return not value if isinstance(value, bool) else "unknown_both" if isinstance(value, str) else -777


@pytest.mark.mostly_slow
@pytest.mark.sampled
@pytest.mark.parametrize("name", list(QUERIES)[:: 1 if ALL_EXAMPLES else 11])
def test_a_wrong_value_is_found_in_each_column_of_each_result(finished, monkeypatch, name):
    monkeypatch.chdir(finished.folder)
    monkeypatch.setattr(Store, "damage", lambda store, build: None)  # the checksums would find any change
    assert verify(finished, name)[-1].startswith(f"query:{name}: ok")
    (part,) = (finished.output / "results" / name).iterdir()
    right = pq.read_table(part)
    assert len(right) > 0
    for column in right.column_names:
        rows = right.to_pylist()
        row = next(
            (row for row in reversed(rows) if row[column] is not None and row.get("target") != row.get("source", "")),
            rows[-1],
        )
        row[column] = spoilt(row[column]) if row[column] is not None else -777
        pq.write_table(pa.Table.from_pylist(rows, right.schema), part)
        with pytest.raises(reachline.ReachlineError, match=f"^results/{name}, row"):
            verify(finished, name)

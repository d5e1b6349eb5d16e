"""`kind: rollup`, against a dense inverse and closed forms."""

from itertools import permutations

import numpy as np
import pytest

import reachline
from reachline.pipeline.verify.results import walk_sums
from reachline.stages.shared.task import work
from tests.graphs import random_graph
from tests.sharded import assert_same_as_in_one_shard, shards, tight


def rolled_up(source, target, factors, directed=True, **keys):
    run = reachline.index({"source": source, "target": target, "f": factors}, keep="f", directed=directed)
    rows = run.query(kind="rollup", **{"factor": "f"} | keys).to_pylist()
    return {(row["source"], row["id"]): row["value"] for row in rows}


def refusal(*arguments, **keys):
    with pytest.raises(reachline.BadInput) as caught:
        rolled_up(*arguments, **keys)
    return str(caught.value)


def check_against_a_dense_inverse(sample, max_hops=None):
    """The shares in each vertex add up to 0.95 at most."""
    factor, matrix = np.random.default_rng(0).random(len(sample.source)), np.zeros((sample.order, sample.order))
    factor *= 0.95 / np.bincount(sample.target, factor)[sample.target]
    np.add.at(matrix, (sample.source, sample.target), factor)
    expected = np.linalg.inv(np.eye(sample.order) - matrix)
    if max_hops is not None:
        expected = sum(np.linalg.matrix_power(matrix, hops) for hops in range(max_hops + 1))
    hops = sample.hops()
    for direction, way in ("forward", 1), ("backward", -1):
        found = rolled_up(sample.source, sample.target, factor, direction=direction, max_hops=max_hops)
        known = np.union1d(sample.source, sample.target)
        assert list(found) == [(s, t) for s in known for t in known if hops[(s, t)[::way]] <= (max_hops or 10**9)]
        assert list(found.values()) == pytest.approx([expected[ends[::way]] for ends in found], rel=1e-10, abs=1e-15)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("backward", "max_hops"), [(0, None), (0.03, None), (0.5, None), (0.5, 4)])
def test_cross_holdings(backward, max_hops):
    check_against_a_dense_inverse(random_graph(3, 150, 450, backward), max_hops)


def test_ownership_through_two_holdings_from_a_text_file(project):
    project.edges(
        "owner,owned,share\nO,H1,0.5\nO,H2,0.4\nH1,F,0.3\nH2,F,0.5\n", "e.csv", source="owner", target="owned"
    )
    project.query("q", kind="rollup", factor="share", sources=["O"]).run()
    assert project.columns("results/q") == {
        "source": ["O"] * 4,
        "id": ["F", "H1", "H2", "O"],
        "value": [0.35, 0.5, 0.4, 1],
    }
    assert project.stage("query:q")["spread"]["bars"] == [["O → H1", 0.5], ["O → H2", 0.4], ["O → F", 0.35]]


def test_parallel_rows_add_up_and_without_a_factor_each_is_a_path():
    edges = list("aaab"), list("bbcc"), [2, 3, 0, -1]
    assert rolled_up(*edges, sources=["a"]) == {("a", "a"): 1, ("a", "b"): 5, ("a", "c"): -5}
    assert rolled_up(*edges, sources=["a"], factor=None) == {("a", "a"): 1, ("a", "b"): 2, ("a", "c"): 3}


def test_paths_are_counted_with_no_stored_column_if_no_rows_are_parallel():
    run = reachline.index({"source": list("aabc"), "target": list("bcdd")})
    assert run.query(kind="rollup", sources=["a"], targets=["d"])["value"].to_pylist() == [2]


def test_an_undirected_loop_counts_once():
    assert rolled_up(list("aa"), list("ab"), [2, 3], directed=False, max_hops=1) == {
        ("a", "a"): 3,
        ("a", "b"): 3,
        ("b", "a"): 3,
        ("b", "b"): 1,
    }


def test_parallel_rows_that_span_parts_and_shards(project, monkeypatch):
    monkeypatch.setattr(work, "PART_ROWS", 64)
    source, target = np.sort(np.random.default_rng(0).integers(12, size=(2, 3000)), axis=0)
    project.edges({"source": np.append(source, [0] * 900), "target": np.append(target + 1, [1] * 900)})
    run = assert_same_as_in_one_shard(project.query("q", kind="rollup", max_hops=1), tight(13))
    assert sum(run["q"]["value"].to_pylist()) == 3900 + 13
    assert next(count for name, count in shards(project).items() if name.startswith("view:")) > 3


@pytest.mark.parametrize("share", [0.5, 0.9999, -0.99])
def test_a_cycle_that_converges_slowly(share):
    assert rolled_up(["a"], ["a"], [share])["a", "a"] == pytest.approx(1 / (1 - share), rel=1e-11)


def test_rows_that_cancel_give_one_value_in_any_order(project):
    found = set()
    for factors in permutations([0.1, 0.2, -0.3]):
        project.edges({"source": ["a"] * 3, "target": ["b"] * 3, "f": factors}).query("q", kind="rollup", factor="f")
        found.add(project.run()["q"]["value"][1].as_py())
        assert project.cli(verb="verify").returncode == 0
    assert list(found) == [pytest.approx(0, abs=1e-16)]


def test_verify_says_what_it_could_not_check(project, monkeypatch):
    monkeypatch.setattr(walk_sums, "_MOST_ROUNDS", 2000)
    ring = np.arange(1001)
    project.edges({"source": ring, "target": np.roll(ring, 1), "f": np.append(0.99, np.ones(1000))})
    project.query("q", kind="rollup", factor="f", sources=[0]).run()
    done = project.cli(verb="verify")
    assert (done.returncode, "but not the values of 1, which meet a cycle" in " ".join(done.stdout.split())) == (
        0,
        True,
    )


def test_a_long_ring_in_any_order():
    ring, factor = np.random.default_rng(0).permutation(20_000), np.append(np.ones(19_999), 0.9)
    found = rolled_up(ring, np.roll(ring, -1), factor, sources=[ring[0]])
    assert list(found.values()) == pytest.approx([10] * len(ring), rel=1e-11)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ([1, 2, 0.5, 0, 0], "does not converge or overflows, because of the cycle 'b' -> 'c' -> 'b' (its factors"),
        ([1, 1, -1, 0, 0], "because of the cycle 'b' -> 'c' -> 'b' (its factors multiply to -1)"),
        ([1, 1, 0.1, 9, 0.2], "because of the cycle 'b' -> 'd' -> 'b' (its factors multiply to 1.8)"),
        ([1, 1, 0.6, 1, 0.5], "together return nearly all that enters them, or more. One of them is 'b' -> 'c' -> 'b'"),
        ([1, 0.3, 1, 0.7, 1], "too slowly to be exact"),
        ([1, 1, 1 - 1e-9, 0, 0], "too slowly to be exact"),
    ],
)
def test_a_cycle_that_does_not_converge_is_named(factors, message):
    assert message in refusal(list("abcbd"), list("bcbdb"), factors, sources=["a"])


def test_a_cycle_that_no_row_depends_on_does_no_harm(project):
    project.edges({"source": list("aabx"), "target": list("bxcx"), "f": [2, 1, 3, 5]})
    project.query("q", kind="rollup", factor="f", targets=["c"]).run()
    assert project.columns("results/q")["value"] == [6, 3, 1]
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.parametrize("max_hops", [None, 5])
def test_a_value_that_overflows_is_refused(max_hops):
    message = refusal(list("abc"), list("bcd"), [1e200, 1e200, 1e-200], max_hops=max_hops, targets=["d"])
    assert "the sum over the walks from 'a' to 'd' overflows float64" in message


def test_a_factor_must_be_a_number_of_the_edges(project):
    assert "the edge 'a' -> 'b', column 'f': the factor is null" in refusal(list("ab"), list("bc"), [None, 1.0])
    project.small().query("q", kind="rollup", factor="share")
    assert "queries.q.factor names 'share', which is no column" in project.refusal()

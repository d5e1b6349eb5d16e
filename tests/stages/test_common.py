"""`kind: common`, against git and NetworkX."""

import shutil

import networkx as nx
import numpy as np
import pytest

import reachline
from benchmarks.histories import Repository, real_history
from reachline.stages.query.methods import routes
from tests.graphs import random_graph

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def first_common(graph, one, other):
    both = graph.subgraph((nx.descendants(graph, one) | {one}) & (nx.descendants(graph, other) | {other}))
    dag = nx.condensation(both)
    return sorted(vertex for each in dag if not dag.in_degree(each) for vertex in dag.nodes[each]["members"])


def check_against_networkx(sample, pairs, direction="forward"):
    graph = sample.networkx() if direction == "forward" else sample.networkx().reverse()
    run = reachline.index({"source": sample.source, "target": sample.target}, vertices=range(sample.order))
    ones, others = np.random.default_rng(0).integers(sample.order, size=(2, pairs)).tolist()
    found = run.query({"source": ones, "target": others}, kind="common", direction=direction)["common"].to_pylist()
    assert found == [first_common(graph, *pair) for pair in zip(ones, others, strict=True)]
    return found


@pytest.mark.mostly_slow
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_more_pairs_than_one_sweep_takes_and_more_vertices_than_there_is_room_for(monkeypatch, direction):
    monkeypatch.setattr(routes, "_PATH_ROOM", 1)
    sizes = list(map(len, check_against_networkx(random_graph(1, 300, 700, backward=0.02), 900, direction)))
    assert (min(sizes), sum(sizes) > 300, max(sizes) > 2) == (0, True, True)


def found_as_in(project, repository, pairs):
    project.edges(repository.git("rev-list", "--all", "--parents"), "history.txt", format="adjacency")
    asked = {"source": [one for one, _ in pairs], "target": [other for _, other in pairs]}
    return project.query("q", asked, kind="common").run()["q"]["common"].to_pylist()


@needs_git
def test_the_merge_bases_of_git_with_criss_cross_merges(project):
    random, tips, parents = np.random.default_rng(0), [0, 0, 0, 1], [[], []]
    while len(parents) < 120:
        one, other = random.choice(len(tips), 2, replace=False)
        if tips[one] != tips[other] and random.random() < 0.25:  # each of two branches merges the other's tip
            parents += [[tips[one], tips[other]], [tips[other], tips[one]]]
            tips[one], tips[other] = len(parents) - 2, len(parents) - 1
        else:
            parents.append([tips[one]])
            tips[one] = len(parents) - 1
    repository = Repository(project.folder / "repository", parents)
    ones = np.tile(np.arange(len(parents) - 8), 2)
    pairs = [(repository.hashes[one], repository.hashes[one + random.integers(8)]) for one in ones]

    found = found_as_in(project, repository, pairs)
    assert found == [repository.merge_bases(*pair) for pair in pairs]
    assert {0, 1, 2} <= set(map(len, found))
    assert project.cli("--sample", "all", verb="verify").returncode == 0


@pytest.mark.slow
@needs_git
def test_the_merge_bases_of_a_real_history(project, data):
    repository = Repository(project.folder / "repository", parents := real_history(data))
    pairs = [[repository.hashes[parent] for parent in own[:2]] for own in parents if len(own) > 1][::100]
    assert found_as_in(project, repository, pairs) == [repository.merge_bases(*pair) for pair in pairs] != []


def test_its_columns_its_summary_and_unknown_ids(project):
    project.edges({"source": list("aabbz"), "target": list("xyxyz")})
    names = {"id": list("xy"), "name": ["Ex", "Why"]}
    project.config["vertices"] = {"path": project.write("names.parquet", names), "label": "name"}
    pairs = {"source": list("aaaa"), "target": ["b", "x", "z", "?"], "reachable": [1] * 4, "common": [2] * 4}
    done = project.query("q", pairs, kind="common").cli()
    assert project.table("results/q").column_names == [*list(pairs)[:3], "common_input", "status", "common"]
    assert project.columns("results/q")["common"] == [["x", "y"], ["x"], [], None]
    assert "4 pairs, 2 with a common vertex" in done.stdout and "common is null there" in done.stderr
    assert project.stage("query:q")["spread"]["bars"] == [["0", 1], ["1", 1], ["2", 1]]
    assert "<code>Ex, Why</code>" in (project.output / "report.html").read_text()
    assert (
        "queries.q.avoid does not apply to kind common" in project.query("q", pairs, kind="common", avoid="x").refusal()
    )


def test_lists_that_the_disk_cannot_hold_are_refused(project, monkeypatch):
    ring, usage = np.arange(1000), shutil.disk_usage(project.folder)
    project.edges({"source": ring, "target": np.roll(ring, 1)}).run()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=10**6))
    message = project.query("q", {"source": ring, "target": ring}, kind="common").refusal()
    assert "the result would have 1,000,000 common vertices, and the disk has 1 MB free" in message

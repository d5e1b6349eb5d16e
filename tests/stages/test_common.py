"""`kind: common`, against git and NetworkX."""

import gzip
import shutil

import networkx as nx
import numpy as np
import pytest

import reachline
from reachline.stages.query.methods import routes
from tests.graphs import random_graph
from tests.histories import Repository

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


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_more_pairs_than_one_sweep_takes_and_more_vertices_than_there_is_room_for(monkeypatch, direction):
    monkeypatch.setattr(routes, "_PATH_ROOM", 1)
    sizes = list(map(len, check_against_networkx(random_graph(1, 300, 700, backward=0.02), 900, direction)))
    assert (min(sizes), sum(sizes) > 300, max(sizes) > 2) == (0, True, True)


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

    project.edges(repository.git("rev-list", "--all", "--parents"), "history.txt", format="adjacency")
    asked = dict(zip(("source", "target"), map(list, zip(*pairs, strict=True)), strict=True))
    found = project.query("q", asked, kind="common").run()["q"]["common"].to_pylist()
    assert found == [repository.merge_bases(*pair) for pair in pairs]
    assert {0, 1, 2} <= set(map(len, found))
    assert project.cli("--sample", "all", verb="verify").returncode == 0


@needs_git
def test_the_merge_bases_of_a_real_history(project, data):
    lines = [
        line.split() for line in gzip.decompress((data / "git/cupy-parents.txt.gz").read_bytes()).decode().splitlines()
    ]
    graph = nx.DiGraph((commit, parent) for commit, *parents in lines for parent in parents)
    commits = list(nx.topological_sort(graph))[::-1]
    number = {commit: place for place, commit in enumerate(commits)}
    repository = Repository(project.folder / "repository", [[number[each] for each in graph[c]] for c in commits])

    pairs = [parents[:2] for _, *parents in lines if len(parents) > 1][::100]
    project.config["edges"] = {"path": str(data / "git/cupy-parents.txt.gz"), "format": "adjacency"}
    project.query("q", {"source": [one for one, _ in pairs], "target": [other for _, other in pairs]}, kind="common")
    for pair, found in zip(pairs, project.run()["q"]["common"].to_pylist(), strict=True):
        in_repository = [sorted(repository.hashes[number[each]] for each in some) for some in (pair, found)]
        assert repository.merge_bases(*in_repository[0]) == in_repository[1]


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

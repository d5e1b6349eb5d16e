"""`via: true` of a `closure`, against NetworkX."""

import networkx as nx
import numpy as np
import pytest

from reachline.stages.shared.rules import budget
from tests.graphs import random_graph
from tests.sharded import tight

APPS = {
    "source": ["app", "app", "app", "app", "cli", "http", "orm"],
    "target": ["app", "http", "lint", "orm", "http", "tls", "tls"],
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_in_many_tasks_under_a_small_budget(project, monkeypatch, direction):
    monkeypatch.setattr(budget, "_LEAST_TASK_BYTES", 1)
    sample = random_graph(1, 60, 200, backward=0.05)
    graph = sample.networkx() if direction == "forward" else sample.networkx().reverse()
    sample.install(project).query("q", kind="closure", via=True, direction=direction).run(memory_limit=tight(60))
    assert list(zip(*project.columns("results/q").values(), strict=True)) == [
        (source, via, vertex)
        for source, via in sorted(graph.edges)
        if via != source
        for vertex in sorted(nx.descendants(graph, via) | {via})
    ]
    assert len(list((project.output / "results/q").iterdir())) > 3


def test_each_direct_dependency_that_brings_a_flaw_in(project):
    project.edges(APPS).query("q", kind="closure", via=True, sources=["app", "cli"], targets=["tls"]).run()
    assert project.columns("results/q") == {
        "source": ["app", "app", "cli"],
        "via": ["http", "orm", "http"],
        "id": ["tls"] * 3,
    }
    assert project.stage("query:q")["spread"]["bars"] == [["http", 2], ["orm", 1]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "queries.q.via cannot be used with times"),
        ({"timed": False, "min_hops": 1}, "queries.q.min_hops has no effect with queries.q.via"),
        ({"timed": False, "max_hops": 0}, "queries.q.max_hops must be at least 1"),
        ({"timed": False, "max_rows": 3}, "the result would have 9 rows"),
    ],
)
def test_refusals(project, keys, message):
    project.edges(APPS | {"t": range(7)}, time="t").query("q", kind="closure", via=True, **keys)
    assert message in project.refusal()


def test_the_rows_of_one_source_must_fit(project, monkeypatch):
    monkeypatch.setattr(budget, "_THREAD_BYTES", 1)
    ring = np.arange(100)
    project.edges({"source": np.append(ring, [100] * 100), "target": np.append(np.roll(ring, 1), ring)})
    message = project.query("q", kind="closure", via=True).refusal(memory_limit=tight(101))
    assert "a source with 10,000 rows of via needs about" in message

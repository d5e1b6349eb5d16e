"""A query is planned once, and everything that answers it goes by that plan."""

import subprocess
import sys
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.stages.query.methods import METHODS, SEARCH
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.question import Ask, Question
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.tables.graphs import StoredGraph
from reachline.stages.shared.task.stage import Known
from tests.every_query import every_query
from tests.project import SMALL, SMALL_PAIRS

EDGES = {"path": "edges.parquet", "weight": "w", "time": "t"}


def plan_of(keys, edges=EDGES):
    return load_config({"edges": edges, "output": "out", "queries": {"q": keys}}).plans()["q"]


@pytest.mark.parametrize(
    ("keys", "method", "reads"),
    [
        ({"path": "p", "timed": False}, "index", "components ranks layered_edges labels landmarks"),
        ({"path": "p", "timed": False, "max_hops": 0}, "hops", "components ranks layered_edges labels landmarks edges"),
        ({"path": "p"}, "time", "components ranks layered_edges labels landmarks events"),
        ({"kind": "count"}, "time", "events"),
        ({"kind": "closure", "timed": False}, "index", "components ranks layered_edges"),
        ({"kind": "traverse", "timed": False}, "weights", "components ranks layered_edges edges"),
        ({"kind": "traverse", "timed": False, "weighted": False}, "hops", "components ranks layered_edges edges"),
        ({"kind": "subgraph", "timed": False}, "hops", "components edges"),
        ({"kind": "reduction", "timed": False}, "index", "components ranks layered_edges labels landmarks edges"),
    ],
)
def test_the_plan_names_the_method_and_its_tables(keys, method, reads):
    plan = plan_of(keys)
    assert (plan.method.name, set(plan.reads)) == (method, {"vertices", *reads.split()})


def test_a_search_is_given_more_memory_than_the_index_and_a_larger_graph_more_than_a_smaller():
    small, large = (Known({"labels": n}, vertices=n, edges=3 * n, components=n) for n in (10**3, 10**6))
    index, search = (plan_of({"path": "p", "timed": False, "witness": witness}) for witness in (False, True))
    assert index.memory(small).least < index.memory(large).least < search.memory(large).least
    assert search.memory(large).per_thread - index.memory(large).per_thread >= 24 * 10**6


def test_every_query_gets_a_method_that_offers_what_it_asks():
    plans = [plan_of(keys) for keys in every_query()]
    assert all(plan.question.ask in plan.method.offers for plan in plans)
    plans.append(plan_of({"kind": "closure", "timed": False, "sources": ["a"], "avoid": ["b"]}))
    assert {plan.method.name for plan in plans} == {method.name for method in METHODS}
    assert {plan.question.ask for plan in plans} == set(get_args(Ask))


@pytest.mark.parametrize("declared", METHODS, ids=lambda method: method.name)
def test_a_method_has_the_functions_that_it_offers_and_no_others(declared):
    code = type(declared.for_question(Question("count")))
    has = {ask for ask in get_args(Ask) if getattr(code, ask) is not getattr(Method, ask)}
    assert has >= set(declared.offers) if declared is SEARCH else has == set(declared.offers)  # that one inherits more


def test_planning_imports_no_numpy():
    script = """
import sys
from reachline.pipeline.config import load_config
load_config({"edges": {"path": "e"}, "output": "o", "queries": {"q": {"kind": "traverse"}}}).stages()
print("numpy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_the_dry_run_and_run_json_name_the_method_also_of_a_cached_query(project):
    project.small().query("why", SMALL_PAIRS, witness=True)
    assert "query:why: would run, since it has not been built (method: hops)" in project.cli("--dry-run").stdout
    for status in ("ran", "cached"):
        project.run()
        stages = [project.stage(name) for name in ("scc", "query:q", "query:why")]
        assert [(each["status"], each["method"]) for each in stages] == [(status, m) for m in (None, "index", "hops")]


def test_the_single_questions_go_by_the_plan(project, monkeypatch):
    run = project.edges(SMALL | {"w": [1] * 6, "t": range(6)}, weight="w", time="t").run()
    asked, make = [], type(METHODS[0]).for_question
    monkeypatch.setattr(
        type(METHODS[0]),
        "for_question",
        lambda method, question: asked.append((method.name, question.ask)) or make(method, question),
    )
    for _ in range(2):  # the second time, nothing is planned
        run.reaches("a", "d", timed=False), run.reaches("a", "d"), run.ancestors("d", timed=False)
        run.path("a", "d", timed=False), run.path("a", "d", weighted=True)
    assert asked == [
        ("index", "decide"),
        ("time", "decide"),
        ("index", "list_reached"),
        ("hops", "decide"),
        ("weights", "routes"),
    ]


def test_two_graphs_of_one_run_are_answered_each_from_its_own_tables():
    """The second graph has the edges of the first, reversed and twice as heavy. They share one memo."""
    edges = {"source": [0, 1, 2], "target": [1, 2, 3], "w": [1, 1, 1], "t": [1, 2, 3]}
    other = {"source": [1, 2, 3], "target": [0, 1, 2], "w": [2, 2, 2], "t": [3, 2, 1]}
    runs = [reachline.index(each, weight="w", time="t") for each in (edges, other)]
    (first, second), graph = (run._planner.work() for run in runs), StoredGraph("other")
    both = replace(first, run_tables=first.tables | {graph.table(name): table for name, table in second.tables.items()})
    start, end = np.array([0], np.int32), np.array([3], np.int32)

    def method(**keys):
        plan = plan_of({"timed": False} | keys)
        return plan.method.for_question(plan.question)

    for work, source, target, weight in [(both, start, end, 3), (both.on(graph), end, start, 6)] * 2:
        for keys in ({}, {"max_hops": 3}, {"timed": True}):
            decide = method(path="p", **keys).decide
            assert decide(work, np.append(source, target), np.append(target, source)).reachable.tolist() == [1, 0]
            for direction, vertex in ("forward", source), ("backward", target):
                closure = method(kind="closure", direction=direction, **keys)
                starts = offsets(closure.count(work, vertex, None))
                assert closure.list_reached(work, vertex, starts, None).tolist() == [0, 1, 2, 3]
        routes = method(kind="distance", path="p").routes(work, source, target)
        assert routes.columns["distance"].to_pylist() == [weight]
        route = method(path="p", witness=True).route_finder(work)(source[0], target[0])
        assert route.ids == sorted(range(4), reverse=bool(source[0]))

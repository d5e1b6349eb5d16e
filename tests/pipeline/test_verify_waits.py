"""`verify` holds a result to its `max_wait`."""

import numpy as np
import pyarrow as pa
import pytest

from reachline.pipeline.verify import timeline
from reachline.pipeline.verify.terms import Terms
from reachline.stages.query.methods.by_time import searches
from tests.in_time import NEVER, Walks, install, random_events, shown
from tests.stages.test_max_wait import TIMES

PAIRS = dict(zip(("src", "dst"), np.indices((12, 12)).reshape(2, -1), strict=True))
QUERIES = {
    "reach": {"path": "pairs.parquet", "witness": True},
    "count": {"kind": "count", "max_hops": 3},
    "closure": {"kind": "closure", "direction": "backward", "same_time": True},
    "trees": {"kind": "traverse", "same_time": True},
    "nearest": {"kind": "traverse", "nearest": True, "sources": [0, 5], "witness": True, "direction": "backward"},
}


@pytest.mark.parametrize("seed", range(12))
def test_its_search_finds_what_all_walks_do(seed, monkeypatch):
    monkeypatch.setattr(timeline, "BLOCK_EDGES", 16)
    events, rules = random_events(seed, 10, 50, 12), {"same_time": seed % 2 == 0, "max_hops": [None, 2, 4][seed % 3]}
    source, target, time = np.array(events).T
    line, walks = timeline.Timeline.of(pa.array(time), source, target), Walks(events, max_wait=seed // 3, **rules)
    terms = Terms(False, "count", timed=True, max_wait=str(seed // 3), **rules)
    for root in range(10):
        forward, backward = (line.arrivals(10, np.array([root]), terms, way) for way in (True, False))
        found = {v: None if at < 0 else line.time[int(at)] for v, at in enumerate(forward) if at < NEVER}
        assert found == {vertex: shown(at) for vertex, at in walks[root].items()}
        assert (backward < NEVER).tolist() == [root in walks[vertex] for vertex in range(10)]


@pytest.mark.parametrize(("times", "enough", "too_short"), [row for row in TIMES if "imedelta" not in repr(row[1])])
def test_it_compares_every_type_of_time_exactly(times, enough, too_short):
    line = timeline.Timeline.of(times, np.arange(3), np.arange(1, 4))
    each = (Terms(False, "count", timed=True, max_wait=str(wait)) for wait in (enough, too_short))
    assert [(line.arrivals(4, np.array([0]), terms) < NEVER).sum() for terms in each] == [3, 2]


def test_right_results_pass(project):
    install(project, random_events(0, 12, 70, 20), 12).write("pairs.parquet", PAIRS)
    project.run(queries={name: keys | {"max_wait": 3} for name, keys in QUERIES.items()})
    done = project.cli(verb="verify")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", QUERIES)
def test_a_result_that_ignores_the_wait_fails(project, monkeypatch, name):
    monkeypatch.setattr(searches, "wait_limit", lambda *_: None)
    install(project, random_events(0, 12, 70, 20), 12).write("pairs.parquet", PAIRS)
    project.run(queries={name: QUERIES[name] | {"max_wait": 1}})
    done = project.cli(verb="verify")
    assert (done.returncode, f"results/{name}" in done.stderr) == (1, True)


def test_a_witness_that_waits_too_long_fails_though_its_arrival_is_right(project, monkeypatch):
    monkeypatch.setattr(searches, "wait_limit", lambda *_: None)
    install(project, [(0, 1, 1), (0, 1, 8), (1, 2, 9)], 3)
    project.query("q", {"src": [0], "dst": [2]}, witness=True, max_wait=2).run()
    assert "its path waits too long" in project.cli(verb="verify").stderr

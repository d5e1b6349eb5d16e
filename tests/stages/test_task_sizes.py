"""Tasks take as many rows as the budget holds, and a task that cannot be cut is refused."""

import numpy as np
import pytest

from reachline.stages.shared.rules import budget
from tests.every_kind import add_every_kind, check_every_kind
from tests.graphs import random_graph
from tests.sharded import tight


@pytest.fixture(autouse=True)
def no_least_sizes(monkeypatch):
    """So that a small graph shows what a large one would."""
    monkeypatch.setattr(budget, "_LEAST_TASK_BYTES", 1)
    monkeypatch.setattr(budget, "_THREAD_BYTES", 1)


@pytest.mark.slow
def test_a_small_budget_makes_more_parts_of_the_same_rows(project):
    sample = random_graph(1, 24, 60, backward=0.3)
    add_every_kind(project, sample).run(memory_limit=2 * tight(24))
    check_every_kind(project, sample)
    for name in ("reach", "witness", "closure-forward", "traverse-forward"):
        assert len(list((project.output / "results" / name).iterdir())) > 3, name


def test_the_witnesses_of_one_source_must_fit(project):
    project.edges({"source": np.zeros(999, int), "target": np.arange(1, 1000)})
    project.query("q", kind="traverse", sources=[0]).run(memory_limit=tight(1000))
    message = project.query("q", kind="traverse", sources=[0], witness=True).refusal()
    assert "a source with 1,000 witnesses needs about" in message and "raise memory_limit" in message


def test_the_events_of_one_time_must_fit_to_be_turned_round(project):
    source, target = np.indices((60, 60)).reshape(2, -1)
    project.edges({"source": source, "target": target, "time": np.zeros(3600, int)}, time="time")
    project.query("q", kind="count", sources=[0], same_time=True).run(memory_limit=100_000)
    message = project.query("q", kind="count", sources=[0], same_time=True, direction="backward").refusal()
    assert "3,600 events with tied times needs about" in message and "raise memory_limit" in message

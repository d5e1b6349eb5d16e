"""A config with the questions that add up or rank, for tests that hold one way to run it against another."""

import numpy as np

from tests.graphs import random_graph


def add_every_sum(project, order=40):
    """The graph has cycles, whose shares converge. Those that rise have none."""
    sample, random = random_graph(6, order, 4 * order, backward=0.05), np.random.default_rng(0)
    edges = {"source": sample.source, "target": sample.target, "share": random.random(len(sample.source)) / 9}
    vertices = {"id": np.arange(order), "cost": random.normal(0, 100, order), "days": random.integers(1, 9, order)}
    project.edges(edges).config["vertices"] = {"path": project.write("vertices.parquet", vertices)}
    pairs, rising = dict(zip(("source", "target"), sample.all_pairs()[:, ::3], strict=True)), "source < target"
    project.query("sum", kind="count", sum=["cost", "days"], max="cost")
    project.query("max", kind="count", min="days", max="cost", direction="backward")
    project.query("cycles", kind="rollup", factor="share", avoid=[3])
    project.query("rollup", kind="rollup", factor="share", follow=rising, direction="backward", targets=list(range(9)))
    project.query("schedule", kind="traverse", longest=True, nearest=True, weight="days", follow=rising)
    project.query("longest", pairs, kind="distance", longest=True, follow=rising)
    project.query("common", pairs, kind="common").query("via", kind="closure", via=True)
    return project.query("chokepoints", kind="chokepoints")

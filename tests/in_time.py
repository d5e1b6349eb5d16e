"""Graphs with times, and a brute-force search over their walks."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

NEVER, ITSELF = float("inf"), float("-inf")


def random_events(seed, order, count, moments):
    """As (source, target, time), with many ties, parallel edges and loops."""
    random = np.random.default_rng(seed)
    return list(
        zip(
            *random.integers(order, size=(2, count)).tolist(),
            random.integers(-2, moments - 2, count).tolist(),
            strict=True,
        )
    )


def install(project, events, order, **keys):
    project.edges(
        dict(zip(("src", "dst", "t"), map(np.array, zip(*events, strict=True)), strict=True)), time="t", **keys
    )
    project.config["vertices"] = {"path": project.write("vertices.parquet", {"id": np.arange(order)})}
    return project


class Walks:
    def __init__(self, events, same_time=False, max_hops=None, start=ITSELF, end=NEVER, max_wait=NEVER):
        self.max_wait = max_wait
        self.events = {event for event in events if start <= event[2] <= end}
        self.same_time, self.max_hops, self._leaving, self._known = same_time, max_hops, defaultdict(list), {}
        for source, target, time in self.events:
            self._leaving[source].append((target, time))

    def __getitem__(self, source):
        """The earliest arrival at each vertex, from every (vertex, time) at which some walk ends."""
        if source not in self._known:
            ends = level = {(source, ITSELF)}
            for _ in range(len(self.events) if self.max_hops is None else self.max_hops):
                steps = {
                    step for vertex, time in level for step in self._leaving[vertex] if self._follows(time, step[1])
                }
                if not (level := steps - ends):
                    break
                ends = ends | level
            self._known[source] = dict(sorted(ends, reverse=True))
        return self._known[source]

    def check_witness(self, row, first, last):
        path, times = row["path"], row["times"]
        assert (path[0], path[-1], len(times)) == (first, last, len(path) - 1), row
        assert all((*step, time) in self.events for step, time in zip(pairwise(path), times, strict=True)), row
        assert all(self._follows(*pair) for pair in pairwise(times)), row
        assert (times[-1] if times else None) == row["arrival"], row
        assert self.max_hops is None or len(times) <= self.max_hops, row

    def _follows(self, before, time):
        if before != ITSELF and time > before + self.max_wait:
            return False
        return before <= time if self.same_time else before < time


def shown(arrival):
    return None if arrival in (NEVER, ITSELF) else arrival

"""Paths in time with `max_hops`, with `witness` and backward, against a compiled pass for each source."""

from functools import partial
from typing import Any

import numba
import numpy as np

import reachline
from benchmarks.harness import Bench, numbers_in, print_table
from reachline.stages.shared.graph.arrays import Array

_TARGETS_EACH, _STEP = 10, 20


def timed_options(bench: Bench) -> None:
    """Both sides have the events loaded. No two have one time, which spares the peer the care that ties need."""
    n, m, count = bench.scaled(20_000), bench.scaled(1_000_000), bench.scaled(1000)
    random = np.random.default_rng(0)
    source, target = random.integers(n, size=(2, m), dtype=np.int32)
    run = reachline.index({"source": source, "target": target, "time": np.arange(m)}, vertices=range(n), time="time")
    sources, targets = np.sort(random.choice(n, count, replace=False)), random.integers(n, size=(count, _TARGETS_EACH))
    pairs = {"source": np.repeat(sources, _TARGETS_EACH), "target": targets.ravel()}

    def our_pairs(**keys: Any) -> Array:
        return numbers_in(run.query(pairs, **keys)["arrival"]).reshape(targets.shape)

    def our_trees(direction: str) -> Array:
        """Only the sampled sources' rows are filled in."""
        rows, found = run.query(kind="traverse", sources=sources, direction=direction), np.empty((count, n))
        starts = np.append(np.searchsorted(rows["source"], sources), len(rows))
        for at in range(0, count, _STEP):
            own = rows[starts[at] : starts[at + 1]]
            found[at] = np.inf
            found[at, own["id"]] = numbers_in(own["arrival"])
        return found

    def their_trees(scan: Any, *options: int) -> Array:
        return np.array([scan(source, target, n, start, *options) for start in sources[::_STEP]])

    def their_pairs(scan: Any, *options: int) -> Array:
        return np.take_along_axis(their_trees(scan, *options), targets[::_STEP], axis=1)

    contests = {
        "Pairs with `max_hops: 3`": (partial(our_pairs, max_hops=3), partial(their_pairs, _within, 3)),
        "Pairs with `witness`": (partial(our_pairs, witness=True), partial(their_pairs, _forward)),
        "`traverse`": (partial(our_trees, "forward"), partial(their_trees, _forward)),
        "`traverse`, backward": (partial(our_trees, "backward"), partial(their_trees, _backward)),
    }
    rows = [[name, *bench.race(*both, "A pass for each source", _STEP)] for name, both in contests.items()]
    print_table(f"From {count:,} sources, on {m:,} events among {n:,} vertices", ["Work", "Peer", "Reachline"], rows)


# An event's time is its place. Each pass gives the arrivals by vertex, with infinity for none, as at the start itself.


@numba.njit  # type: ignore[untyped-decorator]
def _forward(source: Array, target: Array, n: int, start: int) -> Array:
    arrival = np.full(n, np.inf)
    arrival[start] = -1
    for event in range(len(source)):
        if arrival[source[event]] < event < arrival[target[event]]:
            arrival[target[event]] = event
    arrival[start] = np.inf
    return arrival


@numba.njit  # type: ignore[untyped-decorator]
def _within(source: Array, target: Array, n: int, start: int, max_hops: int) -> Array:
    arrival, hops = np.full(n, np.inf), np.full(n, max_hops + 1)
    hops[start] = 0
    for event in range(len(source)):
        if hops[source[event]] + 1 < hops[target[event]]:
            hops[target[event]] = hops[source[event]] + 1
            arrival[target[event]] = min(arrival[target[event]], event)
    return arrival


@numba.njit  # type: ignore[untyped-decorator]
def _backward(source: Array, target: Array, n: int, end: int) -> Array:
    arrival = np.full(n, np.inf)
    for event in range(len(source) - 1, -1, -1):
        arrival[source[event]] = min(arrival[source[event]], event if target[event] == end else arrival[target[event]])
    arrival[end] = np.inf
    return arrival

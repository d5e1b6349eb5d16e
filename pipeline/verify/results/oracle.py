"""What a plain search says to a query. A *length* is hops, a distance, or the place of a time of arrival."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.meaning import MeantGraph
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.structure import follow_paths
from reachline.pipeline.verify.terms import Terms
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Int64s, Integers
from reachline.stages.shared.graph.times import as_text


def draw(count: int, sample: int | None, seed: int) -> Int64s:
    if sample is None or sample >= count:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, sample, replace=False))


class Oracle:
    def __init__(self, meant: MeantGraph, query: Terms, by_shortcuts: bool = False) -> None:
        """Of paths that tie but for rounding, shortcuts may take any. Every other search finds the least sum."""
        self.graph, self.query = (graph := meant.graph), query
        self.rules, self._vertex_weights = meant.rules, meant.vertex_weights
        self._excess = graph.edges.order * 2.0**-52 if by_shortcuts else 0.0
        self.events = graph.events.within(query) if graph.events and query.timed else None
        self.edges = graph.edges if query.forward or self.events else graph.edges.reversed
        self.measure = query.length_column
        self.null = -np.inf if self.events else np.inf

    def at_the_start(self, sources: Integers) -> Float64s:
        """The length of the path of no edges."""
        if self._vertex_weights is not None:
            return self._vertex_weights[sources]
        return np.full(len(sources), -np.inf if self.events else 0.0)

    @cached_property
    def is_whole(self) -> bool:
        """Whether all sums are exact."""
        return self.edges.is_whole and (self._vertex_weights is None or not (self._vertex_weights % 1).any())

    def lengths(self, sources: Integers, targets: Integers | None = None) -> Float64s:
        """From the nearest source. Backward in time they only tell what is reached: see `arrival_at`."""
        if self.events:
            return self.events.arrivals(self.edges.order, sources, self.query, self.query.forward, self.rules)
        if not self.query.by_weight:
            return self.edges.hops_from(sources, self.query.max_hops, rules=self.rules)
        assert self.edges.weight is not None
        # A negative cycle that leads to no target is allowed, and must be kept out of the search.
        allowed, first = None, self.at_the_start(sources)
        if targets is not None and self.edges.weight.min(initial=0) < 0:
            allowed = self.edges.reversed.hops_from(targets, rules=self.rules._replace(min_hops=0)) < np.inf
        return self.edges.distances_from(sources, allowed, self.rules, first)

    def arrivals_from(self, vertex: int) -> Float64s:
        assert self.events
        return self.events.arrivals(self.edges.order, np.array([vertex]), self.query, rules=self.rules)

    def found_in(self, table: PublishedRows) -> Float64s:
        column = table.column(self.measure)
        if self.events:
            table.require(np.array([column.type == self.events.kind]), f"arrival should be {self.events.kind}")
            return self.events.places(column)
        return self.query.sign * arrow.to_numpy(column.cast(pa.float64()).fill_null(self.query.sign * np.inf))

    def same(self, found: Array, expected: Array) -> Bools:
        with np.errstate(invalid="ignore"):
            rounding = self.edges.rounding if self.query.by_weight else 0.0
            same: Bools = (found == expected) | (np.abs(found - expected) <= rounding)
            if self._excess:
                may_round = (expected >= 2**53) | (not self.is_whole)
                same |= may_round & (expected <= found) & (found <= expected * (1 + self._excess))
        return same

    def shown(self, length: float) -> str:
        if not self.events:
            return f"{self.measure} {self.query.sign * length + 0.0:.17g}"
        time = arrow.from_numpy(self.events.time[int(max(length, 0)) :][:1]).view(self.events.kind)
        return f"arrival {as_text(time)[0] if length >= 0 else 'null'}"

    def check_paths(
        self, table: PublishedRows, rows: Integers, first: Integers, last: Integers, length: Float64s
    ) -> None:
        """Edge by edge, in the direction of the graph itself."""
        starts, vertices, edges = follow_paths(table, rows, self.graph)
        has_ends = (vertices[starts[:-1]] == first) & (vertices[starts[1:] - 1] == last)
        table.require(has_ends, "its path does not lead from the one end to the other", rows)
        is_barred = self.rules.avoids(vertices)
        is_barred[starts[:-1]] = is_barred[starts[1:] - 1] = False
        table.require(~is_barred, "its path passes through a vertex that is avoided", np.repeat(rows, np.diff(starts)))
        walked = np.diff(starts) - 1.0
        table.require(walked >= self.rules.min_hops, "its path has no edge", rows)
        table.require(
            walked <= (np.inf if self.query.max_hops is None else self.query.max_hops), "its path is too long", rows
        )
        if self.events:
            walked = self._follow_times(table, rows, starts, vertices)
        elif self.query.by_weight and (weight := self.graph.edges.weight) is not None:
            # Added up in order, as a search does: `sum` would round differently.
            way = 1 if self.query.forward else -1
            steps = (weight[edges[a + 1 : b]][::way] for a, b in pairwise(starts))
            own = self.at_the_start(first if self.query.forward else last)
            walked = np.array([np.cumsum([start, *rest])[-1] for start, rest in zip(own, steps, strict=True)])
        table.require(self.same(walked, length), "its path is not a best one", rows)

    def _follow_times(self, table: PublishedRows, rows: Integers, starts: Integers, vertices: Integers) -> Float64s:
        """Returns when each path arrives."""
        assert self.events
        times, sizes = table.column("times").take(pa.array(rows, pa.int64())), np.diff(starts)
        table.require(arrow.list_sizes(times) == sizes - 1, "it should have a time for each edge", rows)
        is_step, place = np.ones(len(vertices), np.bool_), np.full(len(vertices), -np.inf)
        is_step[starts[:-1]] = False
        place[is_step], before = self.events.places(times.flatten()), np.roll(vertices, 1)
        is_event = self.events.has(place, before, vertices)
        table.require(is_event | ~is_step, "its path takes an edge at a time that it has not", np.repeat(rows, sizes))
        is_later = place >= np.roll(place, 1) if self.query.same_time else place > np.roll(place, 1)
        table.require(is_later | ~is_step, "its path does not go forward in time", np.repeat(rows, sizes))
        is_soon = self.events.is_soon_enough(np.roll(place, 1), place, self.query)
        table.require(is_soon, "its path waits too long", np.repeat(rows, sizes))
        return place[starts[1:] - 1]

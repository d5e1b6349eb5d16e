"""Answers any query on a tiny graph by trying every walk. It shares nothing with the pipeline."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Each condition as SQL, and in Python.
ON_EDGES = {
    "kind <> 'dev'": lambda edge: edge.kind is not None and edge.kind != "dev",
    "amount >= 3 OR kind IS NULL": lambda edge: edge.amount >= 3 or edge.kind is None,
    "false": lambda edge: False,
    "rise > 0": lambda edge: edge.target > edge.source,
    "rise > 0 OR into_first": lambda edge: edge.target > edge.source or edge.target == 0,
}
ON_VERTICES = {"tier = 1": lambda vertex: vertex.tier == 1, "tier IS DISTINCT FROM 0": lambda vertex: vertex.tier != 0}


class Edge(NamedTuple):
    source: int
    target: int
    w: float
    t: int
    amount: int
    kind: str | None

    @property
    def share(self):
        """So small that the sums round every cycle converge, and of either sign."""
        return (self.amount - 2) / 55


class Vertex(NamedTuple):
    tier: int | None
    cost: int


class Brute:
    def __init__(self, edges, vertices, keys, has_weights, has_times):
        """`keys` are those of the query, with vertices by their numbers."""
        self.vertices, self.keys = vertices, keys
        self.edges = [edge for edge in edges if ON_EDGES.get(keys.get("follow"), lambda _: True)(edge)]
        self.avoided = self.chosen(keys.get("avoid", []))
        self.timed = keys.get("timed", has_times)
        may_weigh = keys["kind"] in ("distance", "traverse") and not self.timed
        self.weighted = may_weigh and keys.get("weighted", has_weights or "weight" in keys)
        if self.timed:
            self.edges = [e for e in self.edges if keys.get("start", -math.inf) <= e.t <= keys.get("end", math.inf)]
        self.sign = -1 if keys.get("longest") else 1
        self.best = {source: self._from(source) for source in range(len(vertices))}

    def chosen(self, choice):
        if isinstance(choice, list):
            return {vertex for vertex in choice if vertex < len(self.vertices)}
        if "rows" in (choice or {}):
            return self.chosen([vertex for vertex, _, _ in choice["rows"]])
        holds = ON_VERTICES.get((choice or {}).get("where"), lambda _: True)
        return {number for number, vertex in enumerate(self.vertices) if holds(vertex)}

    def kept(self, choice, vertex):
        """The values that a set keeps for a vertex: for each row that it has in the set's file, sorted, nulls last."""
        if not isinstance(choice, dict) or "keep" not in choice:
            return [()]
        in_file = [{"note": note, "cost": cost} for own, note, cost in choice.get("rows", ()) if own == vertex]
        rows = [self.vertices[vertex]._asdict() | row for row in in_file or [{}]]
        values = [tuple(row[name] for name in choice["keep"]) for row in rows]
        return sorted(values, key=lambda row: [(value is None, value) for value in row])

    def measured(self, reached):
        """The columns of a `count` that reaches these vertices."""
        columns = {"count": len(reached)} if self.keys.get("count", True) else {}
        for operation in sum, min, max:
            for name in self.keys.get(operation.__name__, ()):
                values = [value for vertex in reached if (value := getattr(self.vertices[vertex], name)) is not None]
                columns[f"{operation.__name__}_{name}"] = operation(values) if values else None
        return columns

    def length(self, source, walk):
        """Hops, a distance or an arrival. The walk of no edges arrives before all others."""
        if self.timed:
            return walk[-1].t if walk else -math.inf
        if not self.weighted:
            return len(walk)
        if self.keys.get("weight") == "cost":
            return self.vertices[source].cost + sum(self.vertices[edge.target].cost for edge in walk)
        return sum(getattr(edge, self.keys.get("weight", "w")) for edge in walk)

    def may_go_on(self, walk, edge):
        if len(walk) >= self.keys.get("max_hops", math.inf) or (walk and edge.source in self.avoided):
            return False
        if not (self.timed and walk):
            return True
        wait = edge.t - walk[-1].t
        return (wait > 0 or (wait == 0 and self.keys.get("same_time", False))) and wait <= self.keys.get(
            "max_wait", math.inf
        )

    def walks(self, source, path):
        """Every walk along these vertices that the query allows."""
        found = [()] if path[0] == source else []
        for step in pairwise(path):
            found = [
                (*w, e) for w in found for e in self.edges if (e.source, e.target) == step and self.may_go_on(w, e)
            ]
        return [walk for walk in found if len(walk) >= self.keys.get("min_hops", 0)]

    def _from(self, source):
        """The best length to each vertex. Of the walks with one last edge and number of hops, the best goes on."""
        best = {} if self.keys.get("min_hops") else {source: self.length(source, ())}
        walks = [()]
        for _ in self.edges:
            longer = [
                (*w, e)
                for w in walks
                for e in self.edges
                if e.source == (w[-1].target if w else source) and self.may_go_on(w, e)
            ]
            walks = list(
                {walk[-1]: walk for walk in sorted(longer, key=lambda w: -self.sign * self.length(source, w))}.values()
            )
            for walk in walks:
                length = self.length(source, walk)
                best[walk[-1].target] = min(best.get(walk[-1].target, length), length, key=lambda x: self.sign * x)
        return best

    @cached_property
    def sums(self):
        """By source and target, those of a `rollup`: by a dense inverse, or with `max_hops` by powers."""
        eye = np.eye(len(self.vertices))
        first = np.zeros_like(eye)
        for edge in self.edges:
            first[edge.source, edge.target] += getattr(edge, self.keys["factor"]) if "factor" in self.keys else 1
        later = first * np.array([[vertex not in self.avoided] for vertex in range(len(eye))])
        if "max_hops" not in self.keys:
            return eye + first @ np.linalg.inv(eye - later)
        return eye + sum(first @ np.linalg.matrix_power(later, hops) for hops in range(self.keys["max_hops"]))

    def first_common(self, one, other):
        def reaches(first, last):
            first, last = (last, first) if self.keys.get("direction") == "backward" else (first, last)
            return last in self.best[first]

        common = [vertex for vertex in self.best if reaches(one, vertex) and reaches(other, vertex)]
        return [vertex for vertex in common if all(reaches(vertex, each) for each in common if reaches(each, vertex))]

    def by_first_edge(self, source):
        """Each `via` of the source, with each vertex that a path through it ends in."""
        way = -1 if self.keys.get("direction") == "backward" else 1
        steps = {(edge.source, edge.target)[::way] for edge in self.edges}
        found = ends = {(via, via) for own, via in steps if own == source != via}
        for _ in range(self.keys.get("max_hops", len(self.vertices)) - 1):
            ends = {(via, to) for via, end in ends for at, to in steps if at == end and end not in self.avoided}
            found = found | ends
        return sorted(found)

    def chokepoints(self):
        """Removes each vertex in turn."""
        sources, targets = (self.chosen(self.keys.get(name)) for name in ("sources", "targets"))
        pairs, found = [(source, target) for source in sources for target in targets & self.best[source].keys()], []
        for vertex in self.best:
            edges = [edge for edge in self.edges if vertex not in (edge.source, edge.target)]
            without = Brute(edges, self.vertices, self.keys, has_weights=False, has_times=False).best
            lost = sum(vertex not in pair and pair[1] not in without[pair[0]] for pair in pairs)
            found += [(vertex, lost)] if lost else []
        return found

    def between(self, sources, targets):
        """The edges on a walk from a source to a target. Either set may be None, for all."""
        limit, every = self.keys.get("max_hops", math.inf), range(len(self.vertices))
        sources, targets = (set(every) if each is None else each for each in (sources, targets))

        def before(vertex):
            starts = sources & {vertex} if vertex in self.avoided else sources
            return min((self.best[start].get(vertex, math.inf) for start in starts), default=math.inf)

        def after(vertex):
            ends = targets & {vertex} if vertex in self.avoided else targets
            return min((self.best[vertex].get(end, math.inf) for end in ends), default=math.inf)

        return [edge for edge in self.edges if before(edge.source) + after(edge.target) < limit]

    def not_implied(self):
        def together(one, other):
            return other in self.best[one] and one in self.best[other]

        def is_third(vertex, edge):
            is_between = vertex in self.best[edge.source] and edge.target in self.best[vertex]
            return is_between and not together(vertex, edge.source) and not together(vertex, edge.target)

        return [edge for edge in self.edges if not any(is_third(vertex, edge) for vertex in self.best)]

"""The sums of a `rollup`. Each component passes on its sums once all before it have, and NumPy solves the cycles."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from reachline.pipeline.verify.graph import Graph, PathRules
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Integers

# A larger cyclic component is solved by iteration.
_DENSE_VERTICES = 1000
_MOST_ROUNDS, _MOST_STEPS, _LEFT_OVER = 10**5, 2**32, 1e-16


class TooSlow(Exception):
    """A large cycle takes more rounds than this plain iteration is allowed."""


class WalkSums:
    """The weights of `edges` are the factors. A source's first step is taken apart, since it may be avoided."""

    def __init__(
        self, edges: Graph, sizes: Float64s, rules: PathRules, targets: Integers, max_hops: int | None
    ) -> None:
        """`sizes` are those of the factors, to which their rounding is relative."""
        assert edges.weight is not None
        self._sizes, self.unchecked = None if np.array_equal(sizes, edges.weight) else sizes, 0
        self._edges, self._factors, self._rules, self._max_hops = edges, edges.weight, rules, max_hops
        # A cycle that leads to no target may diverge, and must be kept out.
        self._is_wanted: Bools = edges.reversed.hops_from(targets, rules=rules) < np.inf

    def of(self, source: int) -> tuple[Float64s, Float64s]:
        """By vertex: the sums; and the same by the sizes of the factors. May raise `TooSlow`."""
        with np.errstate(over="ignore", invalid="ignore"):
            sums = self._sums(source, self._factors)
            return sums, sums if self._sizes is None else self._sums(source, self._sizes)

    def _sums(self, source: int, factors: Float64s) -> Float64s:
        start = np.zeros(self._edges.order)
        start[source] = 1.0
        if self._max_hops is None:
            return start + self._by_components(self._step(start, np.array([source]), factors), factors)
        sums, ends, leaving = start.copy(), start, np.array([source])
        for _ in range(self._max_hops):
            sums += (ends := self._step(ends, leaving, factors))
            if not len(leaving := self._rules.passable(np.flatnonzero(ends))):
                break
        return sums

    def _step(self, amounts: Float64s, leaving: Integers, factors: Float64s) -> Float64s:
        arrived = np.zeros(len(amounts))
        for edges, source in self._edges.edges_from(leaving):
            np.add.at(arrived, self._edges.target[edges], amounts[source] * factors[edges])
        return np.where(self._is_wanted, arrived, 0.0)

    @cached_property
    def _component(self) -> Int32s:
        """Of the graph without the edges that leave an avoided vertex."""
        if self._rules.avoided is None:
            return self._edges.components()
        kept = ~self._rules.avoided[self._edges.source]
        return Graph.of(self._edges.order, self._edges.source[kept], self._edges.target[kept]).components()

    def _by_components(self, sums: Float64s, factors: Float64s) -> Float64s:
        graph, component = self._edges, self._component
        reached = graph.hops_from(self._rules.passable(np.flatnonzero(sums)), rules=self._rules) < np.inf
        blocks = list(graph.edges_from(self._rules.passable(np.flatnonzero(reached & self._is_wanted))))
        edges, source = map(np.concatenate, zip(*blocks, strict=True))
        order = np.argsort(component[source], kind="stable")
        source, target, factor = source[order], graph.target[edges[order]], factors[edges[order]]
        # For each component, the numbers of the edges that leave its vertices.
        leaving = Graph(np.searchsorted(component[source], np.arange(graph.order + 1)), component[target], None)
        is_inside = component[source] == component[target]
        awaited = np.bincount(leaving.target[~is_inside], minlength=graph.order)
        ready = np.flatnonzero((awaited == 0) & (np.diff(leaving.starts) > 0))
        while len(ready):
            own = np.concatenate([numbers for numbers, _ in leaving.edges_from(ready)])
            inside, onward = own[is_inside[own]], own[~is_inside[own]]
            for some in np.split(inside, np.flatnonzero(np.diff(leaving.target[inside])) + 1) if len(inside) else ():
                _solve(sums, source[some], target[some], factor[some])
            np.add.at(sums, target[onward], sums[source[onward]] * factor[onward])
            np.subtract.at(awaited, after := leaving.target[onward], 1)
            ready = np.unique(after[awaited[after] == 0])
        return sums


def _solve(sums: Float64s, source: Integers, target: Integers, factor: Float64s) -> None:
    """Adds the walks along the edges of one cyclic component."""
    members = np.unique(source)
    source, target, size = np.searchsorted(members, source), np.searchsorted(members, target), len(members)
    if not (term := sums[members]).any():
        return
    if size <= _DENSE_VERTICES:
        system = np.eye(size)
        system[target, source] -= factor
        with suppress(np.linalg.LinAlgError):  # a cycle that factors of zero keep all walks from may be singular
            sums[members] = np.linalg.solve(system, term)
            return
    total = term.copy()
    for _ in range(min(_MOST_ROUNDS, _MOST_STEPS // len(source))):
        term = np.bincount(target, term[source] * factor, size).astype(np.float64)
        total += term
        if not (np.abs(term) > _LEFT_OVER * np.abs(total)).any():
            sums[members] = total
            return
    raise TooSlow

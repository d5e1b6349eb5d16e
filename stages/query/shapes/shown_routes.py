"""Chooses whole routes for a picture that cannot show everything, so that no end stands there without its way."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Csr

# More is no longer a picture that can be read. One that is cut off anyway reads better with fewer.
WHOLE_VERTICES, WHOLE_EDGES, CUT_VERTICES, CUT_EDGES = 60, 240, 36, 72
# A search gives up after so many vertices without a new route, and follows so many edges of each.
_PATIENCE, _NEIGHBOURS = 1000, 64
_SHORT_ROUTE = 10
_MISFITS = 12  # routes that were too large, after which the picture counts as full


class ShownRoutes:
    def __init__(self, room: int = CUT_VERTICES, ends: int = 1) -> None:
        """A route that is far longer than the share of one of so many ends is shown by its start and its end."""
        self._room, self._longest, self._misfits = room, max(room // max(ends, 1), _SHORT_ROUTE), 0
        self.vertices: dict[int, None] = {}  # in the order in which they came
        self.steps: dict[tuple[int, int], int] = {}  # each edge, with the number of vertices that it leaves out

    @property
    def is_full(self) -> bool:
        return self._misfits >= _MISFITS

    def add(self, route: Sequence[int]) -> bool:
        """Returns whether it fitted."""
        is_long = len(route) > min(self._longest + 2, self._room)
        left_out, half = len(route) - self._longest if is_long else 0, self._longest // 2
        kept = [*route[:half], *route[half + left_out :]]
        if len(self.vertices.keys() | set(kept)) > self._room:
            self._misfits += 1
            return False
        self.vertices |= dict.fromkeys(kept)
        for place, step in enumerate(pairwise(kept), 1):
            self.steps.setdefault(step, left_out if place == half else 0)
        return True

    def share_among(self, routes_of_each: Iterable[Iterator[Sequence[int]]]) -> None:
        """Each gets one route in turn. From then on, the next is of the one that has taken the least room."""
        waiting = [(0, place, routes) for place, routes in enumerate(routes_of_each)]
        while waiting and not self.is_full:
            taken, place, routes = heapq.heappop(waiting)
            before = len(self.vertices)
            if (route := next(routes, None)) is not None and self.add(route):
                heapq.heappush(waiting, (taken + max(len(self.vertices) - before, 1), place, routes))


def routes_from(graph: Csr, start: int, hops_left: Int32s, max_hops: int) -> Iterator[list[int]]:
    """A shortest route to each vertex whose `hops_left` is 0, the nearest first; for `start`, that of no edges.

    `hops_left` are the fewest hops from each vertex to such a one. They lead the search, so it costs little more than
    the routes that it finds.
    """
    parent: dict[int, int] = {}
    queue, patience = [(int(hops_left[start]), 0, start, start)], int(hops_left[start]) + _PATIENCE
    while queue and patience:
        _, minus_hops, vertex, before = heapq.heappop(queue)  # of equally good ones, the farthest
        if vertex in parent:
            continue
        parent[vertex], patience, hops = before, patience - 1, 1 - minus_hops
        if not hops_left[vertex]:
            route, patience = [vertex], _PATIENCE
            while route[-1] != start:
                route.append(parent[route[-1]])
            yield route[::-1]
        neighbours = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]
        if len(neighbours) > _NEIGHBOURS:
            neighbours = neighbours[np.argsort(hops_left[neighbours], kind="stable")[:_NEIGHBOURS]]
        for other, left in zip(neighbours.tolist(), hops_left[neighbours].tolist(), strict=True):
            if hops + left <= max_hops and other not in parent:
                heapq.heappush(queue, (hops + left, -hops, other, vertex))

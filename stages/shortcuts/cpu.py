"""Builds a contraction hierarchy in rounds. Each removes a set of unimportant vertices, no two of them neighbours.

A round reads one graph and makes the next, so the threads share nothing, and their number changes no result.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.cpu.transposition import transpose
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, inverse, offsets, ranges_from
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT
from reachline.stages.shared.graph.structures import Csr, Edges
from reachline.stages.shortcuts.locality import neighbours_together
from reachline.stages.shortcuts.witnesses import Removal, WitnessScratch, find_shortcuts

# The edges that a search for witnesses may scan: to judge a vertex, and to remove it. Too few only add shortcuts.
_TO_JUDGE, _TO_REMOVE = 96, 10_000
# The weight of a vertex's shortcuts for each edge that it takes away, against doubling its mass.
_GROWTH_WEIGHT = 4
# Only the least important vertices may go in a round, however they compare with their neighbours.
_ELIGIBLE_SHARE = 0.5
# What is left is the *core* once it has so many times the graph's edges, or so many have been scanned for each.
_MOST_GROWTH, _MOST_WORK = 1.25, 2000
# A vertex with more ways through it stays in the core.
_MOST_WAYS = 2**14


class Links(NamedTuple):
    """Edges and shortcuts."""

    source: Int32s
    target: Int32s
    weight: Float64s
    via: Int32s

    def take(self, rows: Bools | Int64s) -> "Links":
        return Links(self.source[rows], self.target[rows], self.weight[rows], self.via[rows])

    def renumbered(self, number: Int32s) -> "Links":
        return self._replace(source=number[self.source], target=number[self.target])

    def keys(self) -> Int64s:
        return self.source.astype(np.int64) << 32 | self.target


class Contraction(NamedTuple):
    vertex: Int32s  # by place
    core: int  # the first place in it
    links: Links  # between places, sorted


def contract(graph: Csr) -> Contraction:
    """No weight may be negative."""
    number = inverse(vertex := neighbours_together(graph))
    edges = Edges(np.repeat(number, graph.degrees), number[graph.indices], graph.weights)
    contraction = _contract_in_rounds(group_edges(graph.order, [edges]))
    return contraction._replace(vertex=vertex[contraction.vertex])


def _contract_in_rounds(graph: Csr) -> Contraction:
    n, m = graph.order, len(graph.indices)
    links = Links(graph.sources(0, m), graph.indices, graph.weights, np.full(m, NO_SHORTCUT, np.int32))
    links = links.take(links.source != links.target)
    # A vertex's mass grows as its neighbours go, which spreads the removals evenly. Luck breaks ties.
    vertex, growth, mass = np.arange(n, dtype=np.int32), np.full(n, np.nan), np.ones(n)
    luck, searches = np.random.PCG64(0).random_raw(n) / 2.0**70, _Searches(n)
    order: list[Int32s] = []
    kept: list[Links] = []
    while len(vertex) and len(links.source) <= _MOST_GROWTH * m and searches.work <= _MOST_WORK * m:
        degrees = np.bincount(links.source, minlength=len(vertex))
        searches.face(Csr(offsets(degrees), links.target, links.weight))
        changed = np.flatnonzero(np.isnan(growth))
        growth[changed] = searches.growth(changed)
        if not (goes := _least_important(_GROWTH_WEIGHT * growth + np.log2(mass) + luck[vertex], links)).any():
            break
        goes &= np.cumsum(goes * searches.ways) <= 2 * m + _MOST_WAYS  # which bounds the round's memory
        shortcuts, is_done = searches.shortcuts(goes), goes[links.source] | goes[links.target]
        done = links.take(is_done)
        gone = np.where(goes[done.source], done.source, done.target)
        neighbour = done.source ^ done.target ^ gone
        mass += np.bincount(neighbour, mass[gone] / (np.bincount(gone)[gone] + 2), len(mass))
        growth[neighbour] = np.nan
        order.append(vertex[goes])
        kept.append(done.renumbered(vertex))
        links = _with_shortcuts(links.take(~is_done), shortcuts._replace(via=vertex[shortcuts.via]))
        links = links.renumbered(np.cumsum(~goes, dtype=np.int32) - 1)
        vertex, growth, mass = vertex[~goes], growth[~goes], mass[~goes]
    by_place = np.concatenate([*order, vertex])
    place, every = inverse(by_place), Links(*map(np.concatenate, zip(*kept, links.renumbered(vertex), strict=True)))
    every = every.renumbered(place)._replace(via=np.where(every.via == NO_SHORTCUT, every.via, place[every.via]))
    return Contraction(by_place, n - len(vertex), every.take(np.argsort(every.keys())))


def _least_important(importance: Float64s, links: Links) -> Bools:
    goes = (importance <= np.quantile(importance, _ELIGIBLE_SHARE, method="lower")) & (importance < np.inf)
    goes[np.where(importance[links.source] > importance[links.target], links.source, links.target)] = False
    return goes


def _with_shortcuts(links: Links, shortcuts: Links) -> Links:
    """Sorted, as `links` is, and of parallel ones the lightest."""
    order = np.lexsort((shortcuts.weight, shortcuts.keys()))
    shortcuts = shortcuts.take(order[np.diff(shortcuts.keys()[order], prepend=-1) > 0])
    known = np.append(links.keys(), -1)
    at = np.searchsorted(known[:-1], shortcuts.keys())
    is_new = known[at] != shortcuts.keys()
    lighter = np.flatnonzero(~is_new & (shortcuts.weight < np.append(links.weight, 0)[at]))
    links.weight[at[lighter]], links.via[at[lighter]] = shortcuts.weight[lighter], shortcuts.via[lighter]
    columns: Iterable[tuple[Any, Any]] = zip(links, shortcuts.take(is_new), strict=True)
    return Links(*(np.insert(old, at[is_new], new) for old, new in columns))


class _Searches:
    """Runs the searches for witnesses in each round's graph, and counts their work."""

    def __init__(self, order: int) -> None:
        self.work, self._spares = 0, Spares(lambda: WitnessScratch.of(order, 2 * _TO_REMOVE))

    def face(self, graph: Csr) -> None:
        self._along, self._against = graph, transpose(graph)
        self.ways = self._along.degrees * self._against.degrees

    def growth(self, vertices: Int64s) -> Float64s:
        """The shortcuts that each would add, for each edge that it would take away."""
        growth, is_free = np.full(len(vertices), np.inf), self.ways[vertices] <= _MOST_WAYS
        vertices, nothing = vertices[is_free], np.zeros(self._along.order, np.bool_)
        counts = self._search(vertices, nothing, _TO_JUDGE, np.empty(0, np.int64)).counts
        growth[is_free] = counts / np.maximum(self._along.degrees[vertices] + self._against.degrees[vertices], 1)
        return growth

    def shortcuts(self, goes: Bools) -> Links:
        removal = self._search(np.flatnonzero(goes), goes, _TO_REMOVE, offsets(self.ways[goes]))
        rows, (source, target, weight) = ranges_from(removal.starts[:-1], removal.counts), removal.found
        return Links(source[rows], target[rows], weight[rows], np.repeat(removal.vertices, removal.counts))

    def _search(self, vertices: Int64s, is_removed: Bools, patience: int, starts: Int64s) -> Removal:
        room = starts.max(initial=0)
        found = Edges(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        removal = Removal(
            vertices.astype(np.int32), is_removed, patience, starts, np.empty(len(vertices), np.int32), found
        )

        def search(start: int, stop: int) -> int:
            with self._spares.borrow() as scratch:
                return find_shortcuts(start, stop, self._along, self._against, removal, scratch, stop_flag())

        self.work += sum(over_ranges(search, len(vertices), grain=8))
        return removal

"""Distances from many sources to the same targets, from a contraction hierarchy (RPHAST, Delling et al. 2011).

The places from which a path descends to a target are selected once. Each source then climbs as far as it can, and one
pass over the selection, from the top down, gives the distances of all targets. The weights must sum exactly.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.climbing import Front, settle
from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.intrinsics import edge_to, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.keyed_heap import push
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, UInt8s, offsets
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT, Climb, Hierarchy
from reachline.stages.shared.graph.structures import Csr

_SOURCES_PER_RANGE = 8


class Selection(NamedTuple):
    """Its places are numbered from the top down."""

    number: Int32s  # by place; -1 for the others
    from_above: Csr  # by number: the edges that descend to it, each from a smaller number
    below: Int32s  # the number that each of those descends to
    edge: Int64s  # and what it is in `Hierarchy.backward`

    @staticmethod
    def of(hierarchy: Hierarchy, targets: Int32s) -> "Selection":
        down, is_selected = hierarchy.backward.graph, np.zeros(len(hierarchy.vertex), np.bool_)
        is_selected[hierarchy.place[targets]] = True
        _select(down, hierarchy.core, is_selected)
        places, number = np.flatnonzero(is_selected)[::-1], np.full(len(is_selected), -1, np.int32)
        number[places] = np.arange(len(places))
        owner, edges = down.edges_of(places)
        is_below_the_core = places[owner] < hierarchy.core  # in the core, the climb itself finds the distances
        owner, edges = owner[is_below_the_core], edges[is_below_the_core]
        starts = offsets(np.bincount(owner, minlength=len(places)))
        return Selection(
            number, Csr(starts, number[down.indices[edges]], down.weights[edges]), owner.astype(np.int32), edges
        )

    @property
    def size(self) -> int:
        """The steps of one pass."""
        return self.from_above.order + len(self.edge)


class _Rows(NamedTuple):
    sources: Int32s
    starts: Int64s
    targets: Int32s
    length: Float64s  # to be filled, by row
    parent: Int32s  # the same, unless it is empty


class _LastSteps(NamedTuple):
    """By edge of each climb: the place that the last of the graph's own edges in it leaves."""

    up: Int32s
    down: Int32s


def table(
    hierarchy: Hierarchy, selection: Selection, sources: Int32s, starts: Int64s, targets: Int32s, with_parents: bool
) -> tuple[Float64s, Int32s]:
    """Returns the distance of each target from its source, and if asked the vertex before it on a lightest path.

    The targets of source i begin at `starts[i]`. Each must be selected, and reachable.
    """
    rows = _Rows(sources, starts, targets, np.empty(len(targets)), np.empty(len(targets) * with_parents, np.int32))
    up, last = hierarchy.forward, _LastSteps(rows.parent[:0], rows.parent[:0])
    if with_parents:
        last = attached(up.via, _LastSteps, lambda: _last_steps(hierarchy))
    fronts = attached(up.via, Front, lambda: Spares(lambda: Front.of(up)))

    def fill(first: int, stop: int) -> None:
        with fronts.borrow() as front:
            distance = np.empty(selection.from_above.order)
            _fill_rows(first, stop, rows, hierarchy, selection, last, front, distance, stop_flag())

    over_ranges(fill, len(sources), grain=_SOURCES_PER_RANGE)
    return rows.length, rows.parent


def _last_steps(hierarchy: Hierarchy) -> _LastSteps:
    last = _LastSteps(np.empty_like(hierarchy.forward.via), np.empty_like(hierarchy.backward.via))
    _find_last_steps(hierarchy.forward, hierarchy.backward, last)
    return last


@kernel
def _select(down: Csr, core: int, is_selected: Bools) -> None:
    for place in range(core):
        if is_selected[place]:
            for edge in range(down.indptr[place], down.indptr[place + 1]):
                is_selected[down.indices[edge]] = True


@kernel
def _find_last_steps(up: Climb, down: Climb, last: _LastSteps) -> None:
    """A shortcut ends as its second half does, which climbs from a place that is lower than both its ends."""
    indptr, above, _ = up.graph
    for place in range(len(indptr) - 1):
        for edge in range(indptr[place], indptr[place + 1]):
            via = up.via[edge]
            last.up[edge] = place if via == NO_SHORTCUT else last.up[edge_to(indptr, above, via, above[edge])]
        for edge in range(down.graph.indptr[place], down.graph.indptr[place + 1]):
            via = down.via[edge]
            last.down[edge] = (
                down.graph.indices[edge] if via == NO_SHORTCUT else last.up[edge_to(indptr, above, via, place)]
            )


@kernel
def _fill_rows(
    first: int,
    stop: int,
    rows: _Rows,
    hierarchy: Hierarchy,
    selection: Selection,
    last: _LastSteps,
    front: Front,
    distance: Float64s,
    flag: UInt8s,
) -> None:
    for number in range(first, stop):
        if is_raised(flag):
            return
        source = hierarchy.place[rows.sources[number]]
        touched = _climb(hierarchy, source, front)
        _descend(selection, front, touched, distance)
        for row in range(rows.starts[number], rows.starts[number + 1]):
            place = hierarchy.place[rows.targets[row]]
            rows.length[row] = distance[selection.number[place]]
            if len(rows.parent):
                before = source if place == source else _before(place, hierarchy, selection, last, front, distance)
                rows.parent[row] = hierarchy.vertex[before]
        for at in range(touched):
            front.length[front.touched[at]] = np.inf


@inline
def _climb(hierarchy: Hierarchy, source: int, front: Front) -> int:
    """Returns the number of places touched."""
    front.length[source], front.parent[source], front.touched[0] = 0.0, source, source
    size, touched = push(front.keys, front.items, 0, 0.0, source), 1
    while size > 0:
        size, touched = settle(hierarchy.forward.graph, hierarchy.backward.graph, front, size, touched, np.inf)
    return touched


@inline
def _descend(selection: Selection, front: Front, touched: int, distance: Float64s) -> None:
    _, above, weights = selection.from_above
    for own in range(len(distance)):
        distance[own] = np.inf
    for at in range(touched):
        if selection.number[front.touched[at]] >= 0:
            distance[selection.number[front.touched[at]]] = front.length[front.touched[at]]
    for edge in range(len(above)):  # one flat loop, since no processor predicts the lengths of the rows
        own = unsigned(selection.below[edge])
        distance[own] = min(distance[own], distance[unsigned(above[edge])] + weights[edge])


@inline
def _before(
    place: int, hierarchy: Hierarchy, selection: Selection, last: _LastSteps, front: Front, distance: Float64s
) -> int:
    """The place before this one: on an edge that descends to it if one is on a lightest path, and else on the climb."""
    (indptr, above, weights), own = selection.from_above, selection.number[place]
    for edge in range(indptr[own], indptr[own + 1]):
        if distance[above[edge]] + weights[edge] == distance[own]:
            return int(last.down[selection.edge[edge]])
    up = hierarchy.forward.graph
    return int(last.up[edge_to(up.indptr, up.indices, front.parent[place], place)])

"""Lightest paths from a contraction hierarchy: a search from each end that only climbs, and meets the other on top."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.network import Routes
from reachline.stages.shared.cpu.instructions import is_raised, prefetch
from reachline.stages.shared.cpu.intrinsics import edge_to, unsigned
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.keyed_heap import pop, push
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, UInt8s, offsets
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT, Climb, Hierarchy
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.storage.mapped import untouched

_PAIRS_PER_RANGE = 64


class Front(NamedTuple):
    length: Float64s  # by place; inf between searches
    parent: Int32s
    touched: Int32s
    keys: Float64s
    items: Int32s

    @staticmethod
    def of(climb: Climb) -> "Front":
        n, entries = climb.graph.order, len(climb.via) + 4
        heap = untouched(entries, np.float64), untouched(entries, np.int32)
        return Front(np.full(n, np.inf), np.empty(n, np.int32), np.empty(n + 1, np.int32), *heap)


class _Path(NamedTuple):
    places: Int32s
    length: Float64s  # up to each
    position: Int32s  # by place: where it is in `places`, if it is there
    stops: Int32s  # a stack of the places that are still to come


class _Scratch(NamedTuple):
    fore: Front
    back: Front
    path: _Path


class _Pairs(NamedTuple):
    sources: Int32s
    targets: Int32s
    witness: bool
    length: Float64s  # to be filled, by pair
    sizes: Int64s  # the same: the number of vertices on its path


def routes(hierarchy: Hierarchy, sources: Int32s, targets: Int32s, room: int) -> Routes:
    """Returns routes as `cpu.routes` does, for pairs in any order.

    A pair costs two searches that only climb, which on a road network visit a tiny part of the graph. Unpacking the
    shortcuts of a path, where that is needed, takes time in proportion to the edges of the path.
    """
    n = len(hierarchy.vertex)
    pairs = _Pairs(sources, targets, room > 0, np.empty(len(sources)), np.zeros(len(sources), np.int64))

    def allocate() -> _Scratch:
        path = _Path(np.empty(n, np.int32), np.empty(n), np.zeros(n, np.int32), np.empty(3 * n, np.int32))
        return _Scratch(Front.of(hierarchy.forward), Front.of(hierarchy.backward), path)

    spares = attached(hierarchy.vertex, _Scratch, lambda: Spares(allocate))

    def route(start: int, stop: int) -> Int32s:
        vertices = untouched(room, np.int32)
        with spares.borrow() as scratch:
            used = _climb_range(start, stop, pairs, hierarchy, scratch, vertices, stop_flag())
        return vertices[: used if used <= room else 0].copy()

    found, starts = over_ranges(route, len(sources), grain=_PAIRS_PER_RANGE), offsets(pairs.sizes)
    return Routes(pairs.length, starts, np.concatenate(found if starts[-1] <= room else [np.empty(0, np.int32)]))


@kernel
def _climb_range(
    start: int, stop: int, pairs: _Pairs, hierarchy: Hierarchy, scratch: _Scratch, vertices: Int32s, flag: UInt8s
) -> int:
    """Returns the room that the paths need. Those that fit are written to `vertices`."""
    used, (fore, back, path) = 0, scratch
    for pair in range(start, stop):
        if is_raised(flag):
            break
        source, target = hierarchy.place[pairs.sources[pair]], hierarchy.place[pairs.targets[pair]]
        pairs.length[pair], top = _meet(hierarchy, source, target, fore, back)
        # A distance is summed from the source on, which shortcuts do not.
        if top >= 0 and (pairs.witness or not hierarchy.sums_exactly):
            size = _unpack(hierarchy, _list_stops(top, fore.parent, back.parent, path.stops), path)
            pairs.length[pair], pairs.sizes[pair] = path.length[size - 1], size * pairs.witness
            for at in range(size if used + size <= len(vertices) else 0):
                vertices[used + at] = hierarchy.vertex[path.places[at]]
            used += pairs.sizes[pair]
    return used


@inline
def _meet(hierarchy: Hierarchy, source: int, target: int, fore: Front, back: Front) -> tuple[float, int]:
    """The distance, and the place on top of the path. Each side goes on until it is as far as the best."""
    for front, end in ((fore, source), (back, target)):
        front.length[end], front.parent[end], front.touched[0] = 0.0, end, end
        push(front.keys, front.items, 0, 0.0, end)
    up, down = hierarchy.forward.graph, hierarchy.backward.graph
    best, top, fore_size, fore_count, back_size, back_count = np.inf, -1, 1, 1, 1, 1
    while min(fore.keys[0], back.keys[0]) < best:  # an empty heap's key is inf
        if fore.keys[0] <= back.keys[0]:
            place, through = fore.items[0], fore.keys[0] + back.length[unsigned(fore.items[0])]
            fore_size, fore_count = settle(up, down, fore, fore_size, fore_count, best)
        else:
            place, through = back.items[0], back.keys[0] + fore.length[unsigned(back.items[0])]
            back_size, back_count = settle(down, up, back, back_size, back_count, best)
        if through < best:
            best, top = through, place
    for front, count in ((fore, fore_count), (back, back_count)):
        for at in range(count):
            front.length[unsigned(front.touched[at])] = np.inf
    return best, top


@inline
def settle(along: Csr, against: Csr, front: Front, size: int, count: int, best: float) -> tuple[int, int]:
    """Takes the nearest place off the heap. Returns the new size of that, and the new count of touched places."""
    length, parent, touched, keys, items = front
    distance, place = keys[0], unsigned(items[0])
    size = pop(keys, items, size)
    keys[size] = np.inf
    if distance > length[place]:
        return size, count
    # If a way down from above is shorter, no lightest path climbs through here.
    is_stalled = False
    for edge in range(np.uint64(against.indptr[place]), np.uint64(against.indptr[place + unsigned(1)])):
        is_stalled |= length[unsigned(against.indices[edge])] + against.weights[edge] < distance
    if is_stalled:
        return size, count
    for edge in range(np.uint64(along.indptr[place]), np.uint64(along.indptr[place + unsigned(1)])):
        other, through = unsigned(along.indices[edge]), distance + along.weights[edge]
        if through < min(length[other], best):
            touched[unsigned(count)] = other
            count += length[other] == np.inf
            length[other], parent[other], size = through, place, push(keys, items, size, through, other)
            prefetch(along.indptr, other)
            prefetch(against.indptr, other)
    return size, count


@inline
def _list_stops(top: int, fore_parent: Int32s, back_parent: Int32s, stops: Int32s) -> int:
    """The places that the two searches passed, from the target to the source. Returns their number."""
    count, place = 1, top
    while back_parent[place] != place:
        count, place = count + 1, back_parent[place]
    place = top
    for at in range(count - 1, -1, -1):
        stops[at], place = place, back_parent[place]
    while fore_parent[top] != top:
        top = fore_parent[top]
        stops[count], count = top, count + 1
    return count


@inline
def _unpack(hierarchy: Hierarchy, count: int, path: _Path) -> int:
    """Replace each shortcut between the stops by its two halves, until only edges are left. Returns the path's size."""
    places, length, position, stops = path
    places[0], length[0], position[stops[count - 1]], size, count = stops[count - 1], 0.0, 0, 1, count - 1
    while count > 0:
        here, there = places[size - 1], stops[count - 1]
        (indptr, indices, weights), via = hierarchy.forward if here < there else hierarchy.backward
        edge = edge_to(indptr, indices, min(here, there), max(here, there))
        if via[edge] != NO_SHORTCUT:
            stops[count], count = via[edge], count + 1
        elif position[there] < size and places[position[there]] == there:  # a loop that weighs nothing is cut out
            size, count = position[there] + 1, count - 1
        else:
            places[size], length[size], position[there] = there, length[size - 1] + weights[edge], size
            size, count = size + 1, count - 1
    return size

"""Shortest paths on the CPU. Each search runs on one thread, and the threads share out the sources."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.paths.breadth_first import breadth_first
from reachline.stages.query.kernels.paths.dijkstra import dijkstra
from reachline.stages.query.kernels.paths.in_order import in_order
from reachline.stages.query.kernels.paths.meet_by_hops import meet_breadth_first
from reachline.stages.query.kernels.paths.meet_by_weight import meet_dijkstra
from reachline.stages.query.kernels.paths.network import Algorithm, Network, Routes, Trees, hop_limit
from reachline.stages.query.kernels.paths.trail import UNLIMITED, Trail, new_trail, wipe
from reachline.stages.shared.cpu.heap import pop, push
from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.intrinsics import widened
from reachline.stages.shared.cpu.jit import bound, inline, kernel, routine, variant
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, Integers, offsets
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.storage.mapped import untouched

# Past this share of the vertices, scanning them all in order is cheaper than sorting the touched ones.
_SCAN_SHARE = 64


class _Pairs(NamedTuple):
    groups: Int64s  # where the pairs of each source start
    sources: Int32s
    targets: Int32s
    max_hops: int
    witness: bool
    length: Float64s  # to be filled, by pair
    sizes: Int64s  # the same: the number of vertices on its path
    work: Int64s  # the same: what a search from both ends took


@cuda_twin("reachline.stages.query.kernels.paths.cuda:trees")
def trees(network: Network, sources: Int32s, starts: Int64s, max_hops: int | None) -> Trees:
    """Returns the shortest-path tree of each source: a row for each vertex that it reaches, by ascending vertex.

    The rows of source i begin at `starts[i]`, so the caller must know the sizes of the trees, as from `tree_sizes`.
    Each source costs one search by the network's algorithm, and the threads share out the sources.
    """
    return _grow_trees(network, sources, starts, max_hops)[0]


@cuda_twin("reachline.stages.query.kernels.paths.cuda:tree_sizes")
def tree_sizes(network: Network, sources: Int32s, max_hops: int | None) -> Int64s:
    """Returns how many vertices each source reaches, itself included.

    It runs the same searches as `trees`, but neither sorts nor stores what they find.
    """
    return _grow_trees(network, sources, np.zeros(len(sources) + 1, np.int64), max_hops)[1]


@cuda_twin("reachline.stages.query.kernels.paths.cuda:routes")
def routes(network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int) -> Routes:
    """Returns the length and the vertices of a shortest path for each pair.

    The pairs must be reachable, and sorted by source. `room` is the most vertices that all the paths together may have.
    With a `room` of 0, only the lengths are found. Paths that exceed the room are counted in `path_starts`, but
    `path_vertices` is then empty.

    A pair costs one search from both ends, unless one search from its source proves cheaper for all the pairs of that
    source. With negative weights, every search is from a source.
    """
    return routes_and_work(network, sources, targets, max_hops, room)[0]


def routes_and_work(
    network: Network, sources: Int32s, targets: Int32s, max_hops: int | None, room: int
) -> tuple[Routes, Int64s]:
    """Returns what `routes` does, at the same cost, and the work of each pair's search from both ends.

    The work is counted in edges scanned. It is 0 for a pair that a search from its source has answered.
    """
    groups = np.append(np.flatnonzero(np.diff(sources, prepend=-1)), len(sources))
    length, (sizes, work) = np.empty(len(sources)), np.zeros((2, len(sources)), np.int64)
    pairs = _Pairs(groups, sources, targets, hop_limit(max_hops), room > 0, length, sizes, work)
    route_groups = (_ROUTE if np.diff(groups).max(initial=0) > 2 else _ROUTE_LONE)[Algorithm(network.algorithm)]

    def route(first: int, last: int) -> Int32s:
        vertices = untouched(min(room, int(groups[last] - groups[first]) * network.along.order), np.int32)
        with _trail(network) as fore, _trail(network) as back:
            used = route_groups(first, last, pairs, network, fore, back, vertices)
        return vertices[: used if used <= room else 0].copy()

    found = over_ranges(route, len(groups) - 1, grain=1) if len(sources) else []
    starts = offsets(sizes)
    vertices = np.concatenate([np.empty(0, np.int32), *(found if starts[-1] <= room else ())])
    return Routes(length, starts, vertices), work


class LonePair:
    """Searches by hops for one pair after another, with nothing to set up for each. For one thread at a time."""

    def __init__(self, network: Network) -> None:
        n = network.along.order
        self._path, trails = np.empty(n, np.int32), (new_trail(n, 0), new_trail(n, 0))
        self._search = bound(_route_one, network.along, network.against, network.rank, *trails, self._path)

    def route(self, source: int, target: int, max_hops: int | None) -> list[int]:
        """Returns the vertices of a path with the fewest hops, or an empty list. It costs one search from both ends."""
        path: list[int] = self._path[: self._search(source, target, hop_limit(max_hops))].tolist()
        return path


def negative_cycle(network: Network, source: int, target: int) -> tuple[Integers, float]:
    """Returns the vertices of a negative cycle between the source and the target, and the weight of that cycle.

    There must be such a cycle. Its vertices run from the smallest round to the smallest again. It costs one whole
    search from the source.
    """
    tree, (size,) = _grow_trees(network, np.array([source], np.int32), np.array([0, network.along.order]), None)
    walk: dict[int, int] = {}
    vertex = int(target)
    while vertex not in walk:
        walk[vertex] = len(walk)
        vertex = int(tree.parent[np.searchsorted(tree.vertex[:size], vertex)])
    cycle = np.array(list(walk)[walk[vertex] :][::-1])
    cycle = np.append(np.roll(cycle, -cycle.argmin()), cycle.min())
    indptr, indices, weights = network.along
    edges = (indptr[u] + np.searchsorted(indices[indptr[u] : indptr[u + 1]], v) for u, v in pairwise(cycle))
    return cycle, math.fsum(weights[edge] for edge in edges)


@contextmanager
def _trail(network: Network) -> Iterator[Trail]:
    order, weights = network.along.order, len(network.along.weights)
    with attached(network.along.indptr, Trail, lambda: Spares(lambda: new_trail(order, weights))).borrow() as trail:
        yield trail._replace(stop=stop_flag())


def _grow_trees(network: Network, sources: Int32s, starts: Int64s, max_hops: int | None) -> tuple[Trees, Int64s]:
    found = Trees(np.empty(starts[-1], np.int32), np.empty(starts[-1]), np.empty(starts[-1], np.int32))
    sizes = np.empty(len(sources), np.int64)

    def grow(first: int, last: int) -> None:
        with _trail(network) as trail:
            _GROW[Algorithm(network.algorithm)](
                first, last, sources, starts, hop_limit(max_hops), network, trail, found, sizes
            )

    if len(sources):
        over_ranges(grow, len(sources), grain=1)
    return found, sizes


@inline
def _by_hops(
    network: Network, source: int, max_hops: int, wanted: int, last_rank: int, budget: int, trail: Trail
) -> tuple[int, bool]:
    return breadth_first(network.along, network.against, source, max_hops, wanted, budget, trail)


@inline
def _by_dijkstra(
    network: Network, source: int, max_hops: int, wanted: int, last_rank: int, budget: int, trail: Trail
) -> tuple[int, bool]:
    return dijkstra(network.along, source, wanted, budget, trail)


@inline
def _never(
    network: Network, source: int, max_hops: int, wanted: int, last_rank: int, budget: int, trail: Trail
) -> tuple[int, bool]:
    return 0, False


_EXPLORE = {
    Algorithm.HOPS: _by_hops,
    Algorithm.DIJKSTRA: _by_dijkstra,
    Algorithm.ACYCLIC: in_order(has_cycles=False),
    Algorithm.NEGATIVE: in_order(has_cycles=True),
}


def _tree_kernel(
    algorithm: Algorithm,
) -> Callable[[int, int, Int32s, Int64s, int, Network, Trail, Trees, Int64s], None]:
    explore = _EXPLORE[algorithm]

    @variant(algorithm.name.lower())
    def grow(
        first: int,
        last: int,
        sources: Int32s,
        starts: Int64s,
        max_hops: int,
        network: Network,
        trail: Trail,
        found: Trees,
        sizes: Int64s,
    ) -> None:
        """Where `starts` leaves no room for a tree, it is only counted."""
        n = len(trail.parent)
        for number in range(first, last):
            count, _ = explore(network, widened(sources[number]), max_hops, -1, n, UNLIMITED, trail)
            if is_raised(trail.stop):
                return
            sizes[number], row = count, starts[number]
            if starts[number + 1] - row >= count:
                if count * _SCAN_SHARE > n:
                    filled = 0
                    for vertex in range(n):
                        trail.touched[filled] = vertex
                        filled += trail.parent[vertex] >= 0
                else:
                    for at in range(count):
                        push(trail.heap_items, at, trail.touched[at])
                    for at in range(count):
                        trail.touched[at] = trail.heap_items[0]
                        pop(trail.heap_items, count - at)
                for at in range(count):
                    vertex = trail.touched[at]
                    found.vertex[row + at], found.parent[row + at] = vertex, trail.parent[vertex]
                    found.length[row + at] = trail.length[vertex]
            wipe(trail, count)

    return grow


def _route_kernel(
    algorithm: Algorithm, is_lone: bool
) -> Callable[[int, int, _Pairs, Network, Trail, Trail, Int32s], int]:
    """`is_lone`: no source has enough pairs to search from it alone, so that search need not be compiled."""
    explore, by_hops, only_from_sources = (
        _never if is_lone else _EXPLORE[algorithm],
        algorithm == Algorithm.HOPS,
        algorithm == Algorithm.NEGATIVE,
    )

    @variant(algorithm.name.lower() + ("_lone" if is_lone else ""))
    def route(
        first: int, last: int, pairs: _Pairs, network: Network, fore: Trail, back: Trail, vertices: Int32s
    ) -> int:
        """Returns the room that the paths need. Those that fit are written to `vertices`.

        A source's pairs are searched from both ends, one by one. Once that shows what they cost, one search
        from the source gets to try for all the rest on the same budget.
        """
        groups, sources, targets, max_hops, witness, length, sizes, _ = pairs
        used = 0
        for group in range(first, last):
            pair, end = groups[group], groups[group + 1]
            source, spent, tried = widened(sources[pair]), 0, 0
            while pair < end:
                done, stop, count = pair - groups[group], pair, 0
                if only_from_sources or (done > 0 and end - pair > 1 and spent > tried):
                    wanted, last_rank = 0, 0
                    for other in range(pair, end):
                        wanted += 1 - fore.wanted[targets[other]]
                        fore.wanted[targets[other]], last_rank = 1, max(last_rank, network.rank[targets[other]])
                    tried = UNLIMITED if only_from_sources else spent // done * (end - pair)
                    count, finished = explore(network, source, max_hops, wanted, last_rank, tried, fore)
                    stop, tried = end if finished else pair, 2 * min(tried, UNLIMITED // 2) + spent
                    for other in range(pair, end):
                        fore.wanted[targets[other]] = 0
                elif not only_from_sources:
                    ends = network.along, network.against, network.rank, source, widened(targets[pair])
                    if by_hops:
                        count, work = meet_breadth_first(*ends, max_hops, witness, fore, back)
                    else:
                        count, work = meet_dijkstra(*ends, witness, fore, back)
                    stop, spent, pairs.work[pair] = pair + 1, spent + work + 1, work
                if is_raised(fore.stop):
                    return 0
                while pair < stop:
                    length[pair] = fore.length[targets[pair]]
                    if witness and abs(length[pair]) < np.inf:
                        sizes[pair] = _copy_path(fore.parent, targets[pair], vertices[min(used, len(vertices)) :])
                        used += sizes[pair]
                    pair += 1
                wipe(fore, count)
        return used

    return route


@kernel
def _route_one(
    along: Csr,
    against: Csr,
    rank: Int32s,
    fore: Trail,
    back: Trail,
    path: Int32s,
    source: int,
    target: int,
    max_hops: int,
) -> int:
    count, _ = meet_breadth_first(along, against, rank, source, target, max_hops, True, fore, back)
    size = _copy_path(fore.parent, target, path) if fore.parent[target] >= 0 else 0
    wipe(fore, count)
    return size


@routine
def _copy_path(parent: Int32s, target: int, room: Int32s) -> int:
    """The number of vertices on the path to the target, which are written to `room` if they fit."""
    size, vertex = 1, target
    while parent[vertex] != vertex:
        size, vertex = size + 1, parent[vertex]
    for at in range(size - 1 if size <= len(room) else -1, -1, -1):
        room[at], target = target, parent[target]
    return size


_GROW = {algorithm: _tree_kernel(algorithm) for algorithm in Algorithm}
_ROUTE = {algorithm: _route_kernel(algorithm, is_lone=False) for algorithm in Algorithm}
_ROUTE_LONE = {algorithm: _route_kernel(algorithm, is_lone=True) for algorithm in (Algorithm.HOPS, Algorithm.DIJKSTRA)}
_ROUTE_LONE |= {Algorithm.ACYCLIC: _ROUTE_LONE[Algorithm.DIJKSTRA], Algorithm.NEGATIVE: _ROUTE[Algorithm.NEGATIVE]}

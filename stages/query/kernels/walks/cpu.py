"""Each source is one pass over what it reaches, in the order of the ranks. The threads share out the sources."""

import math
from collections.abc import Callable

import numpy as np

from reachline.stages.query.kernels.walks.factors import Amounts, Factors
from reachline.stages.query.kernels.walks.in_a_cycle import go_round
from reachline.stages.shared.cpu.instructions import is_raised, prefetch, trailing_zeros
from reachline.stages.shared.cpu.intrinsics import AHEAD, ZERO, bit, prefetch_rows, unsigned, widened
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s
from reachline.stages.shared.graph.companions import attached


class Endless(Exception):
    """The sum of a source's walks inside a cyclic component does not converge."""

    def __init__(self, source: int, cycle: list[int], product: float) -> None:
        super().__init__(source, cycle, product)
        self.source, self.cycle, self.product = source, cycle, product


@cuda_twin("reachline.stages.query.kernels.walks.cuda:sums")
def sums(graph: Factors, sources: Int32s, starts: Int64s, reached: Int32s) -> Float64s:
    """Returns the sum for each vertex in `reached`, where those of source i begin at `starts[i]`. It may be inf or NaN.

    Raises `Endless`. A source costs the edges that it reaches, and those inside a cyclic component once for each pass.
    """
    found = np.empty(len(reached))

    def add_up(first: int, last: int, amounts: Amounts) -> None:
        if (failed := _in_rank_order(first, last, sources, starts, reached, graph, amounts, found)) >= 0:
            raise Endless(int(sources[failed]), *_heavy_cycle(graph, amounts))

    _for_all_sources(graph, len(sources), add_up)
    return found


def sums_within(graph: Factors, sources: Int32s, starts: Int64s, reached: Int32s, max_hops: int) -> Float64s:
    """As `sums`, of the walks of at most `max_hops` edges. Each hop costs the edges that leave where walks then are."""
    found, hops = np.empty(len(reached)), min(max_hops, 2**62)

    def add_up(first: int, last: int, amounts: Amounts) -> None:
        _hop_by_hop(first, last, sources, starts, reached, hops, graph, amounts, found)

    _for_all_sources(graph, len(sources), add_up)
    return found


def _for_all_sources(graph: Factors, count: int, add_up: Callable[[int, int, Amounts], None]) -> None:
    """Of several errors, that of the first source is raised, whichever thread is the first."""
    order = graph.along.order
    spares = attached(graph.along.indptr, Amounts, lambda: Spares(lambda: Amounts.clean(order)))

    def attempt(first: int, last: int) -> Endless | None:
        try:
            with spares.borrow() as amounts:
                add_up(first, last, amounts._replace(stop=stop_flag()))
        except Endless as error:
            return error
        return None

    for error in filter(None, over_ranges(attempt, count, grain=1)):
        raise error


def _heavy_cycle(graph: Factors, amounts: Amounts) -> tuple[list[int], float]:
    """A cycle of the component in which `go_round` has given up, and the product of its factors.

    Going back from the vertex that has got the most, it takes the edge by which each vertex has got the most.
    """
    members = np.flatnonzero(amounts.is_queued)
    owner, edges = graph.along.edges_of(members)
    source, target, factor = members[owner], graph.along.indices[edges], graph.along.weights[edges]
    with np.errstate(over="ignore", invalid="ignore"):
        brought = np.nan_to_num(amounts.size[source] * np.abs(factor))
    order = np.lexsort((-brought, target))
    by_target, vertex, taken = target[order], int(members[amounts.size[members].argmax()]), dict[int, int]()
    while vertex not in taken:
        place = int(np.searchsorted(by_target, vertex))
        if place == len(order) or by_target[place] != vertex:  # factors of zero have cut it off
            return [vertex], math.inf
        taken[vertex] = order[place]
        vertex = int(source[order[place]])
    cycle = list(taken)[list(taken).index(vertex) :][::-1]
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[: first + 1], math.prod(factor[taken[each]].item() for each in cycle)


@inline
def _wake(amounts: Amounts, rank: int) -> None:
    amounts.pending[unsigned(rank >> 6)] |= bit(rank)
    amounts.pending_words[unsigned(rank >> 12)] |= bit(rank >> 6)


@inline
def _put_to_sleep(amounts: Amounts, rank: int) -> None:
    amounts.pending[unsigned(rank >> 6)] &= ~bit(rank)
    is_empty = np.uint64(amounts.pending[unsigned(rank >> 6)] == ZERO)
    amounts.pending_words[unsigned(rank >> 12)] &= ~(is_empty * bit(rank >> 6))


@inline
def _first_awake(amounts: Amounts, lowest: int) -> int:
    """No rank below `lowest` is awake. If none is, it returns a number beyond them all."""
    for group in range(lowest >> 12, len(amounts.pending_words)):
        if amounts.pending_words[unsigned(group)] != ZERO:
            word = 64 * group + trailing_zeros(amounts.pending_words[unsigned(group)])
            return 64 * word + trailing_zeros(amounts.pending[unsigned(word)])
    return 2**31


@inline
def _hand_in(number: int, starts: Int64s, reached: Int32s, touched: int, amounts: Amounts, found: Float64s) -> None:
    """Copies the values of one source, and wipes them."""
    for row in range(starts[number], starts[number + 1]):
        found[row] = amounts.value[unsigned(reached[row])]
    for at in range(touched):
        amounts.value[unsigned(amounts.touched[at])] = 0.0


@kernel
def _in_rank_order(
    first: int,
    last: int,
    sources: Int32s,
    starts: Int64s,
    reached: Int32s,
    graph: Factors,
    amounts: Amounts,
    found: Float64s,
) -> int:
    """Returns the number of the first source whose sum does not converge, or -1."""
    members = graph.members
    for number in range(first, last):
        source, touched = sources[number], 0
        if graph.wanted_rank[source] < 0 or is_raised(amounts.stop):
            continue
        amounts.value[source], rank = 1.0, widened(graph.rank[source])
        _wake(amounts, rank)
        while rank < len(graph.next_layer):
            # No edge joins two ranks of a layer. So all its vertices are listed first, and their edges fetched ahead.
            listed, next_layer = touched, widened(graph.next_layer[rank])
            while rank < next_layer:
                if graph.is_cyclic[rank] and not go_round(graph, rank, amounts):
                    return number
                for member in range(members.indptr[rank], members.indptr[rank + 1]):
                    amounts.touched[touched] = members.indices[member]
                    touched += 1
                _put_to_sleep(amounts, rank)
                rank = _first_awake(amounts, rank)
            _pass_on(graph, listed, touched, next_layer, amounts)
            rank = _first_awake(amounts, next_layer - 1)
        _hand_in(number, starts, reached, touched, amounts, found)
    return -1


@inline
def _pass_on(graph: Factors, first: int, stop: int, next_layer: int, amounts: Amounts) -> None:
    """From some of the touched vertices to those of later layers."""
    (indptr, indices, factors), value, touched = graph.along, amounts.value, amounts.touched
    for at in range(first, stop):
        prefetch_rows(indptr, indices, touched, at, stop)
        if at + AHEAD // 2 < stop:
            prefetch(factors, indptr[touched[at + AHEAD // 2]])
        vertex = unsigned(touched[at])
        passed = value[vertex]
        for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            other = unsigned(indices[edge])
            other_rank = widened(graph.wanted_rank[other])
            if other_rank >= next_layer:
                value[other] += passed * factors[edge]
                _wake(amounts, other_rank)


@kernel
def _hop_by_hop(
    first: int,
    last: int,
    sources: Int32s,
    starts: Int64s,
    reached: Int32s,
    max_hops: int,
    graph: Factors,
    amounts: Amounts,
    found: Float64s,
) -> None:
    """`size` is not zero for a vertex that has been touched."""
    (indptr, indices, factors), waiting, is_queued = graph.along, amounts.waiting, amounts.is_queued
    arrived, leaving, passed = amounts.queue, amounts.leaving, amounts.passed
    for number in range(first, last):
        arrived[0], waiting[sources[number]] = sources[number], 1.0
        queued, touched, hops = 1, 0, 0
        while queued > 0 and not is_raised(amounts.stop):
            going_on = 0
            for at in range(queued):
                vertex = arrived[at]
                if amounts.size[vertex] == 0:
                    amounts.touched[touched], amounts.size[vertex] = vertex, 1.0
                    touched += 1
                amounts.value[vertex] += waiting[vertex]
                leaving[going_on], passed[going_on] = vertex, waiting[vertex]
                going_on += waiting[vertex] != 0 and hops < max_hops
                waiting[vertex], is_queued[vertex] = 0.0, False
            queued, hops = 0, hops + 1
            for at in range(going_on):
                for edge in range(indptr[leaving[at]], indptr[leaving[at] + 1]):
                    other = indices[edge]
                    if graph.wanted_rank[other] >= 0:
                        waiting[other] += passed[at] * factors[edge]
                        if not is_queued[other]:
                            arrived[queued], is_queued[other] = other, True
                            queued += 1
        for at in range(touched):
            amounts.size[amounts.touched[at]] = 0.0
        _hand_in(number, starts, reached, touched, amounts, found)

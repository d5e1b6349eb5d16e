"""The walks inside one cyclic component, which are endless in number (Leontief's inverse, by Gauss-Seidel passes).

In each pass, every vertex passes on what has reached it since the last. The same is done with all factors taken as
positive, and those *sizes* prove the outcome. Each pass is one fixed, non-negative linear map of the last:

- If pass k adds at most e / k of what every vertex has already, all later passes together add about e of it at most.
- If the passes from k to 2k add at least what every vertex had before them, so do the next k, and the sum is infinite.
"""

from reachline.stages.query.kernels.walks.factors import Amounts, Factors
from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.jit import inline, routine

_LEFT_OVER = 1e-15  # the e above
_NEXT_TO_NOTHING, _TOO_LARGE = 1e-300, 1e300
# With more passes than the most, rounding would near a relative 1e-10. A large component gets fewer, to end in seconds.
_MOST_PASSES, _LEAST_PASSES, _MOST_STEPS = 2**22, 2**12, 2**32


@routine
def go_round(graph: Factors, rank: int, amounts: Amounts) -> bool:
    """Adds the walks inside the component to its vertices' values. Returns whether their sum has converged.

    If it has not, `amounts` is left as it is, to tell which cycle is to blame.
    """
    size, earlier_size = amounts.size, amounts.earlier_size
    queued, passes, steps, has_converged = _take_in(graph, rank, amounts), 0, 0, False
    while not has_converged:
        is_checkpoint = passes & (passes + 1) == 0  # this pass makes their number a power of two
        has_converged, has_doubled, at = passes > 0, passes > 0 and is_checkpoint, 0
        while at < queued:  # the first pass finds a breadth-first order, so that a ring takes one pass a lap
            vertex = amounts.queue[at]
            if (amounts.waiting_size[vertex] - _NEXT_TO_NOTHING) * passes > _LEFT_OVER * size[vertex]:
                has_converged = False
            queued = _pass_on(graph, vertex, queued, amounts)
            if not size[vertex] < _TOO_LARGE:
                return False
            if is_checkpoint:
                has_doubled &= size[vertex] >= 2 * earlier_size[vertex]
                earlier_size[vertex] = size[vertex]
            steps += 1 + graph.along.indptr[vertex + 1] - graph.along.indptr[vertex]
            at += 1
        passes += 1
        is_too_slow = passes > _MOST_PASSES or (passes > _LEAST_PASSES and steps > _MOST_STEPS)
        if not has_converged and (has_doubled or is_too_slow or is_raised(amounts.stop)):
            return False
    _wipe(queued, amounts)
    return True


@inline
def _take_in(graph: Factors, rank: int, amounts: Amounts) -> int:
    """Queues the members that walks from outside have reached, and returns their number."""
    queued = 0
    for member in range(graph.members.indptr[rank], graph.members.indptr[rank + 1]):
        vertex = graph.members.indices[member]
        if amounts.value[vertex] != 0:
            amounts.waiting[vertex], amounts.waiting_size[vertex] = amounts.value[vertex], abs(amounts.value[vertex])
            amounts.value[vertex], amounts.queue[queued], amounts.is_queued[vertex] = 0.0, vertex, True
            queued += 1
    return queued


@inline
def _pass_on(graph: Factors, vertex: int, queued: int, amounts: Amounts) -> int:
    """To the other members. Returns the new length of the queue."""
    (indptr, indices, factors), waiting, waiting_size = graph.along, amounts.waiting, amounts.waiting_size
    passed, passed_size = waiting[vertex], waiting_size[vertex]
    waiting[vertex], waiting_size[vertex] = 0.0, 0.0
    amounts.value[vertex] += passed
    amounts.size[vertex] += passed_size
    for edge in range(indptr[vertex], indptr[vertex + 1]):
        other = indices[edge]
        if graph.rank[other] == graph.rank[vertex] and factors[edge] != 0:
            waiting[other] += passed * factors[edge]
            waiting_size[other] += passed_size * abs(factors[edge])
            if not amounts.is_queued[other]:
                amounts.queue[queued], amounts.is_queued[other] = other, True
                queued += 1
    return queued


@inline
def _wipe(queued: int, amounts: Amounts) -> None:
    for at in range(queued):
        vertex = amounts.queue[at]
        amounts.waiting[vertex], amounts.waiting_size[vertex], amounts.is_queued[vertex] = 0.0, 0.0, False
        amounts.size[vertex], amounts.earlier_size[vertex] = 0.0, 0.0

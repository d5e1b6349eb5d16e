"""How many ends each vertex cuts off from a root: the sizes of the subtrees of the root's dominator tree.

A vertex *dominates* those that no path from the root reaches without it. The tree is found as by Lengauer and Tarjan
(1979), in the simple form, which takes O(m log n) steps for the m edges that the root reaches. Semi-NCA is a little
faster as a rule, but quadratic where a long chain and the root both lead to many vertices.

Within one search, a vertex goes by its *number* in depth-first order. The root has 1, and 0 stands for none.
"""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.instructions import is_raised
from reachline.stages.shared.cpu.jit import inline, kernel, routine
from reachline.stages.shared.cpu.stopping import stop_flag
from reachline.stages.shared.cpu.threads import Spares, over_ranges
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.companions import attached
from reachline.stages.shared.graph.structures import Csr


class TowardsEnds(NamedTuple):
    """The graph, facing from the roots to the ends."""

    along: Csr
    against: Csr
    is_end: Bools
    leads_to_an_end: Bools  # the others can dominate none, and are left out


class CutOff(NamedTuple):
    by_vertex: Int64s  # the pairs of a root and an end that it cuts, and of which it is neither
    pairs: int  # all that are joined by a path, but those of a vertex with itself


class _Tree(NamedTuple):
    number: Int32s  # by vertex, and 0 between searches. The rest are by number
    vertex: Int32s
    parent: Int32s  # in the depth-first search
    semi: Int32s  # the least number with a path to it that passes only greater numbers than its own
    ancestor: Int32s  # in the forest of those that are done, whose paths get shortened
    best: Int32s  # which of those that were skipped on the way there has the least `semi`
    dominator: Int32s
    first_waiting: Int32s  # of a list of those that have it as their `semi`
    next_waiting: Int32s
    stack: Int32s
    cursor: Int64s  # its next edge in the search; afterwards, the ends below it in the tree


def cut_off(graph: TowardsEnds, roots: Int32s, themselves: Int32s) -> CutOff:
    """`themselves` has for each root the vertex that is no end for it, since it stands for the root too."""
    n = graph.along.order

    def new_tree() -> _Tree:
        return _Tree._make([*(np.zeros(n + 1, np.int32) for _ in _Tree._fields[:-1]), np.zeros(n + 1, np.int64)])

    trees = attached(graph.along.indptr, _Tree, lambda: Spares(new_tree))
    counts = dict[int, Int64s]()  # for each tree, so that no two threads add to one

    def count(first: int, last: int) -> int:
        with trees.borrow() as tree:
            own = counts.setdefault(id(tree), np.zeros(n, np.int64))
            return _count_cuts(roots[first:last], themselves[first:last], graph, tree, own, stop_flag())

    pairs = sum(over_ranges(count, len(roots), grain=1))
    return CutOff(sum(counts.values(), np.zeros(n, np.int64)), pairs)


@kernel
def _count_cuts(
    roots: Int32s, themselves: Int32s, graph: TowardsEnds, tree: _Tree, counts: Int64s, stop: UInt8s
) -> int:
    pairs, below = 0, tree.cursor
    for at in range(len(roots)):
        if is_raised(stop):
            break
        size = _search(graph, roots[at], tree)
        _find_dominators(graph.against, size, tree)
        for number in range(1, size + 1):
            below[number] = 0
        for number in range(size, 1, -1):
            vertex = tree.vertex[number]
            counts[vertex] += below[number]
            below[tree.dominator[number]] += below[number] + (graph.is_end[vertex] and vertex != themselves[at])
            tree.number[vertex] = 0
        tree.number[roots[at]] = 0
        pairs += below[1]
    return pairs


@inline
def _enter(graph: TowardsEnds, vertex: int, number: int, parent: int, tree: _Tree) -> None:
    tree.number[vertex], tree.vertex[number], tree.parent[number] = number, vertex, parent
    tree.semi[number], tree.best[number], tree.ancestor[number], tree.first_waiting[number] = number, number, 0, 0
    tree.cursor[number] = graph.along.indptr[vertex]


@routine
def _search(graph: TowardsEnds, root: int, tree: _Tree) -> int:
    """Numbers all that the root reaches, and returns how many they are."""
    size, current = 1, 1
    _enter(graph, root, size, 0, tree)
    while current:
        edge = tree.cursor[current]
        if edge == graph.along.indptr[tree.vertex[current] + 1]:
            current = tree.parent[current]
            continue
        tree.cursor[current] += 1
        other = graph.along.indices[edge]
        if graph.leads_to_an_end[other] and tree.number[other] == 0:
            size += 1
            _enter(graph, other, size, current, tree)
            current = size
    return size


@routine
def _find_dominators(against: Csr, size: int, tree: _Tree) -> None:
    semi, dominator = tree.semi, tree.dominator
    for number in range(size, 1, -1):
        vertex, parent = tree.vertex[number], tree.parent[number]
        for edge in range(against.indptr[vertex], against.indptr[vertex + 1]):
            before = tree.number[against.indices[edge]]
            if before:
                semi[number] = min(semi[number], semi[_best_above(before, tree)])
        tree.next_waiting[number], tree.first_waiting[semi[number]] = tree.first_waiting[semi[number]], number
        tree.ancestor[number] = parent
        waiting = tree.first_waiting[parent]
        tree.first_waiting[parent] = 0
        while waiting:
            best = _best_above(waiting, tree)
            dominator[waiting] = best if semi[best] < semi[waiting] else parent  # `best` has the same dominator
            waiting = tree.next_waiting[waiting]
    for number in range(2, size + 1):
        if dominator[number] != semi[number]:
            dominator[number] = dominator[dominator[number]]


@inline
def _best_above(number: int, tree: _Tree) -> int:
    """The one with the least `semi` on the forest's path to it, the top left out. It shortens that path."""
    ancestor, best, depth, current = tree.ancestor, tree.best, 0, number
    while ancestor[current] and ancestor[ancestor[current]]:
        tree.stack[depth] = current
        current = ancestor[current]
        depth += 1
    for at in range(depth - 1, -1, -1):
        lower = tree.stack[at]
        if tree.semi[best[ancestor[lower]]] < tree.semi[best[lower]]:
            best[lower] = best[ancestor[lower]]
        ancestor[lower] = ancestor[ancestor[lower]]
    return int(best[number])

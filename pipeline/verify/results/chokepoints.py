"""Checks `chokepoints` by their definition: it removes a vertex, and counts the pairs that lose their path."""

import numpy as np

from reachline.pipeline.verify.graph import Graph, PathRules
from reachline.pipeline.verify.results.case import Case
from reachline.stages.shared.graph.arrays import Bools, Integers
from reachline.stages.shared.rules.errors import ReachlineError, counted, quote
from reachline.stages.shared.rules.rounding import divide_up

# One search serves so many starts, with a bit for each. A sample is allowed so many searches for each of its vertices.
_WORD, _SEARCHES_EACH = 64, 8


def check_chokepoints(case: Case) -> str:
    """It draws as many vertices that have a row as it does of the others that lie between the sets."""
    table, edges, rules = case.tables.read(case.table), case.meant.graph.edges, case.meant.rules
    listed, pairs = case.graph.vertices(table.column("id")), table["pairs"]
    table.require(np.diff(listed, prepend=-1) > 0, "its id is unknown, or does not come after the row before")
    table.require(pairs > 0, "pairs should be above 0")
    is_source = np.zeros(edges.order, np.bool_)
    is_source[case.sources] = True
    is_between = _reached(edges, case.sources, rules) & _reached(edges.reversed, np.flatnonzero(case.is_target), rules)
    table.require(is_between[listed] & ~rules.avoids(listed), "no path from a source to a target passes it")
    is_between[listed] = False
    others = rules.passable(np.flatnonzero(is_between))

    drawn = [*listed[case.draw(len(listed))].tolist(), *others[case.draw(len(others))].tolist()]
    searches, checked = np.inf if case.sample is None else _SEARCHES_EACH * len(drawn), 0
    for vertex in np.random.default_rng(case.seed).permutation(drawn).tolist():
        before, after = (_reached(graph, np.array([vertex]), rules) for graph in (edges.reversed, edges))
        before[vertex] = after[vertex] = False
        sources, targets = np.flatnonzero(before & is_source), np.flatnonzero(after & case.is_target)
        if checked and (searches := searches - divide_up(min(len(sources), len(targets)), _WORD)) < 0:
            break
        sides = (edges, sources, targets) if len(sources) <= len(targets) else (edges.reversed, targets, sources)
        expected, checked = len(sources) * len(targets) - _pairs_without(vertex, rules, *sides), checked + 1
        row = int(np.searchsorted(listed, vertex))
        if row < len(listed) and listed[row] == vertex:
            table.require(pairs[row : row + 1] == expected, f"pairs should be {expected:,}", np.array([row]))
        elif expected:
            name = quote(case.graph.ids[vertex].as_py())
            raise ReachlineError(f"{case.table} lacks {name}, which cuts off {counted(expected, 'pair')}")
    total = counted(len(listed) + len(others), "vertex", "vertices")
    return f"{checked:,} of {total} between the sets checked by removing each"


def _reached(graph: Graph, starts: Integers, rules: PathRules) -> Bools:
    return graph.hops_from(starts, rules=rules) < np.inf


def _pairs_without(removed: int, rules: PathRules, graph: Graph, starts: Integers, ends: Integers) -> int:
    pairs = 0
    for first in range(0, len(starts), _WORD):
        frontier, bits = starts[first : first + _WORD], np.zeros(graph.order, np.uint64)
        bits[frontier] = np.uint64(1) << np.arange(len(frontier), dtype=np.uint64)
        onward = bits.copy()  # those with which a path may leave each vertex
        while len(frontier):
            changed = []
            for edges, origin in graph.edges_from(frontier):
                is_new = (onward[origin] & ~bits[graph.target[edges]] != 0) & (graph.target[edges] != removed)
                changed.append(graph.target[edges[is_new]])
                np.bitwise_or.at(bits, changed[-1], onward[origin[is_new]])
            frontier = rules.passable(np.unique(np.concatenate(changed)))
            onward[frontier] = bits[frontier]
        pairs += int(np.bitwise_count(bits[ends]).sum())
    return pairs

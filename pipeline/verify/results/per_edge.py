"""Checks the results that are edges. Each row must be an edge of the input, and the rows are read a file at a time."""

from collections.abc import Callable

import numpy as np

from reachline.pipeline.verify.graph import Graph, PathRules
from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published
from reachline.pipeline.verify.results.case import Case
from reachline.stages.shared.graph.arrays import Bools, Float64s, Integers
from reachline.stages.shared.rules.errors import ReachlineError, counted, quote


def check_subgraph(case: Case) -> str:
    graph, name, query = case.meant.graph, case.table, case.terms
    edges, is_listed = graph.edges, _listed(graph, case.tables, name)
    before, after = _hops_to_go_on(edges, case.sources, case.meant.rules), np.zeros(edges.order)
    if query.targets is not None:
        after = _hops_to_go_on(edges.reversed, np.flatnonzero(case.is_target), case.meant.rules)
    for source, block in edges.blocks():
        belongs = before[source] + after[edges.target[block]] < (np.inf if query.max_hops is None else query.max_hops)
        _expect(graph, name, np.arange(block.start, block.stop), source, is_listed, belongs)
    return f"{counted(len(edges.target), 'edge')} of the graph checked by search"


def _hops_to_go_on(edges: Graph, starts: Integers, rules: PathRules) -> Float64s:
    """A walk goes on from an avoided vertex only if it starts there."""
    hops = edges.hops_from(starts, rules=rules)
    return hops if rules.avoided is None else np.where(rules.avoided & (hops > 0), np.inf, hops)


def check_reduction(case: Case) -> str:
    """For a component, one search from all that is two steps away finds the edges that must be left out."""
    graph, tables, name = case.meant.graph, case.tables, case.table
    edges, is_listed = graph.edges, _listed(graph, tables, name)
    component = case.component
    total = int(component.max(initial=-1)) + 1
    for number in (chosen := case.draw(total)).tolist():
        members, is_child = np.flatnonzero(component == number), np.zeros(total, np.bool_)
        for own, _ in edges.edges_from(members):
            is_child[component[edges.target[own]]] = True
        is_child[number], is_beyond = False, np.zeros(edges.order, np.bool_)
        for own, source in edges.edges_from(np.flatnonzero(is_child[component])):
            is_beyond[edges.target[own][component[edges.target[own]] != component[source]]] = True
        hops = edges.hops_from(np.flatnonzero(is_beyond))
        for own, source in edges.edges_from(members):
            _expect(graph, name, own, source, is_listed, hops[edges.target[own]] == np.inf)
    return f"the edges of {len(chosen):,} of {counted(total, 'component')} checked by search"


def _listed(graph: InputGraph, tables: Published, name: str) -> Callable[[Integers], Bools]:
    """Tells which of some edges the table has."""
    edges, last = graph.edges, -1
    bits = np.zeros(len(edges.target) // 8 + 1, np.uint8)
    for file in tables.files(name):
        part = tables.read(name, [file])
        found = edges.find_edges(*(graph.vertices(part.column(end)) for end in ("source", "target")))
        part.require(found >= 0, "it is not an edge")
        part.require(np.diff(found, prepend=last) > 0, "it does not come after the row before")
        if edges.weight is not None:
            part.expect(weight=edges.weight[found])
        np.bitwise_or.at(bits, found >> 3, (1 << (found & 7)).astype(np.uint8))
        last = found.max(initial=last)
    return lambda some: bits[some >> 3] >> (some & 7) & 1 == 1


def _expect(
    graph: InputGraph,
    name: str,
    edges: Integers,
    source: Integers,
    is_listed: Callable[[Integers], Bools],
    belongs: Bools,
) -> None:
    if (differs := is_listed(edges) != belongs).any():
        at = int(differs.argmax())
        ends = " -> ".join(quote(graph.ids[int(end)].as_py()) for end in (source[at], graph.edges.target[edges[at]]))
        raise ReachlineError(
            f"{name} lacks {ends}" if belongs[at] else f"{name} has {ends}, which does not belong to it"
        )

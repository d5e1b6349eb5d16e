"""Checks a result for sources: its shape in full, and the rows of some sources by searching the input."""

from typing import NamedTuple

import numpy as np

from reachline.pipeline.verify.inputs import AskedRows, InputGraph
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.oracle import Oracle, draw
from reachline.pipeline.verify.structure import expect_ids
from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Integers
from reachline.stages.shared.rules.errors import counted, quote

# Backward in time each row takes a search of its own, so only so many of a source's are searched for.
_BACKWARD_ROWS = 4


class _Rows(NamedTuple):
    source: Integers
    vertex: Integers
    parent: Integers
    length: Float64s

    @staticmethod
    def of(oracle: Oracle, table: PublishedRows) -> "_Rows":
        source, vertex = (oracle.graph.vertices(table.column(name)) for name in ("source", "id"))
        if oracle.query.kind == "closure":
            return _Rows(source, vertex, vertex, np.empty(0))
        return _Rows(source, vertex, oracle.graph.vertices(table.column("parent")), oracle.found_in(table))


def check_sources(oracle: Oracle, table: PublishedRows, asked: AskedRows, chosen: Integers) -> None:
    sources, graph = asked.sources, oracle.graph
    if oracle.query.kind == "count":
        expect_ids(table, graph, source=sources)
        counts = table["count"]
        for row in chosen.tolist():
            if counts[row] != (expected := len(_search(oracle, asked, sources[row : row + 1])[1])):
                raise table.wrong(row, f"count should be {expected:,}")
        return

    found = _Rows.of(oracle, table)
    is_in_order = np.diff(found.source, prepend=-1) >= 0
    table.require(np.isin(found.source, sources) & is_in_order, "its source was not asked for here")
    for source in sources[chosen].tolist():
        first, stop = np.searchsorted(found.source, [source, source + 1]).tolist()
        length, reached = _search(oracle, asked, np.array([source]))
        _expect_reached(graph, table, quote(graph.ids[source].as_py()), first, found.vertex[first:stop], reached)
        if oracle.query.kind == "traverse":
            _check_tree(oracle, table, found, np.arange(first, stop), length)


def check_nearest(
    graph: InputGraph, table: PublishedRows, query: QuerySettings, asked: AskedRows, sample: int | None, seed: int
) -> str:
    oracle, sources = Oracle(graph, query), asked.sources
    found, (length, reached) = _Rows.of(oracle, table), _search(oracle, asked, sources)
    _expect_reached(graph, table, "the set", 0, found.vertex, reached)
    table.require(np.isin(found.source, sources), "its source was not asked for")
    _check_tree(oracle, table, found, np.arange(len(table)), length)
    named = np.unique(found.source)
    for source in (chosen := named[draw(len(named), sample, seed)]).tolist():
        rows = np.flatnonzero(found.source == source)
        if query.timed and not query.forward:
            rows = rows[draw(len(rows), _BACKWARD_ROWS, seed)]
            each = [oracle.arrivals_from(vertex) for vertex in found.vertex[rows].tolist()]
            own, smaller = np.array([(at[source], at[sources[sources < source]].min(initial=np.inf)) for at in each]).T
            table.require(own <= [at[sources].min() for at in each], "another source is nearer", rows)
        else:
            own, smaller = (
                _search(oracle, asked, s)[0][found.vertex[rows]]
                for s in (np.array([source]), sources[sources < source])
            )
        table.require(oracle.same(own, found.length[rows]), "its source is not so near", rows)
        is_exact = not query.weighted or oracle.edges.is_whole  # or paths may tie but for rounding
        table.require((smaller > own) | (not is_exact), "a smaller source is as near", rows)
    return f"{counted(len(table), 'row')} checked by search, and {len(chosen):,} of their {len(named):,} sources"


def _search(oracle: Oracle, asked: AskedRows, sources: Integers) -> tuple[Float64s, Integers]:
    """All lengths, and the vertices that are reached and count."""
    assert asked.is_target is not None
    length = oracle.lengths(sources, None if oracle.query.targets is None else np.flatnonzero(asked.is_target))
    return length, np.flatnonzero((length < np.inf) & asked.is_target)


def _check_tree(oracle: Oracle, table: PublishedRows, found: _Rows, rows: Integers, length: Float64s) -> None:
    query, edges = oracle.query, oracle.edges
    source, vertex, parent, own = found.source[rows], found.vertex[rows], found.parent[rows], found.length[rows]
    if query.timed and not query.forward:
        for at in draw(len(rows), _BACKWARD_ROWS, len(rows)).tolist():
            table.require(
                oracle.arrivals_from(int(vertex[at]))[source[at : at + 1]] == own[at],
                "a search finds another arrival",
                rows[at : at + 1],
            )
        is_tight = edges.find_edges(vertex, parent) >= 0
    else:
        table.require(oracle.same(own, length[vertex]), "a search finds another length", rows)
        if oracle.events:
            is_there = length[parent] <= length[vertex] if query.same_time else length[parent] < length[vertex]
            is_tight = is_there & oracle.events.has(length[vertex], parent, vertex)
        else:
            edge = edges.find_edges(parent, vertex)
            step = edges.weight[edge] if query.weighted and edges.weight is not None and len(edges.weight) else 1
            is_tight = (edge >= 0) & oracle.same(length[parent] + step, length[vertex])
    table.require(np.where(vertex == source, parent == source, is_tight), "its parent is not on a best path", rows)
    if query.targets is None and not query.timed:
        table.require(_leads_to(source, vertex, parent), "its parents do not lead to the source", rows)
    if query.witness:
        oracle.check_paths(table, rows, *((source, vertex) if query.forward else (vertex, source)), own)


def _expect_reached(
    graph: InputGraph, table: PublishedRows, source: str, first_row: int, found: Array, expected: Array
) -> None:
    if not np.array_equal(found, expected):
        shared = min(len(found), len(expected))
        at = int(np.append(found[:shared] != expected[:shared], True).argmax())
        following = (
            f"reaches {quote(graph.ids[int(expected[at])].as_py())} next" if at < len(expected) else "reaches no more"
        )
        raise table.wrong(first_row + at, f"{source} {following}")


def _leads_to(source: Integers, vertex: Integers, parent: Integers) -> Bools:
    """Edges of weight zero can be tight and still form a cycle."""
    place = np.searchsorted(vertex, parent)
    for _ in range(len(vertex).bit_length()):
        place = place[place]
    leads: Bools = vertex[place] == source
    return leads

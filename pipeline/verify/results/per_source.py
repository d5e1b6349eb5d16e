"""Checks a result for sources: its shape in full, and the rows of some sources by searching the input."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.meaning import followed_rows
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.added import check_path_columns, without_repeats
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.results.measured import MeasuredValues
from reachline.pipeline.verify.results.oracle import Oracle, draw
from reachline.pipeline.verify.results.walk_sums import TooSlow, WalkSums
from reachline.pipeline.verify.results.windows import Windows
from reachline.pipeline.verify.structure import expect_ids
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Integers
from reachline.stages.shared.rules.errors import counted, quote
from reachline.stages.shared.tables.parts import task_of

# Backward in time each row takes a search of its own, so only so many of a source's are searched for.
_BACKWARD_ROWS = 4
# Likewise each `via` of a source.
_VIAS = 16
# Twice what a `rollup` promises, since the check rounds too.
_ROLLUP_ERROR = 2e-10
# Such an error of this share of the parallel rows is a few roundings of their sum.
_CANCELLED = 1e-5


class _TreeRows(NamedTuple):
    source: Integers
    vertex: Integers
    parent: Integers
    length: Float64s

    @staticmethod
    def of(oracle: Oracle, table: PublishedRows) -> "_TreeRows":
        source, vertex, parent = (oracle.graph.vertices(table.column(name)) for name in ("source", "id", "parent"))
        return _TreeRows(source, vertex, parent, oracle.found_in(table))


def check_count(case: Case) -> str:
    return _check_in_windows(case, _check_counts)


def check_closure(case: Case) -> str:
    return _check_in_windows(case, _check_vias if case.terms.via else _check_closures)


def check_rollup(case: Case) -> str:
    edges, targets = case.oracle.edges, np.flatnonzero(case.is_target)
    sums = WalkSums(edges, _sizes_of_factors(case), case.meant.rules, targets, case.terms.max_hops)
    finding = _check_in_windows(case, partial(_check_rollups, sums))
    if sums.unchecked:
        finding += f", but not the values of {sums.unchecked:,}, which meet a cycle that is too slow for the check"
    return finding


def _sizes_of_factors(case: Case) -> Float64s:
    """Where parallel rows cancel, the order in which they are added shows in far more than the last digit."""
    edges = case.oracle.edges
    assert edges.weight is not None
    of_rows = np.zeros(len(edges.target))
    for _, *ends, factor in followed_rows(case.terms, case.columns, []):
        assert factor is not None
        np.add.at(of_rows, edges.find_edges(*ends[:: 1 if case.terms.forward else -1]), np.abs(factor))
    return np.maximum(np.abs(edges.weight), _CANCELLED * of_rows)


def check_traverse(case: Case) -> str:
    return _check_nearest(case) if case.terms.nearest else _check_in_windows(case, _check_trees)


def _check_in_windows(case: Case, check: Callable[[Case, PublishedRows, Integers, Integers], None]) -> str:
    """`check` takes the rows of a window, the sources that belong there, and which of those to search from."""
    windows, searched = Windows.of(case, lambda file: task_of(file.name)), 0  # one task writes all rows of a source

    def first_source(window: int) -> int:
        if window == 0:
            return 0
        if window == len(windows.files):
            return len(case.graph.ids)
        first_file = case.tables.read(case.table, windows.files[window][:1])
        return int(case.graph.vertices(first_file.column("source")[:1])[0])

    for window in windows.chosen:
        sources = case.sources[(case.sources >= first_source(window)) & (case.sources < first_source(window + 1))]
        drawn = case.draw(len(sources))
        table = without_repeats(case, case.tables.read(case.table, windows.files[window]))
        check(case, table, sources, drawn)
        check_path_columns(case, table)
        searched += len(drawn)
    return windows.finding(case, searched, len(case.sources), "source")


def _check_counts(case: Case, table: PublishedRows, sources: Integers, drawn: Integers) -> None:
    expect_ids(table, case.graph, source=sources)
    counts = table["count"] if case.terms.count else None
    measured = {name: MeasuredValues(case, table, name) for name in case.terms.measured}
    for row in drawn.tolist():
        _, reached = _search(case, sources[row : row + 1])
        if counts is not None and counts[row] != len(reached):
            raise table.wrong(row, f"count should be {len(reached):,}")
        for values in measured.values():
            values.check(row, reached)


def _check_closures(case: Case, table: PublishedRows, sources: Integers, drawn: Integers) -> None:
    source_of_row, vertex = (case.graph.vertices(table.column(name)) for name in ("source", "id"))
    _require_sources_in_order(table, source_of_row, sources)
    for source in sources[drawn].tolist():
        _check_reached(case, table, source_of_row, vertex, source)


def _check_vias(case: Case, table: PublishedRows, sources: Integers, drawn: Integers) -> None:
    source_of_row, via, vertex = (case.graph.vertices(table.column(name)) for name in ("source", "via", "id"))
    _require_sources_in_order(table, source_of_row, sources)
    edges, rules, max_hops = case.oracle.edges, case.meant.rules, case.terms.max_hops
    is_edge = (via >= 0) & (via != source_of_row) & (edges.find_edges(source_of_row, via) >= 0)
    table.require(is_edge, "via is no other vertex that an edge of its source leads to")
    keys = source_of_row.astype(np.int64) << 32 | via
    table.require(np.diff(keys, prepend=0) >= 0, "its via does not come after that of the row before")
    for source in sources[drawn].tolist():
        own = np.setdiff1d(edges.target[edges.starts[source] : edges.starts[source + 1]], [source])
        for each in own[draw(len(own), case.sample and _VIAS, case.seed)].tolist():
            start = np.array([each])
            limit = 0 if rules.avoids(start)[0] else None if max_hops is None else max_hops - 1
            reached = np.flatnonzero((edges.hops_from(start, limit, rules=rules) < np.inf) & case.is_target)
            first, stop = np.searchsorted(keys, (source << 32 | each) + np.arange(2)).tolist()
            _expect_reached(case.graph, table, quote(case.graph.ids[each].as_py()), first, vertex[first:stop], reached)


def _check_rollups(sums: WalkSums, case: Case, table: PublishedRows, sources: Integers, drawn: Integers) -> None:
    source_of_row, vertex = (case.graph.vertices(table.column(name)) for name in ("source", "id"))
    _require_sources_in_order(table, source_of_row, sources)
    values = table["value"]
    for source in sources[drawn].tolist():
        rows, _ = _check_reached(case, table, source_of_row, vertex, source)
        try:
            expected, size = (each[vertex[rows]] for each in sums.of(source))
        except TooSlow:
            sums.unchecked += 1
            continue
        if not (is_right := np.abs(values[rows] - expected) <= _ROLLUP_ERROR * size + 1e-290).all():
            raise table.wrong(int(rows[is_right.argmin()]), f"value should be {expected[is_right.argmin()]:.12g}")


def _check_trees(case: Case, table: PublishedRows, sources: Integers, drawn: Integers) -> None:
    found = _TreeRows.of(case.oracle, table)
    _require_sources_in_order(table, found.source, sources)
    for source in sources[drawn].tolist():
        rows, length = _check_reached(case, table, found.source, found.vertex, source)
        _check_tree(case.oracle, table, found, rows, length)


def _require_sources_in_order(table: PublishedRows, source_of_row: Integers, sources: Integers) -> None:
    is_in_order = np.diff(source_of_row, prepend=-1) >= 0
    table.require(np.isin(source_of_row, sources) & is_in_order, "its source was not asked for here")


def _check_reached(
    case: Case, table: PublishedRows, source_of_row: Integers, vertex: Integers, source: int
) -> tuple[Integers, Float64s]:
    """Holds the vertices in one source's rows against a search. Returns those rows, and the lengths of the search."""
    first, stop = np.searchsorted(source_of_row, [source, source + 1]).tolist()
    length, reached = _search(case, np.array([source]))
    _expect_reached(case.graph, table, quote(case.graph.ids[source].as_py()), first, vertex[first:stop], reached)
    return np.arange(first, stop), length


def _check_nearest(case: Case) -> str:
    graph, query, oracle, sources = case.graph, case.terms, case.oracle, case.sources
    table = without_repeats(case, case.tables.read(case.table))
    found, (length, reached) = _TreeRows.of(oracle, table), _search(case, sources)
    _expect_reached(graph, table, "the set", 0, found.vertex, reached)
    table.require(np.isin(found.source, sources), "its source was not asked for")
    _check_tree(oracle, table, found, np.arange(len(table)), length)
    check_path_columns(case, table)
    named = np.unique(found.source)
    for source in (chosen := named[case.draw(len(named))]).tolist():
        rows = np.flatnonzero(found.source == source)
        if query.timed and not query.forward:
            rows = rows[draw(len(rows), _BACKWARD_ROWS, case.seed)]
            each = [oracle.arrivals_from(vertex) for vertex in found.vertex[rows].tolist()]
            own, smaller = np.array([(at[source], at[sources[sources < source]].min(initial=np.inf)) for at in each]).T
            table.require(own <= [at[sources].min() for at in each], "another source is nearer", rows)
        else:
            own, smaller = (
                _search(case, s)[0][found.vertex[rows]] for s in (np.array([source]), sources[sources < source])
            )
        table.require(oracle.same(own, found.length[rows]), "its source is not so near", rows)
        is_exact = not query.by_weight or oracle.is_whole  # or paths may tie but for rounding
        table.require((smaller > own) | (not is_exact), "a smaller source is as near", rows)
    return f"{counted(len(table), 'row')} checked by search, and {len(chosen):,} of their {len(named):,} sources"


def _search(case: Case, sources: Integers) -> tuple[Float64s, Integers]:
    """All lengths, and the vertices that are reached and count."""
    length = case.oracle.lengths(sources, None if case.terms.targets is None else np.flatnonzero(case.is_target))
    return length, np.flatnonzero((length < np.inf) & case.is_target)


def _check_tree(oracle: Oracle, table: PublishedRows, found: _TreeRows, rows: Integers, length: Float64s) -> None:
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
        before = np.where(parent == source, oracle.at_the_start(source), length[parent])
        if oracle.events:
            is_there = before <= length[vertex] if query.same_time else before < length[vertex]
            is_tight = is_there & oracle.events.has(length[vertex], parent, vertex)
        else:
            edge = edges.find_edges(parent, vertex)
            step = edges.weight[edge] if query.by_weight and edges.weight is not None and len(edges.weight) else 1
            is_tight = (edge >= 0) & oracle.same(before + step, length[vertex])
    is_tight &= (parent == source) | ~oracle.rules.avoids(parent)
    has_no_edge = (vertex == source) & (not query.min_hops) & (own == oracle.at_the_start(source))
    table.require(np.where(has_no_edge, parent == source, is_tight), "its parent is not on a best path", rows)
    if not query.timed:
        leads = _leads_to(source, vertex, parent, has_all_rows=query.targets is None)
        table.require(leads, "its parents do not lead to the source", rows)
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


def _leads_to(source: Integers, vertex: Integers, parent: Integers, has_all_rows: bool) -> Bools:
    """Edges of weight zero can be tight and still form a cycle. Parents are followed as far as they have rows."""
    place = np.searchsorted(vertex[:-1], parent)
    is_last = (parent == source) | (vertex[place] != parent)
    place = np.where(is_last, np.arange(len(vertex)), place)
    for _ in range(len(vertex).bit_length()):
        place = place[place]
    leads: Bools = (parent[place] == source) if has_all_rows else is_last[place]
    return leads

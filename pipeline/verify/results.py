"""Checks a query's result: its shape in full, and a seeded sample of its answers by searching the input."""

from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.graph import Graph
from reachline.pipeline.verify.inputs import Asked, InputGraph
from reachline.pipeline.verify.published import Table
from reachline.pipeline.verify.structure import expect_ids, follow_paths
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Integers
from reachline.stages.shared.rules.errors import quote


def check_result(
    graph: InputGraph, table: Table, query: QuerySettings, asked: Asked, sample: int | None, seed: int
) -> int:
    """Returns how many rows, or sources, were searched for."""
    chosen = np.arange(len(asked.sources))
    if sample is not None and sample < len(chosen):
        chosen = np.sort(np.random.default_rng(seed).choice(chosen, sample, replace=False))
    if asked.targets is not None:
        _check_pairs(graph, table, query, asked, chosen)
    else:
        _check_sources(graph, table, query, asked.sources, chosen)
    return len(chosen)


def _lengths(edges: Graph, query: QuerySettings, source: int, targets: Integers | None = None) -> Float64s:
    if not query.weighted:
        return edges.hops_from(np.array([source]), query.max_hops)
    assert edges.weight is not None
    # A negative cycle that leads to no target is allowed, and must be kept out of the search.
    if targets is not None and edges.weight.min(initial=0) < 0:
        return edges.distances_from(source, allowed=edges.reversed.hops_from(targets) < np.inf)
    return edges.distances_from(source)


def _same(found: Array, expected: Array, rounding: float) -> Bools:
    with np.errstate(invalid="ignore"):
        same: Bools = (found == expected) | (np.abs(found - expected) <= rounding)
    return same


def _check_pairs(graph: InputGraph, table: Table, query: QuerySettings, asked: Asked, rows: Integers) -> None:
    sources, targets = asked.sources, asked.targets
    assert targets is not None
    status = np.array(["ok", "unknown_source", "unknown_target", "unknown_both"])[(sources < 0) + 2 * (targets < 0)]
    table.compare({"status": (table.column("status").to_numpy(zero_copy_only=False).astype(str), status)})
    for number, column in enumerate(asked.columns.columns if asked.columns else ()):
        _expect_copied(table, number, column)
    table.require(~table["reachable"] | (status == "ok"), "reachable should be False")

    length = np.full(len(table), np.inf)
    known = rows[status[rows] == "ok"]
    known = known[np.argsort(sources[known], kind="stable")]
    for group in np.split(known, np.flatnonzero(np.diff(sources[known])) + 1) if len(known) else ():
        length[group] = _lengths(graph.edges, query, sources[group[0]], targets[group])[targets[group]]

    measure = "distance" if query.weighted else "hops"
    rounding = graph.edges.rounding if query.weighted else 0.0
    is_right = table["reachable"][rows] == (length[rows] < np.inf)
    if query.kind == "distance":
        found = arrow.to_numpy(table.column(measure).cast(pa.float64()).fill_null(np.inf))
        is_right &= _same(found[rows], length[rows], rounding)
    if not is_right.all():
        row = int(rows[~is_right][0])
        finding = "no path" if length[row] == np.inf else f"a path, with {measure} {length[row]:.17g}"
        raise table.wrong(row, f"a search finds {finding}")
    if query.witness:
        _check_paths(graph, table, query, asked, rows, length, rounding)


def _check_paths(
    graph: InputGraph,
    table: Table,
    query: QuerySettings,
    asked: Asked,
    rows: Integers,
    length: Float64s,
    rounding: float,
) -> None:
    assert asked.targets is not None
    table.require(
        arrow.to_numpy(table.column("path").is_valid()) == table["reachable"],
        "path should be null exactly where there is none",
    )
    rows = rows[length[rows] < np.inf]
    starts, vertices, edges = follow_paths(table, rows, graph)
    has_ends = (vertices[starts[:-1]] == asked.sources[rows]) & (vertices[starts[1:] - 1] == asked.targets[rows])
    table.require(has_ends, "its path does not lead from the source to the target", rows)
    walked = np.diff(starts) - 1.0
    if query.weighted and (weight := graph.edges.weight) is not None:
        # Added up in order, as a search does: `sum` would round differently.
        walked = np.array([np.cumsum([0, *weight[edges[a + 1 : b]]])[-1] for a, b in pairwise(starts)])
    table.require(_same(walked, length[rows], rounding), "its path is not a shortest one", rows)


def _expect_copied(table: Table, number: int, expected: pa.ChunkedArray) -> None:
    found = table.rows.column(number)
    if not found.equals(expected):  # which is also so where both hold a NaN, or differ only in type
        for row, (one, other) in enumerate(zip(found.to_pylist(), expected.to_pylist(), strict=True)):
            if repr(one) != repr(other):
                raise table.wrong(row, f"{table.rows.column_names[number]} is {quote(other)} in the query file")


def _check_sources(graph: InputGraph, table: Table, query: QuerySettings, sources: Integers, chosen: Integers) -> None:
    edges = graph.edges if query.direction == "forward" else graph.edges.reversed
    search = partial(_lengths, edges, query)
    if query.kind == "count":
        expect_ids(table, graph, source=sources)
        found = table["count"]
        for row in chosen.tolist():
            if found[row] != (expected := int((search(sources[row]) < np.inf).sum())):
                raise table.wrong(row, f"count should be {expected:,}")
        return

    source_of_row, vertex_of_row = graph.vertices(table.column("source")), graph.vertices(table.column("id"))
    table.require(
        np.isin(source_of_row, sources) & (np.diff(source_of_row, prepend=-1) >= 0), "its source was not asked for here"
    )
    if query.kind == "traverse":
        parent_of_row, length_of_row = (
            graph.vertices(table.column("parent")),
            table["distance" if query.weighted else "hops"],
        )
    for source in sources[chosen].tolist():
        rows, length = np.arange(*np.searchsorted(source_of_row, [source, source + 1])), search(source)
        _expect_reached(
            graph,
            table,
            source,
            int(np.searchsorted(source_of_row, source)),
            vertex_of_row[rows],
            np.flatnonzero(length < np.inf),
        )
        if query.kind == "traverse":
            vertex, parent, rounding = (
                vertex_of_row[rows],
                parent_of_row[rows],
                edges.rounding if query.weighted else 0.0,
            )
            table.require(_same(length_of_row[rows], length[vertex], rounding), "a search finds another length", rows)
            edge = edges.find_edges(parent, vertex)
            step = np.append(edges.weight, np.inf)[edge] if query.weighted and edges.weight is not None else 1
            is_tight = (edge >= 0) & _same(length[parent] + step, length[vertex], rounding)
            table.require(
                np.where(vertex == source, parent == source, is_tight), "its parent is not on a shortest path", rows
            )
            table.require(_leads_to(source, vertex, parent), "its parents do not lead to the source", rows)


def _expect_reached(
    graph: InputGraph, table: Table, source: int, first_row: int, found: Array, expected: Array
) -> None:
    if not np.array_equal(found, expected):
        shared = min(len(found), len(expected))
        at = int(np.append(found[:shared] != expected[:shared], True).argmax())
        following = (
            f"reaches {quote(graph.ids[int(expected[at])].as_py())} next" if at < len(expected) else "reaches no more"
        )
        raise table.wrong(first_row + at, f"{quote(graph.ids[source].as_py())} {following}")


def _leads_to(source: int, vertex: Integers, parent: Integers) -> Bools:
    """Edges of weight zero can be tight and still form a cycle."""
    place = np.searchsorted(vertex, parent)
    for _ in range(len(vertex).bit_length()):
        place = place[place]
    leads: Bools = vertex[place] == source
    return leads

"""The graph that a query means, made from the input's own rows. No table of a view is read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.columns import InputColumns
from reachline.pipeline.verify.graph import BLOCK_EDGES, Graph, PathRules
from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.terms import Terms
from reachline.pipeline.verify.timeline import Timeline
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Integers, offsets
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import ReachlineError, quote
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.tables.schema import KEPT


class MeantGraph(NamedTuple):
    graph: InputGraph  # with the edges that are followed, and the query's weights
    rules: PathRules
    # With these, an edge weighs as much as the vertex that a search enters by it, and a path starts with its source's.
    vertex_weights: Float64s | None


class FollowedRows(NamedTuple):
    rows: pa.Table
    source: Integers
    target: Integers
    weight: Float64s | None  # of the query's column of the edges, or else of `edges.weight`; negated for `longest`


def meant_by(
    terms: Terms, graph: InputGraph, columns: dict[str, InputColumns], avoided: Bools | None, mapped: Budget | None
) -> MeantGraph:
    vertex_weights = None
    merges_anew = terms.kind == "rollup" or (terms.longest and terms.weighted and not terms.weight)
    if terms.follow or _edge_weight(terms, columns) or merges_anew:
        graph = _followed(terms, graph, columns, mapped)
    if terms.weight and not _edge_weight(terms, columns):
        values = columns["vertices"].of_vertices([terms.weight], np.arange(len(graph.ids)))
        vertex_weights = terms.sign * columns["vertices"].numbers(values[KEPT + terms.weight])
        graph = _weighed_as_entered(graph, vertex_weights, terms.forward, mapped)
    elif terms.longest and not terms.weighted:
        graph = _weighed_as_entered(graph, np.full(len(graph.ids), -1.0), terms.forward, mapped)
    return MeantGraph(graph, PathRules(avoided, terms.min_hops), vertex_weights)


def _weighed_as_entered(graph: InputGraph, of_vertex: Float64s, forward: bool, mapped: Budget | None) -> InputGraph:
    edges, weights = graph.edges, Shelf((len(graph.edges.target),), np.float64, mapped)
    for source, block in edges.blocks():
        weights.put(block.start, of_vertex[edges.target[block] if forward else source])
    return InputGraph(graph.ids, Graph(edges.starts, edges.target, weights.values, mapped))


def followed_rows(terms: Terms, columns: dict[str, InputColumns], names: list[str]) -> Iterator[FollowedRows]:
    """A pass over the input's edges, with these columns."""
    edges, own = columns["edges"], _edge_weight(terms, columns)
    for rows in edges.batches([*names, own] if own else names, terms.follow):
        field = KEPT + own if own else "weight"
        weight = terms.sign * edges.numbers(rows[field]) if field in rows.column_names else None
        if terms.kind == "rollup" and not own:
            weight = np.ones(len(rows))
        yield FollowedRows(rows, arrow.to_numpy(rows["source"]), arrow.to_numpy(rows["target"]), weight)


def _edge_weight(terms: Terms, columns: dict[str, InputColumns]) -> str | None:
    """The query's `factor`; or its `weight`, unless that is a column of the vertices."""
    is_of_vertices = terms.weight and "vertices" in columns and columns["vertices"].has(terms.weight)
    return None if is_of_vertices else terms.weight or terms.factor


def _followed(terms: Terms, graph: InputGraph, columns: dict[str, InputColumns], mapped: Budget | None) -> InputGraph:
    """Each followed row is looked up among all edges, which are sorted already. So nothing need fit in memory."""
    edges, events = graph.edges, graph.events if terms.timed else None
    merge, nothing = (np.add, 0.0) if terms.kind == "rollup" else (np.minimum, np.inf)
    merged = Shelf((len(edges.target),), np.float64, mapped).values
    is_followed = Shelf((len(edges.target),), np.bool_, mapped).values
    happens = Shelf((len(events.time) if events else 0,), np.bool_, mapped).values
    merged[:], is_followed[:], happens[:] = nothing, False, False
    for rows, source, target, weight in followed_rows(terms, columns, []):
        found = edges.find_edges(source, target)
        _require_found("edges lacks", graph, found, source, target)
        merge.at(merged, found, 0.0 if weight is None else weight)
        is_followed[found] = True
        if events:
            found = events.find(events.places(arrow.whole(rows["time"])), source, target)
            _require_found("events lacks a time of", graph, found, source, target)
            happens[found] = True

    degrees = np.zeros(edges.order, np.int64)
    for source, block in edges.blocks():
        np.add.at(degrees, source[is_followed[block]], 1)
    has_weights = terms.edges_have_weights or _edge_weight(terms, columns) or terms.kind == "rollup"
    weights = _only(merged, is_followed, mapped) if has_weights else None
    if events:
        time, source, target = (
            _only(column, happens, mapped) for column in (events.time, events.source, events.target)
        )
        events = Timeline(time, source, target, events.kind)
    return InputGraph(
        graph.ids, Graph(offsets(degrees), _only(edges.target, is_followed, mapped), weights, mapped), events
    )


def _only(values: Array, is_kept: Bools, mapped: Budget | None) -> Array:
    shelf, done = Shelf((int(np.count_nonzero(is_kept)),), values.dtype.type, mapped), 0
    for start in range(0, len(values), BLOCK_EDGES):
        kept = values[start : start + BLOCK_EDGES][is_kept[start : start + BLOCK_EDGES]]
        if len(kept):
            shelf.put(done, kept)
        done += len(kept)
    return shelf.values


def _require_found(problem: str, graph: InputGraph, found: Integers, source: Integers, target: Integers) -> None:
    if (found < 0).any():
        ends = " -> ".join(quote(graph.ids[int(end[found.argmin()])].as_py()) for end in (source, target))
        raise ReachlineError(f"{problem} {ends}, which is in the input")

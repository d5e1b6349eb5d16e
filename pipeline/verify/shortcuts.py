"""Checks that every shortcut is a real path. That none is missing shows in the results that used them."""

import numpy as np

from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, Int64s, Integers
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.tables.schema import shortcut_tables


def check_shortcuts(graph: InputGraph, tables: Published, weighted: bool) -> str:
    names = shortcut_tables(weighted)
    places, links = tables.read(names.places), tables.read(names.links)
    if not len(places) and not len(links):
        return "the graph has none worth keeping"
    vertex, (source, target, weight) = places["vertex"], (links[name] for name in ("source", "target", "weight"))
    tables.require_rows(names.places, tables.files(names.places), tables.files("vertices")[-1].stop_row)
    by_vertex = np.argsort(vertex, kind="stable")
    places.require(vertex[by_vertex] == np.arange(len(vertex)), "vertex is not a permutation", by_vertex)
    links.require(
        (np.minimum(source, target) >= 0) & (np.maximum(source, target) < len(vertex)), "it has no such place"
    )
    keys = _keys(source, target)
    links.require(np.diff(keys, prepend=-1) > 0, "it is out of order")

    edges, is_shortcut = tables.read("edges"), arrow.valid(links.column("via"))
    weights = edges["weight"] if weighted else np.ones(len(edges))
    own = _look_up(_keys(edges["source"], edges["target"]), weights, _keys(vertex[source], vertex[target]))
    links.require(is_shortcut | (weight == own), "it is no edge of the graph")
    via = arrow.to_numpy(links.column("via"))
    halves = _look_up(keys, weight, _keys(source, via)) + _look_up(keys, weight, _keys(via, target))
    links.require(~is_shortcut | ((weight == halves) & (via < np.minimum(source, target))), "it is not its two halves")
    return f"{counted(int(is_shortcut.sum()), 'shortcut')} follow real paths"


def _keys(source: Integers, target: Integers) -> Int64s:
    return source.astype(np.int64) << 32 | target


def _look_up(keys: Int64s, weights: Float64s, asked: Int64s) -> Float64s:
    """NaN where there is none."""
    rows = np.searchsorted(keys, asked)
    return np.where(np.append(keys, -1)[rows] == asked, np.append(weights, np.nan)[rows], np.nan)

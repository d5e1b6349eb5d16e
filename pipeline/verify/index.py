"""Checks, on every edge, the properties from which the label tests draw their conclusions."""

import numpy as np

from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published, Table
from reachline.stages.shared.graph.arrays import Integers
from reachline.stages.shared.graph.structures import LANDMARK_WORDS, SET_WORDS
from reachline.stages.shared.rules.errors import counted


def check_index(graph: InputGraph, tables: Published) -> str:
    edges, n = tables.read("layered_edges"), len(tables.read("ranks"))
    source, target, labels = edges["source"], edges["target"], tables.read("labels")
    dimensions = max(1, -(-len(labels) // max(n, 1)))
    labels.expect(dimension=np.repeat(np.arange(dimensions), n), rank=np.tile(np.arange(n), dimensions))
    for dimension in range(dimensions):
        _check_intervals(labels, np.arange(n) + dimension * n, source, target)
    _check_sets(tables.read("landmarks"), n, source, target)
    return f"{counted(dimensions, 'labeling')} and the reach sets hold on every edge"


def _check_intervals(table: Table, rows: Integers, source: Integers, target: Integers) -> None:
    low, first, post = (table[name][rows].astype(np.int64) for name in ("low", "first", "post"))
    by_post = np.argsort(post, kind="stable")
    table.require(post[by_post] == np.arange(len(rows)), "post is not a permutation", rows[by_post])
    table.require(post[target] < post[source], "a child has a higher post", rows[source])
    least = post.copy()
    np.minimum.at(least, source, low[target])
    table.require(low == least, "low is not the least over its children", rows)

    # A tree interval proves paths if, below its post, it is covered by the intervals of real children.
    table.require((first >= 0) & (first <= post), "first is out of range", rows)
    nested = first[source] <= first[target]
    by_start = np.lexsort((first[target[nested]], source[nested]))
    owner, child = source[nested][by_start], target[nested][by_start]
    shift = owner.astype(np.int64) * (len(rows) + 1)  # keeps one owner's running maximum from the next
    ends = np.maximum.accumulate(post[child] + 1 + shift) - shift
    covered = np.where(np.diff(owner, prepend=-1) != 0, first[owner], np.roll(ends, 1))
    table.require(first[child] <= covered, "its tree interval holds a rank that no child's does", rows[owner])
    reach = first.copy()
    np.maximum.at(reach, owner, ends)
    table.require(reach == post, "its tree interval holds a rank that no child's does", rows)


def _check_sets(table: Table, n: int, source: Integers, target: Integers) -> None:
    ranks = np.arange(n)
    table.expect(forward=np.repeat([True, False], n), rank=np.append(ranks, ranks[::-1]))
    bits = np.ascontiguousarray(table["bits"]).view(np.uint64).reshape(2 * n, SET_WORDS)
    forward_rows, backward_rows = ranks, 2 * n - 1 - ranks
    for word in range(SET_WORDS):
        own = []
        for rows, parent, child in ((forward_rows, source, target), (backward_rows, target, source)):
            sets, inherited = bits[rows, word], np.zeros(n, np.uint64)
            np.bitwise_or.at(inherited, parent, sets[child])
            table.require(inherited & ~sets == 0, "it lacks a bit of a rank that it reaches", rows)
            own.append(sets & ~inherited)
        if word < LANDMARK_WORDS:  # each of these bits must start at one rank, the same both ways
            table.require(own[0] == own[1], "it has a landmark that it does not reach", forward_rows)
            before = np.append(np.uint64(0), np.bitwise_or.accumulate(own[0]))[:-1]
            table.require(own[0] & before == 0, "it shares a landmark's bit with another rank", forward_rows)

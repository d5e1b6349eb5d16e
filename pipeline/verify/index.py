"""Checks, on every edge or around some ranks, the properties from which the label tests draw their conclusions."""

from typing import NamedTuple

import numpy as np

from reachline.pipeline.verify.inputs import InputGraph
from reachline.pipeline.verify.published import Published, PublishedRows
from reachline.stages.shared.graph.arrays import Bools, Integers
from reachline.stages.shared.graph.structures import LANDMARK_WORDS, SET_WORDS
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.rules.rounding import divide_up


class Around(NamedTuple):
    """Some ranks with all their edges, both ways, and the ranks at the other ends of those."""

    order: int
    ranks: Integers  # ascending; the rest go by places in this
    is_whole: Bools  # whether all its edges are here
    source: Integers
    target: Integers


def check_index(graph: InputGraph, tables: Published) -> str:
    edges, ranks = tables.read("layered_edges"), np.arange(len(tables.read("ranks")))
    around = Around(len(ranks), ranks, np.ones(len(ranks), np.bool_), edges["source"], edges["target"])
    return f"{check_labels(around, tables)} hold on every edge"


def check_labels(around: Around, tables: Published) -> str:
    n, ranks = around.order, around.ranks
    dimensions = max(1, divide_up(tables.files("labels")[-1].stop_row, max(n, 1)))
    for dimension in range(dimensions):
        labels = tables.take("labels", ranks + dimension * n, dimensions * n)
        labels.expect(dimension=np.full(len(ranks), dimension), rank=ranks)
        _check_intervals(labels, around)
    _check_sets(tables.take("landmarks", np.append(ranks, 2 * n - 1 - ranks[::-1]), 2 * n), around)
    return f"{counted(dimensions, 'labeling')} and the reach sets"


def _check_intervals(table: PublishedRows, around: Around) -> None:
    n, _, is_whole, source, target = around
    source, target = source[is_whole[source]], target[is_whole[source]]
    low, first, post = (table[name].astype(np.int64) for name in ("low", "first", "post"))
    by_post = np.argsort(post, kind="stable")
    is_new = np.diff(post[by_post], prepend=-1) > 0
    table.require(is_new & (post[by_post] >= 0) & (post[by_post] < n), "post is not a permutation", by_post)
    table.require(post[target] < post[source], "a child has a higher post", source)
    least = post.copy()
    np.minimum.at(least, source, low[target])
    table.require((low == least) | ~is_whole, "low is not the least over its children")

    # A tree interval proves paths if, below its post, it is covered by the intervals of real children.
    table.require((first >= 0) & (first <= post), "first is out of range")
    nested = first[source] <= first[target]
    by_start = np.lexsort((first[target[nested]], source[nested]))
    owner, child = source[nested][by_start], target[nested][by_start]
    shift = owner.astype(np.int64) * (n + 1)  # keeps one owner's running maximum from the next
    ends = np.maximum.accumulate(post[child] + 1 + shift) - shift
    covered = np.where(np.diff(owner, prepend=-1) != 0, first[owner], np.roll(ends, 1))
    table.require(first[child] <= covered, "its tree interval holds a rank that no child's does", owner)
    reach = first.copy()
    np.maximum.at(reach, owner, ends)
    table.require((reach == post) | ~is_whole, "its tree interval holds a rank that no child's does")


def _check_sets(table: PublishedRows, around: Around) -> None:
    _, ranks, is_whole, source, target = around
    n = len(ranks)
    table.expect(forward=np.repeat([True, False], n), rank=np.append(ranks, ranks[::-1]))
    bits = np.ascontiguousarray(table["bits"]).view(np.uint64).reshape(2 * n, SET_WORDS)
    forward_rows, backward_rows = np.arange(n), 2 * n - 1 - np.arange(n)
    for word in range(SET_WORDS):
        own = []
        for rows, parent, child in ((forward_rows, source, target), (backward_rows, target, source)):
            sets, inherited = bits[rows, word], np.zeros(n, np.uint64)
            np.bitwise_or.at(inherited, parent, sets[child])
            table.require(inherited & ~sets == 0, "it lacks a bit of a rank that it reaches", rows)
            own.append(np.where(is_whole, sets & ~inherited, np.uint64(0)))
        if word < LANDMARK_WORDS:  # each of these bits must start at one rank, the same both ways
            table.require(own[0] == own[1], "it has a landmark that it does not reach", forward_rows)
            before = np.append(np.uint64(0), np.bitwise_or.accumulate(own[0]))[:-1]
            table.require(own[0] & before == 0, "it shares a landmark's bit with another rank", forward_rows)

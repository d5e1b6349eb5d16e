"""Each rank's label and reach set follow from its children's, so a sample of ranks is held against those."""

import numpy as np

from reachline.stages.labels.choices import Labels, Seeds
from reachline.stages.shared.cuda.checking import expect, expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, UInt64Rows, Zeros, aligned
from reachline.stages.shared.graph.structures import SET_WORDS, LayeredEdges


def label(found: Labels, layered: LayeredEdges, turns: Int32s, descending: bool) -> None:
    (low, first, post), graph = found, layered.graph
    expect_below(post, graph.order, "labels")
    expect(np.bincount(post).max(initial=1) == 1, "a place in the post-order is given twice")
    for rank in sample(graph.order).tolist():
        children = graph.indices[graph.indptr[rank] : graph.indptr[rank + 1]]
        expect(post[children] < post[rank], "a child comes after its parent")
        expect(low[rank] == low[children].min(initial=post[rank]), "an interval is not that of the children")
        inside = children[first[children] >= first[rank]]
        inside = inside[np.argsort(first[inside])]
        covered = np.maximum.accumulate(np.append(first[rank], post[inside] + 1))
        is_covered = (first[inside] <= covered[:-1]).all() and covered[-1] == post[rank]
        expect(is_covered, "a subtree is not made of the children's")


def reach_sets(found: UInt64Rows, layered: LayeredEdges, seeds: Seeds, zeros: Zeros = aligned) -> None:
    ranks = sample(layered.graph.order)
    owner, edges = layered.graph.edges_of(ranks)
    bits = np.zeros((len(ranks), 64 * SET_WORDS), np.bool_)
    bits[np.arange(len(ranks)), seeds.bloom_bit[ranks]] = True
    bits[:, : len(seeds.landmarks)] = ranks[:, None] == seeds.landmarks
    expected = np.packbits(bits, axis=1, bitorder="little").view(np.uint64)
    np.bitwise_or.at(expected, owner, found[layered.graph.indices[edges]])
    expect_same(found[ranks], expected, "reach sets")

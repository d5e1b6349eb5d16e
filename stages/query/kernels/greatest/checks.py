import numpy as np

from reachline.stages.shared.cuda.checking import expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import LayeredEdges


def greatest(found: Int32s, layered: LayeredEdges, keys: Int32s) -> None:
    """Each rank must have the greatest of its own key and what its children have."""
    expect_below(found, int(keys.max(initial=0)) + 1, "keys")
    ranks = sample(len(keys))
    owner, edges = layered.graph.edges_of(ranks)
    expected = keys[ranks]
    np.maximum.at(expected, owner, found[layered.graph.indices[edges]])
    expect_same(found[ranks], expected, "the greatest keys")

import numpy as np

from reachline.stages.cycles import cpu
from reachline.stages.shared.cuda.checking import expect_below, expect_edges, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, Int64s, ranges_from
from reachline.stages.shared.graph.structures import Components, Csr


def shortest_cycles(found: tuple[Int64s, Int32s], graph: Csr, components: Components, cyclic: Int32s) -> None:
    (starts, vertices), some = found, sample(len(cyclic), 16)
    expect_below(vertices, graph.order, "vertices")
    own_starts, own = cpu.shortest_cycles(graph, components, cyclic[some])
    expect_same(np.diff(starts)[some], np.diff(own_starts), "the cycles' lengths")
    for end in (starts[some], starts[some + 1] - 1):
        expect_same(vertices[end], own[own_starts[:-1]], "the cycles' ends")
    steps = ranges_from(starts[some], np.diff(own_starts) - 1)
    steps = steps[sample(len(steps))]
    expect_edges(graph, vertices[steps], vertices[steps + 1], "a cycle leaves the graph")

import numpy as np

from reachline.stages.query.kernels.walks import cpu
from reachline.stages.query.kernels.walks.factors import Factors
from reachline.stages.shared.cuda.checking import expect, sample
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets, ranges_from

_SOURCES = 4


def sums(found: Float64s, graph: Factors, sources: Int32s, starts: Int64s, reached: Int32s) -> None:
    some = sample(len(sources), _SOURCES)
    rows = ranges_from(starts[some], sizes := np.diff(starts)[some])
    expected = cpu.sums(graph, sources[some], offsets(sizes), reached[rows])
    expect(np.array_equal(found[rows], expected, equal_nan=True), "sums differ from the CPU's")

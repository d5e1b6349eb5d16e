import numpy as np

from reachline.stages.query.kernels.reached import cpu
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.shared.cuda.checking import expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets, ranges_from

_SOURCES = 4


def count(found: Int64s, view: Condensed, sources: Int32s) -> None:
    expect_below(found, len(view.members.indices) + 1, "counts")
    some = sample(len(sources), _SOURCES)
    expect_same(found[some], cpu.count(view, sources[some]), "counts")


def closure(found: Int32s, view: Condensed, sources: Int32s, starts: Int64s) -> None:
    expect_below(found, len(view.rank), "vertices")
    count(sizes := np.diff(starts), view, sources)  # the CPU writes where it is told to
    some = sample(len(sources), _SOURCES)
    expected = cpu.closure(view, sources[some], offsets(sizes[some]))
    expect_same(found[ranges_from(starts[some], sizes[some])], expected, "closures")

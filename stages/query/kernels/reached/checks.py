import numpy as np

from reachline.stages.query.kernels.reached import cpu
from reachline.stages.query.kernels.reached.condensed import Condensed
from reachline.stages.query.kernels.reached.first_common import first_common as first_common_on_cpu
from reachline.stages.query.kernels.reached.totals import totals as totals_on_cpu
from reachline.stages.shared.cuda.checking import expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, Int64s, offsets, ranges_from
from reachline.stages.shared.graph.structures import LayeredEdges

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


def totals(found: Int64Rows, layered: LayeredEdges, amounts: Int64Rows, ranks: Int32s) -> None:
    some = sample(len(ranks), _SOURCES)
    expect_same(found[some], totals_on_cpu(layered, amounts, ranks[some]), "sums")


def first_common(found: tuple[Int64s, Int32s], view: Condensed, ones: Int32s, others: Int32s, room: int) -> None:
    (sizes, vertices), some = found, sample(len(ones), _SOURCES)
    expect_below(sizes, len(view.members.indices) + 1, "the numbers of common vertices")
    expect_below(vertices, len(view.rank), "vertices")
    expected_sizes, expected = first_common_on_cpu(view, ones[some], others[some], room)
    expect_same(sizes[some], expected_sizes, "the numbers of common vertices")
    if sizes.sum() <= room:
        expect_same(vertices[ranges_from(offsets(sizes)[some], sizes[some])], expected, "the common vertices")

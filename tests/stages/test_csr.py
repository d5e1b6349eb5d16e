import numpy as np
import pandas as pd
import pytest

from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.threads import spread, using_threads
from reachline.stages.shared.cpu.transposition import transpose
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.graph.structures import Csr, Edges


@pytest.mark.parametrize(("order", "edges"), [(1, 3), (7, 100), (300, 700_000), (3000, 400_000), (3_000_000, 200_000)])
def test_edges_come_out_sorted_and_distinct_with_their_lightest_weight(order, edges):
    random = np.random.default_rng(order)
    source, target = random.integers(order, size=(2, edges), dtype=np.int32)
    weight = random.normal(size=edges)
    lightest = pd.DataFrame({"s": source, "t": target, "w": weight}).groupby(["s", "t"])["w"].min().reset_index()

    graph = group_edges(order, [Edges(source[:2], target[:2], weight[:2]), Edges(source[2:], target[2:], weight[2:])])

    turned, by_target = transpose(graph), lightest.sort_values(["t", "s"])
    assert np.array_equal(
        [turned.sources(0, len(by_target)), turned.indices, turned.weights], by_target[["t", "s", "w"]].T
    )
    for same in (graph, transpose(transpose(graph))):
        assert np.array_equal(same.sources(0, len(same.indices)), lightest["s"])
        assert np.array_equal(same.indices, lightest["t"])
        assert np.array_equal(same.weights, lightest["w"])


def test_edge_offsets_do_not_overflow_at_two_billion_edges():
    indptr = offsets(np.full(3, 2**31 - 1, np.int32))
    assert indptr.tolist() == [0, 2**31 - 1, 2**32 - 2, 3 * 2**31 - 3]
    assert Csr(indptr, np.empty(0, np.int32)).sources(2**32 - 3, 2**32).tolist() == [1, 2, 2]


def test_a_failure_on_any_thread_reaches_the_caller():
    with using_threads(4), pytest.raises(ZeroDivisionError):
        spread(lambda number: 1 / (number - 37), range(100))

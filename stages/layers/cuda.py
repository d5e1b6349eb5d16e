import cupy as cp

from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import download, require
from reachline.stages.shared.cuda.frontier import Frontier
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, Sweeper
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import Csr, LayeredEdges
from reachline.stages.shared.rules.errors import Disagreement

KERNELS = Kernels(__file__)


def rank_components(dag: Csr) -> tuple[Int32s, Int64s]:
    n, m = dag.order, len(dag.indices)
    require(56 * n + 4 * m)
    graph, waiting, layer_of = csr.upload(dag), cp.zeros(n, cp.int32), cp.zeros(n, cp.int32)
    KERNELS["count_incoming"](m, graph.indices, m, waiting)
    frontier = Frontier(n)
    frontier.search(KERNELS["peel"], graph, cp.flatnonzero(waiting == 0).astype(cp.int32), waiting, layer_of)
    if frontier.tail != n:
        raise Disagreement("the condensation cannot be peeled, so the components or the layers are wrong")

    component, rank = cp.argsort(layer_of, kind="stable"), cp.empty(n, cp.int32)
    rank[component] = cp.arange(n, dtype=cp.int32)
    starts = cp.searchsorted(layer_of[component], cp.arange(frontier.levels + 1, dtype=cp.int32))
    return download(rank), download(starts)


def heights(layered: LayeredEdges) -> Int32s:
    sweeper = Sweeper.of(layered, reserve=4 * layered.graph.order)
    height = cp.zeros(layered.graph.order, cp.int32)
    sweeper.sweep(KERNELS["heights"], EDGES, height, backward=True)
    return download(height)

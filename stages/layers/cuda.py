import cupy as cp

from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import download, require
from reachline.stages.shared.cuda.frontier import Frontier
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, Sweeper
from reachline.stages.shared.graph.structures import Csr, LayeredEdges, Ranking
from reachline.stages.shared.rules.errors import Disagreement

KERNELS = Kernels(__file__)


def layer(dag: Csr) -> tuple[Ranking, LayeredEdges]:
    n, m = dag.order, len(dag.indices)
    require(56 * n + (12 + csr.BYTES_PER_EDGE) * m)
    graph, waiting, layer_of = csr.upload(dag), cp.zeros(n, cp.int32), cp.zeros(n, cp.int32)
    KERNELS["count_incoming"](m, graph.indices, m, waiting)
    frontier = Frontier(n)
    frontier.search(KERNELS["peel"], graph, cp.flatnonzero(waiting == 0).astype(cp.int32), waiting, layer_of)
    if frontier.tail != n:
        raise Disagreement("the condensation cannot be peeled, so the components or the layers are wrong")

    component = cp.argsort(layer_of, kind="stable").astype(cp.int32)
    rank, layers = cp.empty(n, cp.int32), layer_of[component]
    rank[component] = cp.arange(n, dtype=cp.int32)
    starts = cp.searchsorted(layers, cp.arange(frontier.levels + 1, dtype=cp.int32))
    by_rank = csr.to_host(*csr.group_edges(n, rank[csr.sources_of(graph)], rank[graph.indices]))
    layered = LayeredEdges(by_rank, download(starts))

    height = cp.zeros(n, cp.int32)
    Sweeper.of(layered, reserve=0).sweep(KERNELS["heights"], EDGES, height, backward=True)
    return Ranking(download(component), download(layers), download(height)), layered

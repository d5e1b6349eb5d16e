"""Li's algorithm. Each round trims, splits every subgraph by a search from many sources, and then takes
one component out of each subgraph. `kernels.cu` explains the labels.

A long chain of small cycles defeats every method that goes level by level, so the rounds are bounded,
and the CPU finishes what is left.
"""

import cupy as cp
import numpy as np

from reachline.stages.scc import cpu
from reachline.stages.shared.cpu.csr import induced
from reachline.stages.shared.cuda import csr
from reachline.stages.shared.cuda.device import DeviceArray, bounds, download, hand_over, on_host, require, to_device
from reachline.stages.shared.cuda.frontier import DeviceCsr, Frontier
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.graph.structures import Components, Csr
from reachline.stages.shared.rules.errors import Unsuited

KERNELS = Kernels(__file__)


def strong_components(graph: Csr) -> Components:
    n = graph.order
    if n >= 2**30:
        raise Unsuited("its labels need a bit more than the vertex numbers have")
    require(48 * n + (8 + csr.BYTES_PER_EDGE) * len(graph.indices))
    forward = csr.upload(graph)
    backward, _ = csr.group_edges(n, forward.indices, csr.sources_of(forward))
    label, active = cp.zeros(n, cp.int32), cp.arange(n, dtype=cp.int32)
    frontier = Frontier(n)
    degree = max(len(graph.indices) / max(n, 1), 1.0)
    random = np.random.default_rng(0)  # it changes only the speed

    try:
        for _ in range(bounds().rounds):
            for way in (forward, backward):
                active = _trim(frontier, way, label, active)
            if not len(active):
                break
            _renumber(label, active)
            sources = int(min(len(active) / 10, len(active) / degree**2))  # Li's k
            _reach_forward(
                frontier, forward, label, active[to_device(random.choice(len(active), sources, replace=False))]
            )
            pivots = _renumber(label, active)
            _reach_forward(frontier, forward, label, pivots)
            label[pivots] = ~label[pivots]
            frontier.search(KERNELS["reach_backward"], backward, pivots, label)
            KERNELS["name_by_pivot"](len(active), active, len(active), pivots, label)
            active = active[label[active] >= 0]
        reason = f"{bounds().rounds} rounds left some components unfinished"
    except Unsuited as too_deep:
        reason = str(too_deep)
    if len(active):
        hand_over(reason)
        _finish_on_cpu(graph, label, active)
    return _by_smallest_vertex(label)


def _trim(frontier: Frontier, graph: DeviceCsr, label: DeviceArray, active: DeviceArray) -> DeviceArray:
    """Kahn's peeling in every subgraph. Returns the vertices that stay active."""
    links = cp.zeros(graph.order, cp.int32)
    frontier.search(KERNELS["count_links"], graph, active, label, links)
    frontier.search(KERNELS["trim"], graph, active[links[active] == 0], label, links)
    label[frontier.visited] = ~frontier.visited
    return active[label[active] >= 0]


def _renumber(label: DeviceArray, active: DeviceArray) -> DeviceArray:
    """Label the subgraphs 0, 2, 4, ... by a prefix sum over their elections, and return their pivots."""
    pivot_of_label = cp.full(2 * len(label), -1, cp.int32)
    KERNELS["elect"](len(active), active, len(active), label, pivot_of_label)
    is_used = pivot_of_label >= 0
    label[active] = 2 * (cp.cumsum(is_used, dtype=cp.int32) - 1)[label[active]]
    return pivot_of_label[is_used]


def _reach_forward(frontier: Frontier, graph: DeviceCsr, label: DeviceArray, sources: DeviceArray) -> None:
    label[sources] = label[sources] + 1
    frontier.search(KERNELS["reach_forward"], graph, sources, label)


def _finish_on_cpu(graph: Csr, label: DeviceArray, active: DeviceArray) -> None:
    """The active vertices are a union of components, so the graph among them has the same ones."""
    vertices = download(active)
    with on_host():
        component = cpu.strong_components(induced(graph, vertices)).of_vertex
        delegate = np.empty(len(vertices), np.int32)
        delegate[component] = vertices
    label[active] = to_device(~delegate[component])


def _by_smallest_vertex(label: DeviceArray) -> Components:
    n = len(label)
    smallest, size = cp.full(n, n, cp.int32), cp.zeros(n, cp.int32)
    KERNELS["measure"](n, label, n, smallest, size)
    is_smallest = smallest[~label] == cp.arange(n, dtype=cp.int32)
    number = cp.cumsum(is_smallest, dtype=cp.int32) - 1
    return Components(download(number[smallest[~label]]), download(size[~label[is_smallest]]))

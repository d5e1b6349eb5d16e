import cupy as cp
import numpy as np

from reachline.stages.query.kernels.walks.factors import Factors
from reachline.stages.shared.cuda.device import bounds, budget, download, on_host, to_device
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, EdgeList, Sweeper
from reachline.stages.shared.graph.arrays import Float64s, Int32s, Int64s, offsets, run_numbers
from reachline.stages.shared.rules.errors import Unsuited
from reachline.stages.shared.storage.mapped import is_mapped

KERNELS = Kernels(__file__)

# For each vertex and source: its value; and if it is reached, its place and a copy of the value.
_BYTES_PER_ITEM = 24


def sums(graph: Factors, sources: Int32s, starts: Int64s, reached: Int32s) -> Float64s:
    """Returns the same sums as `cpu.sums`, to the last bit, for a graph without cycles.

    A wave of sources costs one sweep over all the edges.
    """
    found, n = np.empty(len(reached)), graph.along.order
    if not len(reached):
        return found
    if graph.is_cyclic.any() or is_mapped(graph.along.indices):
        raise Unsuited("a sweep of walks needs a graph without cycles, whose edges the host's memory can hold")
    most = max(min(len(sources), bounds().lanes // 8, budget() // (2 * _BYTES_PER_ITEM * n)), 1)
    sweeper = Sweeper.kept(graph.along.indices, Factors, lambda: _by_layer(graph), most * n * _BYTES_PER_ITEM)
    sweeper.refuse_if_narrow(passes=len(sources))
    for first in range(0, len(sources), most):
        wave, own_starts = sources[first : first + most].astype(np.int64), starts[first : first + most + 1]
        lanes, rows = len(wave), slice(own_starts[0], own_starts[-1])
        value = cp.zeros(n * lanes, cp.float64)
        value[to_device(wave * lanes + np.arange(lanes))] = 1.0
        sweeper.sweep(KERNELS["pass_on"], EDGES, lanes, value, passes=lanes)
        found[rows] = download(value[to_device(reached[rows].astype(np.int64) * lanes + run_numbers(own_starts))])
    return found


def _by_layer(graph: Factors) -> EdgeList:
    """Within a layer, the edges into one vertex stand together, in the order in which the CPU adds them."""
    with on_host():
        source, (_, target, factor) = graph.along.sources(0, len(graph.along.indices)), graph.along
        layers, layer_of_rank = np.unique(graph.next_layer, return_inverse=True)
        layer = layer_of_rank[graph.rank[source]]
        order = np.lexsort((graph.rank[source], target, layer))
        starts = offsets(np.bincount(layer, minlength=len(layers)))
        return EdgeList(np.zeros_like(starts), starts, [source[order], target[order], factor[order]])

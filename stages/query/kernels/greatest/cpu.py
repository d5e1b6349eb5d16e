import numpy as np

from reachline.stages.shared.cpu.fold import fold_from_children
from reachline.stages.shared.cpu.jit import inline, kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.graph.structures import LayeredEdges


@cuda_twin("reachline.stages.query.kernels.greatest.cuda:greatest")
def greatest(layered: LayeredEdges, keys: Int32s) -> Int32s:
    """Returns for each rank the greatest key of all that it reaches, itself too. It costs one pass over the edges."""
    found = np.empty_like(keys)
    _greatest(layered.graph.indptr, layered.graph.indices, keys, found)
    return found


@kernel
def _greatest(indptr: Int64s, indices: Int32s, keys: Int32s, found: Int32s) -> None:
    fold_from_children(indptr, indices, 0, len(found), found, keys, _own_key, _greater)


@inline
def _own_key(keys: Int32s, rank: int) -> int:
    return int(keys[rank])


@inline
def _greater(keys: Int32s, own: int, of_child: int, edge: int) -> int:
    return max(own, of_child)

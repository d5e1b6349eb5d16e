from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.pieces import Batch


@cuda_twin("reachline.stages.query.kernels.locate.cuda:vertices_of")
def vertices_of(ids: Ids, batch: Batch, role: str) -> Int32s:
    """Returns the vertex of each id in the batch's source or target column, or -1 where the graph has no such id.

    Each row costs one look-up among the graph's ids.
    """
    return ids.find(batch.ids(role))

from reachline.stages.query.kernels.locate import cpu
from reachline.stages.shared.cuda.checking import expect_below, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.pieces import Batch


def vertices_of(found: Int32s, ids: Ids, batch: Batch, role: str) -> None:
    expect_below(found + 1, len(ids) + 1, "vertices")
    rows = sample(batch.rows)
    expect_same(found[rows], cpu.vertices_of(ids, batch.take(rows), role), "the ids' vertices")

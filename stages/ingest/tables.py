"""Writes a block of the graph as rows of `vertices` and `edges`."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.cpu.loops import self_loops
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.shards.shuffle import Block
from reachline.stages.shared.tables.adjacency import Adjacency
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Columns, Work


class Written(NamedTuple):
    edges: int
    self_loops: int


def write_block(ids: Ids, weighted: bool, work: Work, block: Block) -> Written:
    graph, first, task = block.graph, block.first, block.shard.number
    self_loop = self_loops(graph, first)

    def edge_rows(start: int, stop: int) -> Columns:
        source, target = block.sources(start, stop), graph.indices[start:stop]
        return {"source": source, "target": target} | ({"weight": graph.weights[start:stop]} if weighted else {})

    work.write("edges", len(graph.indices), edge_rows, task)
    numbers, degrees = np.arange(first, first + graph.order, dtype=np.int32), graph.degrees.astype(np.int32)
    own_ids = IdColumn(ids, None if block.is_whole else numbers)
    work.write_columns("vertices", {"vertex": numbers, "id": own_ids, "degree": degrees, "self_loop": self_loop}, task)
    load.ids.keep(work, ids)
    if block.is_whole:
        load.edges.keep(work, Adjacency(graph))
    return Written(len(graph.indices), int(self_loop.sum()))

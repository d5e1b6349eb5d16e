import numpy as np
import pyarrow as pa

from reachline.stages.ingest.cpu import Numbered
from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.cuda.checking import SAMPLE, expect, expect_edges, expect_graph, expect_same, sample
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.python_ids import to_python
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.parts import DeclaredIds


def build_graph(
    found: Numbered, pieces: list[Rows], declared: list[DeclaredIds], kinds: list[pa.DataType], directed: bool
) -> None:
    """The first rows of some pieces are decoded on the host, and looked for in the graph."""
    ids, graph = found
    expect_graph(graph, len(ids))
    some = sample(len(ids), SAMPLE // 4)
    expect_same(_vertices(ids, ids.values.take(arrow.from_numpy(some))), some, "the ids' places")
    for batch in (batch for number in sample(len(pieces), 4) for batch in pieces[number].first(SAMPLE // 4)):
        ends = [_vertices(ids, column) for role, column in batch.items() if role != "weight"]
        if "source" in batch:
            for source, target in [ends] if directed else [ends, ends[::-1]]:
                edges = expect_edges(graph, source, target, "an edge is lost")
                if "weight" in batch:
                    expect(graph.weights[edges] <= arrow.to_numpy(batch["weight"]), "a weight is not the lightest")


def _vertices(ids: Ids, column: pa.Array) -> Int64s:
    values = to_python(id_types.convert(column, ids.values.type))
    vertices = np.array([ids.find_one(value) for value in values], np.int64)
    expect(vertices >= 0, "an id is lost")
    return vertices

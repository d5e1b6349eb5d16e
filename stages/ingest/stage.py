"""Reads the pieces of the input side by side, then numbers the ids and sorts the edges in one task."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

import numpy as np
import pyarrow as pa

from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.settings import EdgeSettings, Nulls
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids.composite import part_types
from reachline.stages.shared.inputs.conversion import Allowance
from reachline.stages.shared.inputs.id_doubts import doubts_about_ids
from reachline.stages.shared.inputs.parquet import plain_groups
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.wanted import Wanted, id_roles
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Stash, Work

# What numbering and sorting take: for each row of the input, and for each vertex that a file declares.
_BYTES_PER_EDGE, _BYTES_PER_VERTEX = 36, 40


class GraphFacts(Facts):
    vertices: int
    edges: int
    self_loops: int
    dropped_nulls: int
    id_type: str
    integer_ids: bool
    integer_parts: list[bool]  # of a composite id, or else of its one part
    weighted: bool
    input_rows: int


def run(job: Job, edges: EdgeSettings) -> GraphFacts:
    allowance = job.run(_allowance, edges.directed)
    datasets = [source.dataset(job, allowance) for source in job.inputs]
    pieces = [piece for dataset in datasets for piece in dataset.pieces()]
    declared = [ids for dataset in datasets for ids in dataset.declared]
    typed = pieces or [piece for dataset in datasets for piece in dataset.typed_pieces()]
    kinds = list(dict.fromkeys(piece.id_type(role) for piece in typed for role in id_roles(piece.roles)))

    job.run(_require_memory, pieces, sum(map(len, declared)), edges.directed)
    with ThreadPoolExecutor(1) as importer:  # importing holds the GIL and reading does not, so they overlap
        importer.submit(import_module, "numba")
        read = job.map(partial(_read, edges.nulls), pieces)
    facts, doubts = job.run(_build, read, declared, kinds, edges.directed, [source.wanted for source in job.inputs])
    job.inputs[0].reading.doubts += doubts
    if not facts["vertices"]:
        job.warn("the input has no rows, so the graph is empty")
    if facts["dropped_nulls"]:
        job.warn(f"dropped {counted(facts['dropped_nulls'], 'row')} with a null id")
    return facts


def _allowance(work: Work, directed: bool) -> Allowance:
    return Allowance("ingest", _BYTES_PER_EDGE * (1 if directed else 2), work.memory_limit)


def _require_memory(work: Work, pieces: list[Piece], declared: int, directed: bool) -> None:
    rows = sum(piece.rows for piece in pieces)
    needed = rows * _BYTES_PER_EDGE * (1 if directed else 2) + declared * _BYTES_PER_VERTEX
    require_memory(f"ingest of {rows:,} rows", needed, work.memory_limit)


def _read(nulls: Nulls, work: Work, piece: Piece) -> tuple[Rows, list[Stash]]:
    rows = Rows(piece, nulls)
    if not (work.uses_device and plain_groups(piece, piece.roles)):  # else cuDF reads it, as the graph is built
        rows.decode()
    stashes = [work.stash(batch) for batch in rows.batches or ()]
    rows.batches = None
    return rows, stashes


def _build(
    work: Work,
    read: list[tuple[Rows, list[Stash]]],
    declared: list[range],
    kinds: list[pa.DataType],
    directed: bool,
    inputs: list[Wanted],
) -> tuple[GraphFacts, list[str]]:
    # These need Numba, which is imported while the pieces are being read, and so not before.
    from reachline.stages.ingest import cpu
    from reachline.stages.shared.ids.columns import IdColumn
    from reachline.stages.shared.task import load

    for rows, stashes in read:
        tables = map(work.take, stashes)
        rows.batches = [{name: arrow.whole(t[name]) for name in t.column_names} for t in tables] or None
    ids, graph, self_loop = work.compute(cpu.build_graph, [rows for rows, _ in read], declared, kinds, directed)
    pa.default_memory_pool().release_unused()
    weighted = "weight" in inputs[0].roles

    def edge_rows(start: int, stop: int) -> Columns:
        ends = {"source": graph.sources(start, stop), "target": graph.indices[start:stop]}
        return ends | ({"weight": graph.weights[start:stop]} if weighted else {})

    numbers, degrees = np.arange(len(ids), dtype=np.int32), graph.degrees.astype(np.int32)
    work.write_columns("vertices", {"vertex": numbers, "id": IdColumn(ids), "degree": degrees, "self_loop": self_loop})
    work.write("edges", len(graph.indices), edge_rows)
    load.ids.keep(work, ids)
    load.graph.keep(work, graph)
    facts: GraphFacts = {
        "rows": len(graph.indices),
        "vertices": len(ids),
        "edges": len(graph.indices),
        "self_loops": int(self_loop.sum()),
        "dropped_nulls": sum(rows.dropped for rows, _ in read),
        "id_type": str(ids.type),
        "integer_ids": bool(pa.types.is_integer(ids.type)),
        "integer_parts": list(map(pa.types.is_integer, part_types(ids.type))),
        "weighted": weighted,
        "input_rows": sum(rows.piece.rows for rows, _ in read if "source" in rows.piece.roles),
    }
    return facts, doubts_about_ids(ids.values, inputs)

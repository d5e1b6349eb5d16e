"""Numbers the ids and sorts the edges, a shard at a time. The pieces of a single shard are read side by side first."""

from functools import partial
from typing import NotRequired

import pyarrow as pa

from reachline.stages.ingest import cpu
from reachline.stages.ingest.census import Census
from reachline.stages.ingest.plan import Rules, cost_of, cut_shares
from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.settings import EdgeSettings, Nulls
from reachline.stages.ingest.tables import Written, write_block
from reachline.stages.shared.cpu.threads import spread
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.structures import Shard
from reachline.stages.shared.ids.composite import part_types
from reachline.stages.shared.inputs.conversion import Allowance
from reachline.stages.shared.inputs.parquet import plain_groups
from reachline.stages.shared.inputs.parts import DeclaredIds
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.twins import warnings_about_twins
from reachline.stages.shared.inputs.wanted import id_roles
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.shards.shuffle import Block
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Stash, Work

# What numbering takes for each vertex that a file declares.
_BYTES_PER_VERTEX = 40


class GraphFacts(Facts):
    vertices: int
    edges: int
    self_loops: int
    dropped_nulls: int
    id_type: str
    id_bytes: int  # in the memory of a process
    integer_ids: bool
    integer_parts: list[bool]  # of a composite id, or else of its one part
    weighted: bool
    input_rows: int
    may_have_parallel_rows: NotRequired[bool]  # false if each edge has one row
    events: NotRequired[int]
    time_type: NotRequired[str]
    chained_ties: NotRequired[int]  # the events that leave a vertex at the very time that another enters it


def run(job: Job, edges: EdgeSettings) -> GraphFacts:
    file_bytes = sum(
        file.info["size"] for each in job.inputs for table in each.source.with_its_tables() for file in table.files
    )
    datasets = [source.dataset(job, Allowance(file_bytes, job.budget.total)) for source in job.inputs]
    pieces = [piece.without("time") for dataset in datasets for piece in dataset.pieces()]
    declared = [ids for dataset in datasets for ids in dataset.declared]
    typed = pieces or [piece for dataset in datasets for piece in dataset.typed_pieces()]
    kinds = list(dict.fromkeys(piece.id_type(role) for piece in typed for role in id_roles(piece.roles)))
    rules = Rules(edges, kinds, [source.wanted for source in job.inputs])

    job.require(Need(sum(map(len, declared)) * _BYTES_PER_VERTEX))
    costs = spread(partial(cost_of, directed=edges.directed), pieces)
    if (cost := sum(costs)) <= (shard := job.budget.shard_edges(cost, 0, rules.weighted)):
        read = job.map(partial(_read, edges.nulls), pieces)
        census, written = job.run(_build, rules, read, declared)
    else:
        from reachline.stages.ingest import sharded

        census, written = sharded.ingest(job, rules, cut_shares(pieces, costs, declared, shard), cost)

    job.inputs[0].reading.doubts += census.doubts
    job.inputs[0].reading.warnings += warnings_about_twins(census.twins, job.inputs)
    if not census.vertices and not any(source.reading.rows_left_out for source in job.inputs):  # which says so itself
        job.warn("the input has no rows, so the graph is empty")
    if census.dropped_nulls:
        job.warn(f"dropped {counted(census.dropped_nulls, 'row')} with a null id")
    facts: GraphFacts = {
        "rows": sum(block.edges for block in written),
        "vertices": census.vertices,
        "edges": sum(block.edges for block in written),
        "self_loops": sum(block.self_loops for block in written),
        "dropped_nulls": census.dropped_nulls,
        "id_type": str(census.id_type),
        "id_bytes": census.id_bytes,
        "integer_ids": bool(pa.types.is_integer(census.id_type)),
        "integer_parts": list(map(pa.types.is_integer, part_types(census.id_type))),
        "weighted": rules.weighted,
        "input_rows": sum(piece.rows for piece in pieces if "source" in piece.roles),
    }
    distinct_rows = facts["edges"] if edges.directed else (facts["edges"] + facts["self_loops"]) // 2
    facts["may_have_parallel_rows"] = facts["input_rows"] != distinct_rows
    if edges.time:
        from reachline.stages.ingest.events import write_events

        job.adopt("vertices")
        job.require(Need(census.id_bytes))
        facts["events"], facts["time_type"], facts["chained_ties"] = write_events(
            job, rules, [piece.without("weight") for piece in datasets[0].pieces()]
        )
    return facts


def _read(nulls: Nulls, work: Work, piece: Piece) -> tuple[Rows, list[Stash]]:
    rows = Rows(piece, nulls)
    if not (work.uses_device and plain_groups(piece, piece.roles)):  # else cuDF reads it, as the graph is built
        rows.decode_narrowly()
    stashes = [work.stash(batch) for batch in rows.batches or ()]
    rows.batches = None
    return rows, stashes


def _build(
    work: Work, rules: Rules, read: list[tuple[Rows, list[Stash]]], declared: list[DeclaredIds]
) -> tuple[Census, list[Written]]:
    for rows, stashes in read:
        tables = map(work.take, stashes)
        rows.batches = [{name: arrow.whole(t[name]) for name in t.column_names} for t in tables] or None
    pieces = [rows for rows, _ in read]
    ids, graph = work.compute(cpu.build_graph, pieces, declared, rules.kinds, rules.edges.directed)
    pa.default_memory_pool().release_unused()
    written = write_block(ids, rules.weighted, work, Block(Shard(0, 1), 0, graph))
    return Census.of(ids, sum(rows.dropped for rows in pieces), rules.inputs), [written]

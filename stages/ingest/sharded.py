"""Ingests more than one shard.

Each shard is built as a graph of its own, with its own numbering, and saved as a run. The shards' ids are merged,
each run is renumbered by them, which keeps its order, and the runs are merged.
"""

from functools import partial
from typing import NamedTuple

import pyarrow as pa

from reachline.stages.ingest import cpu
from reachline.stages.ingest.census import Census
from reachline.stages.ingest.plan import Rules, Share
from reachline.stages.ingest.rows import Rows
from reachline.stages.ingest.tables import Written, write_block
from reachline.stages.shared.cpu.csr import group_edges
from reachline.stages.shared.cpu.threads import spread_in_order
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.parts import DeclaredIds
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.shards.runs import Fenced, Lists, SortedRun
from reachline.stages.shared.shards.scratch import require_scratch
from reachline.stages.shared.shards.shuffle import Block, cut_portions, fence_stride, use_merged
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

# Beside the ids: a shard's own, their numbers, and the offsets and degrees of a block.
_BYTES_PER_VERTEX = 32


class _Built(NamedTuple):
    """One shard."""

    run: SortedRun
    ids: Stash
    id_type: pa.DataType
    dropped_nulls: int


class _AllIds(NamedTuple):
    values: Stash
    id_type: pa.DataType

    def fetch(self, work: Work) -> Ids:
        return work.memo.get(self, (), lambda: Ids(_take_ids(work, self.values), self.id_type))


def ingest(job: Job, rules: Rules, shares: list[Share], edges: int) -> tuple[Census, list[Written]]:
    job.run(require_scratch, edges * (12 + (16 if rules.weighted else 0)), 0)
    shards = [shard for built in job.map_shards("sorting", partial(_build, rules), shares) for shard in built]
    ids, census = job.run(_merge_ids, rules, shards)
    job.require(_need(census.id_bytes, census.vertices))
    stride = fence_stride(sum(shard.run.edges for shard in shards), len(shards))
    runs = job.map_shards("renumbering", partial(_renumber, ids, stride), shards)
    job.run(_remove, [shard.run for shard in shards])
    merge = partial(use_merged, partial(_write, ids, rules.weighted), False)
    return census, job.map_shards("merging", merge, cut_portions(job, runs, census.vertices))


def _need(id_bytes: int, vertices: int) -> Need:
    return Need(id_bytes + vertices * _BYTES_PER_VERTEX)


def _build(rules: Rules, work: Work, share: Share) -> list[_Built]:
    def build(pieces: list[Piece], declared: list[DeclaredIds]) -> _Built:
        rows = [Rows(piece, rules.edges.nulls) for piece in pieces]
        if not work.uses_device:  # else cuDF may read them
            list(spread_in_order(Rows.decode_narrowly, rows))
        ids, graph = work.compute(cpu.build_graph, rows, declared, rules.kinds, rules.edges.directed)
        run = SortedRun.save(work.scratch_file(), Lists.of(graph))
        return _Built(run, work.stash({"id": ids.values}, on_disk=True), ids.type, sum(each.dropped for each in rows))

    return [build(*shard) for shard in share.shards()]


def _take_ids(work: Work, stash: Stash) -> pa.Array:
    return arrow.whole(work.take(stash)["id"])


def _merge_ids(work: Work, rules: Rules, shards: list[_Built]) -> tuple[_AllIds, Census]:
    ids, kinds = Ids(pa.nulls(0, id_types.canonical_type(shards[0].id_type)), shards[0].id_type), rules.kinds
    waiting: list[pa.Array] = []
    for shard in shards:
        waiting.append(_take_ids(work, shard.ids))
        kinds = list(dict.fromkeys([*kinds, shard.id_type])) if shard.ids.rows else kinds
        if sum(map(len, waiting)) >= len(ids) or shard is shards[-1]:
            waiting.append(ids.values)
            kind = id_types.common_type(kinds, [column for column in waiting if len(column)])
            canonical = id_types.canonical_type(kind)
            waiting = [id_types.convert(column, canonical) for column in waiting]
            with work.timed():
                ids = Ids(cpu.number_ids(waiting, canonical)[0], kind)
            waiting = []
            needed = _need(ids.footprint(), len(ids)).least
            require_memory(f"the state of {len(ids):,} vertices or more", needed, work.budget.limit)
    found = _AllIds(work.stash({"id": ids.values}), ids.type)
    return found, Census.of(ids, sum(shard.dropped_nulls for shard in shards), rules.inputs)


def _renumber(ids: _AllIds, stride: int, work: Work, shard: _Built) -> Fenced:
    vertices, graph = shard.run.read_lists(*shard.run.read_rows(range(shard.run.rows)))
    all_ids, own_ids = ids.fetch(work), _take_ids(work, shard.ids)
    with work.timed():
        number = all_ids.find(own_ids)
        cpu.renumber_in_place(graph.indices, number)
    lists = Lists(number[vertices], graph)
    if (number[1:] < number[:-1]).any():  # its integers have become text, as only another shard's ids showed
        lists = Lists.of(group_edges(len(all_ids), [lists.edges()]))
    return Fenced.save(work.scratch_file(), lists, stride)


def _remove(work: Work, runs: list[SortedRun]) -> None:
    for run in runs:
        run.file.remove()


def _write(ids: _AllIds, weighted: bool, work: Work, block: Block) -> Written:
    return write_block(ids.fetch(work), weighted, work, block)

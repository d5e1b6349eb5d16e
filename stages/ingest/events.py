"""Reads the times of the edges, a shard at a time, and gives each its vertices."""

from functools import partial

from reachline.stages.ingest.plan import Rules, Share, cost_of, cut_shares
from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.cpu.threads import spread_in_order
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.times import common_time_type
from reachline.stages.shared.shards.events import EventBatch, sort_events
from reachline.stages.shared.shards.scratch import require_scratch
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def write_events(job: Job, rules: Rules, pieces: list[Piece]) -> tuple[int, str, int]:
    """Returns their number, the type of their times, and how many are chained ties."""
    costs = [2 * cost_of(piece, rules.edges.directed) for piece in pieces]  # an event takes twice what an edge does
    shard = job.budget.shard_edges(sum(costs), 0)
    if is_sharded := sum(costs) > shard:
        job.run(require_scratch, 16 * sum(costs), 0)
    read = job.map_shards("reading times", partial(_read, rules, is_sharded), cut_shares(pieces, costs, [], shard))
    batches = [batch for share in read for batch in share]
    kind = common_time_type([arrow.whole(batch.sample["time"]) for batch in batches])
    events, chained = sort_events(job, batches, kind, shard if is_sharded else None, rules.edges.directed)
    return events, str(kind), chained


def _read(rules: Rules, on_disk: bool, work: Work, share: Share) -> list[EventBatch]:
    ids = load.ids(work)

    def read(piece: Piece) -> list[EventBatch]:
        found = []
        for batch in Rows(piece, rules.edges.nulls, time_format=rules.edges.time_format).decode():
            if len(batch.get("time", ())):
                ends = ids.find(batch["source"]), ids.find(batch["target"])
                for source, target in [ends] if rules.edges.directed else [ends, ends[::-1]]:
                    found.append(EventBatch.of(work, batch["time"], source, target, on_disk))
        return found

    return [batch for pieces, _ in share.shards() for found in spread_in_order(read, pieces) for batch in found]

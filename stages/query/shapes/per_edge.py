"""A row for each edge that a filter keeps. A task takes one shard of the graph's edges."""

from functools import partial

from reachline.stages.query.methods.method import EdgeFilter
from reachline.stages.query.shapes.size import over_max_rows, require_disk
from reachline.stages.shared.graph.structures import Edges, Shard
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

_TASK_EDGES = 2**21
_EDGE_BYTES = 64  # while it is filtered and written
_REMEDY = "or ask for less"


def count_edges(job: Job, keep: EdgeFilter) -> int:
    """How many edges the filter keeps. It costs one pass over all edges."""
    return sum(job.map(partial(_count, keep), _shards(job.known.edges, job.budget)))


def write_edges(job: Job, keep: EdgeFilter, rows: int, max_rows: int) -> None:
    """Writes the edges that the filter keeps, of which `count_edges` has found so many rows. It costs a second pass."""
    if rows > max_rows:
        raise over_max_rows(counted(rows, "row"), max_rows, _REMEDY)
    job.run(require_disk, rows, _REMEDY)
    job.map(partial(_write, keep, job.table, job.known.weighted), _shards(job.known.edges, job.budget))


def first_edges(work: Work, keep: EdgeFilter, most: int) -> list[tuple[int, int]]:
    kept = _kept(keep, work, _shards(work.tables["edges"].rows, work.budget)[0])
    return list(zip(kept.source[:most].tolist(), kept.target[:most].tolist(), strict=True))


def _shards(edges: int, budget: Budget) -> list[Shard]:
    total = max(divide_up(edges, budget.rows_per_task(_EDGE_BYTES, _TASK_EDGES)), 1)
    return [Shard(number, total) for number in range(total)]


def _kept(keep: EdgeFilter, work: Work, shard: Shard) -> Edges:
    edges = load.edges(work)
    graph = edges.with_rows(vertices := shard.vertices(edges.indptr))
    start, stop = graph.indptr[[vertices.start, vertices.stop]]
    source, target, weight = graph.sources(start, stop), graph.indices[start:stop], graph.weights[start:stop]
    is_kept = work.on_cpu().compute(keep.keeps, work, source, target)
    return Edges(source[is_kept], target[is_kept], weight[is_kept] if len(weight) else weight)


def _count(keep: EdgeFilter, work: Work, shard: Shard) -> int:
    return len(_kept(keep, work, shard).source)


def _write(keep: EdgeFilter, table: str, weighted: bool, work: Work, shard: Shard) -> None:
    ids, (source, target, weight) = load.ids(work), _kept(keep, work, shard)
    columns = {"source": IdColumn(ids, source), "target": IdColumn(ids, target)}
    work.write_columns(table, columns | ({"weight": weight} if weighted else {}), shard.number)

"""What the kinds that answer with edges share: a task for each share of the graph's edges keeps some of them."""

from functools import partial
from typing import Protocol

import numpy as np

from reachline.stages.query.kind import Sketch
from reachline.stages.query.shapes.per_source import require_disk
from reachline.stages.shared.cpu.csr import induced
from reachline.stages.shared.graph.arrays import Bools, Int32s, Integers
from reachline.stages.shared.graph.structures import Edges, Shard
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.ids.python_ids import spelt
from reachline.stages.shared.rules.errors import BadInput, counted
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work

_TASK_EDGES = 2**21
# More is no longer a picture that can be read.
DRAWN_VERTICES, _DRAWN_EDGES, _DRAWN_LETTERS = 60, 240, 200


class Keep(Protocol):
    def keeps(self, work: Work, source: Int32s, target: Int32s) -> Bools:
        """Which of these edges belong to the result."""


def count_edges(job: Job, keep: Keep) -> int:
    return sum(job.map(partial(_count, keep), _shares(job)))


def write_edges(job: Job, keep: Keep, rows: int, max_rows: int) -> None:
    if rows > max_rows:
        raise BadInput(
            f"the result would have {counted(rows, 'row')}, and max_rows is {max_rows:,}: "
            "raise max_rows, or ask for less"
        )
    job.run(require_disk, rows)
    job.map(partial(_write, keep, job.table, job.known.weighted), _shares(job))


def first_vertices(work: Work, keep: Keep) -> Int32s:
    """The ends of the first edges, for a picture that has nothing better to go by."""
    total = max(-(-work.tables["edges"].rows // _TASK_EDGES), 1)
    ends = np.column_stack(_kept(keep, work, Shard(0, total))[:2]).ravel()[: 64 * DRAWN_VERTICES]
    return ends[np.sort(np.unique(ends, return_index=True)[1])]


def sketch(work: Work, keep: Keep, first: Integers, marked: list[Bools | None], vertices: int, edges: int) -> Sketch:
    """`first` has the vertices in the order in which they deserve a place. `marked` are the sources and the targets."""
    shown, graph = np.sort(first[:DRAWN_VERTICES]), load.graph(work)
    among = induced(graph, shown)
    source, target = among.sources(0, len(among.indices)), among.indices
    is_kept = keep.keeps(work, shown[source].astype(np.int32), shown[target].astype(np.int32))
    place = np.argsort(first[:DRAWN_VERTICES])
    source, target = source[is_kept], target[is_kept]
    if len(source) > _DRAWN_EDGES:
        fewer = np.sort(np.maximum(place[source], place[target]))[_DRAWN_EDGES]
        return sketch(work, keep, first[:fewer], marked, vertices, edges)
    sources, targets = ([] if mask is None else np.flatnonzero(mask[shown]).tolist() for mask in marked)
    return {
        "names": [spelt(name)[:_DRAWN_LETTERS] for name in load.ids(work).names(shown)],
        "components": load.components(work).of_vertex[shown].tolist(),
        "edges": list(zip(source.tolist(), target.tolist(), strict=True)),
        "sources": sources,
        "targets": targets,
        "all_vertices": vertices,
        "all_edges": edges,
    }


def _shares(job: Job) -> list[Shard]:
    total = max(-(-job.known.edges // _TASK_EDGES), 1)
    return [Shard(number, total) for number in range(total)]


def _kept(keep: Keep, work: Work, share: Shard) -> Edges:
    edges = load.edges(work)
    graph = edges.with_rows(vertices := share.vertices(edges.indptr))
    start, stop = graph.indptr[[vertices.start, vertices.stop]]
    source, target, weight = graph.sources(start, stop), graph.indices[start:stop], graph.weights[start:stop]
    is_kept = work.on_cpu().compute(keep.keeps, work, source, target)
    return Edges(source[is_kept], target[is_kept], weight[is_kept] if len(weight) else weight)


def _count(keep: Keep, work: Work, share: Shard) -> int:
    return len(_kept(keep, work, share).source)


def _write(keep: Keep, table: str, weighted: bool, work: Work, share: Shard) -> None:
    ids, (source, target, weight) = load.ids(work), _kept(keep, work, share)
    columns = {"source": IdColumn(ids, source), "target": IdColumn(ids, target)}
    work.write_columns(table, columns | ({"weight": weight} if weighted else {}), share.number)

"""What a method can answer by listing all that each source reaches, if it has no better way."""

from collections.abc import Iterator

import numpy as np

from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import Targets
from reachline.stages.shared.graph.arrays import Int32s, Int64s, offsets, runs_within
from reachline.stages.shared.task.work import Work

_LISTED_ROWS = 2**21


def listed_in_runs(
    method: Method, work: Work, sources: Int32s, targets: Targets, more_bytes: int = 0
) -> Iterator[tuple[slice, Int64s, Int32s]]:
    """For as many sources at a time as fit: which they are, where the rows of each start, and what they reach.

    `more_bytes` is what the caller needs for each of those rows.
    """
    sizes = method.count(work, sources, targets)
    for run in runs_within(sizes, work.budget.rows_per_task(method.bytes_per_reached + more_bytes, _LISTED_ROWS)):
        starts = offsets(sizes[run])
        yield run, starts, method.list_reached(work, sources[run], starts, targets)


def measure_by_listing(
    method: Method, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures
) -> Measures:
    own = measures.by_vertex(work)
    runs = listed_in_runs(method, work, sources, targets, own.row_bytes)
    found = [own.take(reached).of_runs(starts) for _, starts, reached in runs]
    return Measures(*map(np.concatenate, zip(*found, strict=True)))

"""What the kinds that ask about pairs share: a task for each piece of the files, a result row for each row."""

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.decide import cpu as reach
from reachline.stages.query.kernels.decide.steps import VERDICTS, DecidedBy, is_reachable
from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.query.shapes.pair_schema import PairSchema
from reachline.stages.query.shapes.trial import hold_trial
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.shared.cpu.threads import spread, thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.structures import Index
from reachline.stages.shared.inputs.pieces import BATCH_ROWS, Batch, Piece
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work, as_table

# Few enough for their paths to fit at once, as a rule: longer ones are searched for twice.
_WITNESS_ROWS = 2**16
# A batch is written as a part for each thread, but as none smaller than this.
_LEAST_PART_ROWS = 2**18
_STATUSES = ("ok", "unknown_source", "unknown_target", "unknown_both")


@dataclass
class Tally:
    rows: int = 0
    reachable: int = 0
    verdicts: Int64s = field(default_factory=lambda: np.zeros(VERDICTS, np.int64))
    unknown: Unknown = field(default_factory=Unknown)


class Refined(NamedTuple):
    reachable: Bools
    columns: dict[str, pa.Array]  # those after `status`
    paths: Iterator[dict[str, pa.Array]] | None = None  # `path` and any more, in runs of rows made one at a time


# A kind's own part: takes the sources, the targets, and which pairs the index finds reachable.
Refine = Callable[[Work, Int32s, Int32s, Bools], Refined]


def answer_files(
    job: Job, refine: Refine, settings: QuerySettings, prepare: Callable[[Job, list[Piece]], None] | None = None
) -> ResultFacts:
    dataset = job.inputs[0].dataset(job)
    schema = PairSchema.of(dataset, job.known.integer_parts)
    size = _WITNESS_ROWS if settings.witness else BATCH_ROWS
    pieces: list[Piece | None] = [*dataset.pieces()] or [None]
    trial = None
    if prepare:
        prepare(job, dataset.pieces())
    if not (settings.witness or settings.weighted or settings.timed):  # of equal paths, each back end may take another
        trial = hold_trial(job, dataset.pieces(), partial(_answer_batch, refine))
    on_cpu = trial is not None and trial["cpu_seconds"] < trial["cuda_seconds"]
    tallies = job.map(partial(_answer_piece, refine, size, schema, job.table, on_cpu), list(enumerate(pieces)))

    unknown = Unknown()
    for tally in tallies:
        unknown.merge(tally.unknown)
    by_step = np.sum([tally.verdicts for tally in tallies], axis=0).reshape(-1, 2).sum(axis=1)
    unknown.warn(job, "row", "reachable is false there, and status says which id")
    facts: ResultFacts = {
        "rows": sum(tally.rows for tally in tallies),
        "reachable": sum(tally.reachable for tally in tallies),
        "decided_by": {step.name.lower(): int(by_step[step]) for step in DecidedBy},
        "unknown": unknown.rows,
        "unknown_examples": unknown.examples,
    }
    if trial:
        facts["trial"] = trial
    return facts


def answer(
    work: Work, refine: Refine, sources: Int32s, targets: Int32s
) -> tuple[Iterator[dict[str, pa.Array]], UInt8s]:
    """The result columns for pairs of vertices, where -1 is an unknown id, in runs of rows; and each pair's verdict."""
    verdicts = work.compute(reach.decide, work.decoded("labels", Index), load.rank_of_vertex(work), sources, targets)
    reachable, more, paths = refine(work, sources, targets, is_reachable(verdicts))
    columns = {"reachable": arrow.from_numpy(reachable), "status": _statuses(sources, targets), **more}

    def runs(start: int = 0) -> Iterator[dict[str, pa.Array]]:
        for path in paths or ():
            yield {name: column.slice(start, len(path["path"])) for name, column in columns.items()} | path
            start += len(path["path"])

    return runs() if paths else iter([columns]), verdicts


def beside(inputs: dict[str, pa.Array], results: dict[str, pa.Array], with_nulls: set[str]) -> pa.Table:
    """The input columns, then the results. An input column with a result's name becomes `<name>_input`."""
    columns, nullable = {}, {"hops", "arrival"} & results.keys()
    for name, column in inputs.items():
        kept = name
        while kept in results or (kept != name and kept in inputs):
            kept += "_input"
        columns[kept] = column
        nullable |= {kept} if name in with_nulls else set()
    return arrow.with_nullable_integers(as_table(columns | results), nullable)


def _statuses(sources: Int32s, targets: Int32s) -> pa.Array:
    status = (sources < 0).view(np.int8) + 2 * (targets < 0).view(np.int8)
    if not status.any():
        return arrow.repeated(_STATUSES[0], len(status))
    return arrow.strings(_STATUSES).take(arrow.from_numpy(status))


def _answer_batch(refine: Refine, work: Work, batch: Batch) -> object:
    ends = (work.dispatch(locate.vertices_of, load.ids(work), batch, role) for role in ("source", "target"))
    return answer(work, refine, *ends)


def _read_beside(batches: Iterator[Batch | None], other_work: Callable[[], object]) -> Iterator[Batch | None]:
    """The first batch is read while the other work is done."""
    first: list[Batch | None] = []
    spread(operator.call, [lambda: first.extend(itertools.islice(batches, 1)), other_work])
    while first:
        yield first.pop()
    yield from batches


def _answer_piece(
    refine: Refine, size: int, schema: PairSchema, table: str, on_cpu: bool, work: Work, item: tuple[int, Piece | None]
) -> Tally:
    (task, piece), work = item, work.on_cpu() if on_cpu else work
    ids, tally = load.ids(work), Tally()

    def vertices_of(batch: Batch | None, role: str) -> Int32s:
        if batch is None:
            return np.empty(0, np.int32)
        vertices = work.dispatch(locate.vertices_of, ids, batch, role)
        tally.unknown.sample(batch.column(role), vertices)
        return vertices

    numbers, batches = itertools.count(), piece.batches(schema.stored_names(piece), size) if piece else iter([None])
    for batch in _read_beside(batches, lambda: (work.decoded("labels", Index), load.rank_of_vertex(work))):
        runs, verdicts = answer(work, refine, vertices_of(batch, "source"), vertices_of(batch, "target"))
        inputs, done = schema.conform(batch, ids.type), 0
        for results in runs:
            rows = len(results["reachable"])
            own = {name: column.slice(done, rows) for name, column in inputs.items()}
            whole, each = beside(own, results, schema.with_nulls), max(-(-rows // thread_count()), _LEAST_PART_ROWS)
            parts = [(whole.slice(start, each), task, next(numbers)) for start in range(0, max(rows, 1), each)]
            spread(lambda part: work.write_part(table, *part), parts)
            done += rows
            tally.reachable += results["reachable"].true_count
        tally.rows += done
        tally.verdicts += np.bincount(verdicts, minlength=VERDICTS)
    tally.unknown.rows = int(tally.verdicts[2 * DecidedBy.UNKNOWN_ID])
    return tally

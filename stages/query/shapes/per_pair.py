"""A row for each pair: a task reads one piece of the query's files, and writes its rows beside their answers."""

import itertools
import operator
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.decide.steps import VERDICTS, DecidedBy
from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.methods.loaders import index_and_ranks
from reachline.stages.query.methods.method import Method, PairAnswers
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.pair_schema import PairSchema
from reachline.stages.query.shapes.trial import hold_trial
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.shared.cpu.threads import spread, thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, Int64s
from reachline.stages.shared.inputs.pieces import BATCH_ROWS, Batch, Piece
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work, as_table

# Few enough for their paths to fit at once, as a rule: longer ones are searched for twice.
_WITNESS_ROWS = 2**16
# A pair while it is answered: its vertices, its place in the order of the searches, its length and so on.
_PAIR_BYTES = 200
# A batch is written as a part for each thread, but as none smaller than this.
_LEAST_PART_ROWS = 2**18
_STATUSES = ("ok", "unknown_source", "unknown_target", "unknown_both")


@dataclass
class Tally:
    rows: int = 0
    reachable: int = 0
    verdicts: Int64s = field(default_factory=lambda: np.zeros(VERDICTS, np.int64))
    unknown: Unknown = field(default_factory=Unknown)


# `Method.decide`, `Method.routes` or `Method.common`.
AnswerPairs = Callable[[Work, Int32s, Int32s], PairAnswers]


class _Writing(NamedTuple):
    """What every task of one query is told."""

    answer: AnswerPairs
    batch_rows: int
    schema: PairSchema
    table: str
    on_cpu: bool


def pair_schema(job: Job) -> PairSchema:
    return PairSchema.of(job.dataset(job.inputs[0]), job.known.integer_parts)


def write_pairs(job: Job, method: Method, answer: AnswerPairs, if_unknown: str = "reachable is false") -> ResultFacts:
    """Answers every row of the query's files, and returns the counts. A task holds one batch of rows at a time."""
    schema, pieces = pair_schema(job), job.dataset(job.inputs[0]).pieces()
    by_shortcuts = method.prepare_for_pairs(job, pieces)
    trial = hold_trial(job, pieces, partial(_answer_batch, answer)) if method.may_switch_back_end else None
    on_cpu = trial is not None and trial["cpu_seconds"] < trial["cuda_seconds"]
    batch_rows = job.budget.rows_per_task(_PAIR_BYTES, _WITNESS_ROWS if method.question.witness else BATCH_ROWS)
    writing = _Writing(answer, batch_rows, schema, job.table, on_cpu)
    # A file with no rows still gets a task, which writes the empty table.
    tasks: list[tuple[int, Piece | None]] = list(enumerate(pieces)) or [(0, None)]
    tallies = job.map(partial(_answer_piece, writing), tasks)

    unknown = Unknown()
    for tally in tallies:
        unknown.merge(tally.unknown)
    by_step = np.sum([tally.verdicts for tally in tallies], axis=0).reshape(-1, 2).sum(axis=1)
    unknown.warn(job, "row", f"{if_unknown} there, and status says which id")
    facts: ResultFacts = {
        "rows": sum(tally.rows for tally in tallies),
        "reachable": sum(tally.reachable for tally in tallies),
        "decided_by": {step.name.lower(): int(by_step[step]) for step in DecidedBy},
        "unknown": unknown.rows,
        "unknown_examples": unknown.examples,
    }
    if trial:
        facts["trial"] = trial
    if by_shortcuts:
        facts["by_shortcuts"] = True
    return facts


def result_columns(answers: PairAnswers, sources: Int32s, targets: Int32s) -> Iterator[dict[str, pa.Array]]:
    """The columns from `reachable` on: for all the pairs at once or, with paths, for one run of them after another."""
    columns = {
        "reachable": arrow.from_numpy(answers.reachable),
        "status": _statuses(sources, targets),
        **answers.columns,
    }
    if answers.paths is None:
        yield columns
        return
    done = 0
    for paths in answers.paths:
        rows = len(next(iter(paths.values())))
        yield {name: column.slice(done, rows) for name, column in columns.items()} | paths
        done += rows


def beside(
    inputs: dict[str, pa.Array],
    results: dict[str, pa.Array],
    with_nulls: set[str],
    nullable_results: Collection[str] = ("hops", "arrival"),
) -> pa.Table:
    """The input columns, then the results. An input column with a result's name becomes `<name>_input`."""
    columns, nullable = {}, results.keys() & nullable_results
    for name, column in inputs.items():
        kept = name
        while kept in results or (kept != name and kept in inputs):
            kept += "_input"
        columns[kept] = column
        if name in with_nulls:
            nullable.add(kept)
    return arrow.with_nullable_integers(as_table(columns | results), nullable)


def _statuses(sources: Int32s, targets: Int32s) -> pa.Array:
    status = (sources < 0).view(np.int8) + 2 * (targets < 0).view(np.int8)
    if not status.any():
        return arrow.repeated(_STATUSES[0], len(status))
    return arrow.strings(_STATUSES).take(arrow.from_numpy(status))


def _answer_batch(answer: AnswerPairs, work: Work, batch: Batch) -> object:
    sources, targets = (
        work.dispatch(locate.vertices_of, load.whole_ids(work), batch, role) for role in ("source", "target")
    )
    return answer(work, sources, targets)


def _read_beside(batches: Iterator[Batch | None], other_work: Callable[[], object]) -> Iterator[Batch | None]:
    """The first batch is read while the other work is done."""
    first: list[Batch | None] = []
    spread(operator.call, [lambda: first.extend(itertools.islice(batches, 1)), other_work])
    while first:
        yield first.pop()
    yield from batches


def _answer_piece(writing: _Writing, work: Work, item: tuple[int, Piece | None]) -> Tally:
    task, piece = item
    if writing.on_cpu:
        work = work.on_cpu()
    ids, schema, tally, part_numbers = load.whole_ids(work), writing.schema, Tally(), itertools.count()
    declared = work.declared[writing.table].columns

    def vertices_of(batch: Batch | None, role: str) -> Int32s:
        if batch is None:
            return np.empty(0, np.int32)
        vertices = work.dispatch(locate.vertices_of, ids, batch, role)
        tally.unknown.sample(batch.column(role), vertices)
        return vertices

    def write(rows: pa.Table) -> None:
        each = max(divide_up(len(rows), thread_count()), _LEAST_PART_ROWS)
        parts = [(rows.slice(start, each), task, next(part_numbers)) for start in range(0, max(len(rows), 1), each)]
        spread(lambda part: work.write_part(writing.table, *part), parts)

    batches = piece.batches(schema.stored_names(piece), writing.batch_rows) if piece else iter([None])
    for batch in _read_beside(batches, lambda: index_and_ranks(work)):
        sources, targets = vertices_of(batch, "source"), vertices_of(batch, "target")
        answers = writing.answer(work, sources, targets)
        inputs, done = schema.conform(batch, ids.type), 0
        for results in result_columns(answers, sources, targets):
            own = {name: column.slice(done, len(results["status"])) for name, column in inputs.items()}
            write(beside(own, {name: results[name] for name in results if name in declared}, schema.with_nulls))
            done += len(results["status"])
            tally.reachable += results["reachable"].true_count
        tally.rows += done
        tally.verdicts += np.bincount(answers.verdicts, minlength=VERDICTS)
    tally.unknown.rows = int(tally.verdicts[2 * DecidedBy.UNKNOWN_ID])
    return tally

"""Converts parts of an input into scratch files, in Arrow's own format, for other tasks to read as pieces."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, Protocol

import pyarrow as pa

from reachline.stages.shared.cpu.threads import spread_in_order, thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs import pieces
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.pieces import PLACE, Batch, Bulk, Piece
from reachline.stages.shared.inputs.shaping import Shaper
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.budget import EDGE_BYTES
from reachline.stages.shared.rules.errors import BadInput, in_bytes
from reachline.stages.shared.rules.limits import MAX_EXPANSION
from reachline.stages.shared.storage.location import Location

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.sql.condition import Condition


class Scratch(Protocol):
    """What converting needs of its task."""

    def scratch_file(self) -> Location: ...


class Converted(NamedTuple):
    pieces: list[Piece]
    ledger: Ledger
    marks: Marks


class _Spooled(NamedTuple):
    location: Location
    size: Bulk  # of all its columns

    def bulk(self, names: list[str]) -> Bulk:
        return self.size

    def read(self, names: list[str], size: int) -> Iterator[dict[str, pa.Array]]:
        at = self.location
        with pa.memory_map(at.path) if at.is_local else at.open() as file:
            table = pa.ipc.open_stream(file).read_all()
            names = [*names, PLACE] if PLACE in table.column_names else names
            for start in range(0, table.num_rows, size):  # joining makes a copy, which outlives the file
                yield {name: pa.concat_arrays(table[name].slice(start, size).chunks) for name in names}


@dataclass
class Allowance:
    """Stops a small compressed file with text without end before it fills the disk. Threads share one."""

    file_bytes: int
    memory: int  # whatever fits here is let through
    size: int = 0

    def spend(self, batch: Batch, shown: str) -> None:
        values, text_bytes = Bulk.of(batch.columns.values())
        self.size += max(values * EDGE_BYTES, text_bytes)
        if self.size > max(self.memory, MAX_EXPANSION * self.file_bytes):
            raise BadInput(
                f"the rows of {shown} take over {MAX_EXPANSION} times its size, and more than the "
                f"{in_bytes(self.memory)} of memory that can be had: if it really has so many, unpack it first"
            )


def convert_parts(
    wanted: Wanted, condition: Condition | None, allowance: Allowance | None, work: Scratch, parts: list[InputPart]
) -> Converted:
    result = Converted([], Ledger(), Marks())
    for part in parts:
        waiting: list[Batch] = []
        for batch in _shaped(part, Shaper(wanted, part, condition), wanted, result):
            if allowance and part.types() is None:
                allowance.spend(batch, part.shown)
            if waiting and not _fits(waiting, batch, part.budget.batch_bytes):
                result.pieces.append(_spool(work, part, waiting))
                waiting = []
            waiting.append(batch)
        result.pieces.append(_spool(work, part, waiting))
    return result


def _shaped(part: InputPart, shaper: Shaper, wanted: Wanted, result: Converted) -> Iterator[Batch]:
    """At least one batch, with every core at work on the next few."""
    batches, marks, rows = _batches(part, shaper.needed, result.ledger), Marks(), 0
    while wave := list(islice(batches, 2 * thread_count() if part.types() is None else 1)):
        for before, shaped in zip(wave, spread_in_order(shaper.shape, wave), strict=True):
            marks.add(shaped.marks)
            result.ledger.varying |= shaped.varying
            rows += before.rows
            result.ledger.rows_left_out += before.rows - shaped.batch.rows
            yield shaped.batch
    if not rows:
        types = part.types()
        empty = {name: pa.nulls(0, types.field(name).type if types else pa.null()) for name in shaper.kept}
        yield Batch(empty, part.roles, part.origins(), range(0))
    marks.refuse_two_decimal_marks(wanted)
    result.marks.add(marks)


def _batches(part: InputPart, names: list[str], ledger: Ledger) -> Iterator[Batch]:
    start, origins = 0, part.origins()
    stored = [name for name in names if name not in part.constants] or part.names[:1]
    for columns in part.blocks(stored, ledger):
        if rows := len(columns[stored[0]]):
            columns |= {name: pa.repeat(part.constants[name][0], rows) for name in names if name in part.constants}
            yield Batch(columns, part.roles, origins, range(start, start + rows))
            start += rows


def _fits(waiting: list[Batch], batch: Batch, most_bytes: int) -> bool:
    together = [*waiting, batch]
    return (
        [column.type for column in batch.columns.values()] == [column.type for column in waiting[0].columns.values()]
        and sum(each.rows for each in together) <= pieces.BATCH_ROWS
        and sum(column.nbytes for each in together for column in each.columns.values()) <= most_bytes
    )


def _spool(work: Scratch, part: InputPart, batches: list[Batch]) -> Piece:
    at, first = work.scratch_file(), batches[0]

    def stored(batch: Batch) -> pa.RecordBatch:
        places = {} if isinstance(batch.places, range) else {PLACE: arrow.from_numpy(batch.places)}
        return pa.RecordBatch.from_arrays([*batch.columns.values(), *places.values()], [*batch.columns, *places])

    size = sum(column.nbytes for batch in batches for column in batch.columns.values())
    if at.is_local and (free := shutil.disk_usage(at.parent.path).free) < 2 * size:
        raise BadInput(
            f"{part.shown} has more rows than the disk of {at.parent} holds, with {in_bytes(free)} free: "
            "make room, or set scratch to a folder on a larger disk"
        )
    with at.open("wb") as file, pa.ipc.new_stream(file, stored(first).schema) as writer:
        for batch in batches:
            writer.write_batch(stored(batch))
    return Piece(
        _Spooled(at, Bulk(*map(sum, zip(*(Bulk.of(batch.columns.values()) for batch in batches), strict=True)))),
        sum(batch.rows for batch in batches),
        pa.schema((name, column.type) for name, column in first.columns.items()),
        part.roles,
        first.origins,
        first.places.start if isinstance(first.places, range) else 0,
        frozenset(name for batch in batches for name, column in batch.columns.items() if column.null_count),
        from_text=bool(part.untyped),
    )

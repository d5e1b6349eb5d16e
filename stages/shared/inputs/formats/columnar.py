"""ORC, and Arrow's own file and stream formats. Feather is the first of those two."""

from __future__ import annotations

import functools
import io
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.parquet import is_unnamed_index, why_unreadable
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import proved
from reachline.stages.shared.inputs.typed_part import TypedPart, without_views
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.inputs.wide_rows import PROBED_ROWS, Block, as_block, in_passes, value_bytes
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.errors import BadInput, listing
from reachline.stages.shared.storage.location import Location

ARROW_FILE, ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
_END_OF_STREAM = ARROW_STREAM + bytes(4)
_BLOCK_ROWS = 2**16
_ORC_COLUMN_BYTES = 2**20  # a block of each of its streams, packed and unpacked
_OF_HIVE_TRANSACTIONS = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"]
_FAR_TIMES = "times before 1677 or after 2262, such as 9999-12-31"


@dataclass(kw_only=True)
class _Columnar(TypedPart):
    location: Location

    @abstractmethod
    def _batches(self, names: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        """Of so many rows if the library can be told, and else of any size."""

    @abstractmethod
    def _column_bytes(self, value_size: float) -> float:
        """What the library holds for each column that it reads, if a value is so long."""

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[Block]:
        sizes = value_bytes(self.schema, names, self._first_rows)
        rows, held = self.budget.rows_per_batch(sum(sizes), _BLOCK_ROWS), self._column_bytes(max(sizes))
        self.budget.require(f"unpacking a batch of one column of {self.shown}", held)
        return in_passes(lambda some: self._read(some, rows), names, held, rows, self.budget)

    def _first_rows(self, names: list[str]) -> Block:
        batch = next(filter(len, self._batches(names, PROBED_ROWS)), None)
        first = {} if batch is None else as_block(batch[:PROBED_ROWS])
        return {name: column.cast(self.schema.field(name).type) for name, column in first.items()}

    def _read(self, names: list[str], rows: int) -> Iterator[Block]:
        for batches in _evened(self._batches(names, rows), rows, self.budget):
            yield {
                name: arrow.whole(pa.chunked_array([each[name].cast(self.schema.field(name).type) for each in batches]))
                for name in names
            }


@dataclass(kw_only=True)
class _OrcPart(_Columnar):
    def _column_bytes(self, value_size: float) -> float:
        return _ORC_COLUMN_BYTES

    def _batches(self, names: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        times = [name for name in names if "timestamp[" in str(self.schema.field(name).type)]
        if times and _orc_wraps_times():
            raise BadInput(
                f"{self.shown}: column {listing(times)} holds timestamps, and pyarrow {pa.__version__} misreads ORC's "
                f"{_FAR_TIMES}: upgrade pyarrow, or export the table as Parquet"
            )
        with _reading(self.location, "ORC") as file:
            reader = _orc().ORCFile(file)
            try:
                if hasattr(reader, "iter_batches"):
                    yield from reader.iter_batches(rows, columns=names)
                else:  # an older pyarrow
                    yield from (reader.read_stripe(stripe, names) for stripe in range(reader.nstripes))
            except pa.ArrowInvalid as error:
                if "out of range for nanosecond" not in str(error):
                    raise
                raise BadInput(
                    f"{self.shown}: column {listing(times)} holds {_FAR_TIMES}, which pyarrow cannot read from ORC: "
                    "store them as dates, or export the table as Parquet"
                ) from None


@dataclass(kw_only=True)
class _ArrowPart(_Columnar):
    unpacked_rows: int  # of the first batch, if a batch must be unpacked or fetched whole; none if it can be mapped

    def _column_bytes(self, value_size: float) -> float:
        return self.unpacked_rows * value_size

    def _batches(self, names: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        with _reading(self.location, "Arrow") as file:
            stored = _open_ipc(file)[0].names
            # Asked for some columns, the reader copies them. Asked for all, it leaves a mapped file where it is.
            fields = sorted(map(stored.index, names)) if self.unpacked_rows else None
            for batch in (batch.select(names) for batch in _open_ipc(file, fields)[1]):
                batch.validate(full=True)  # the reader takes offsets and text on trust
                yield batch


def open_orc(location: Location, wanted: Wanted) -> InputPart:
    with _reading(location, "ORC") as file:
        reader = _orc().ORCFile(file)
        schema, is_empty = _columns(reader.schema, wanted), not reader.nrows
    if schema.names == _OF_HIVE_TRANSACTIONS:
        raise BadInput(
            f"{location} belongs to a transactional table of Hive, which keeps deleted rows in its files: export the "
            "table as plain ORC or Parquet"
        )
    return _OrcPart(
        shown=str(location),
        names=schema.names,
        findings={"format": proved("orc", "it has ORC's footer")},
        schema=schema,
        location=location,
        is_empty=is_empty,
    )


def open_arrow(location: Location, wanted: Wanted) -> InputPart:
    with _reading(location, "Arrow") as file:
        is_stream = file.read(len(ARROW_FILE)) != ARROW_FILE
        stored = _open_ipc(file)[0]
        first = next(filter(len, _open_ipc(file, [0] if stored.names else None)[1]), None)
        schema, is_empty = _columns(stored, wanted), first is None
        # Only buffers that have been unpacked can be written to.
        buffers = [buffer for column in (first.columns if first else ()) for buffer in column.buffers() if buffer]
        is_mapped = location.is_local and bool(buffers) and not any(buffer.is_mutable for buffer in buffers)
        file.seek(-len(_END_OF_STREAM), io.SEEK_END)
        may_be_cut = is_stream and file.read() != _END_OF_STREAM and not wanted.settings.format
    doubt = f"{location}: this Arrow stream lacks the mark of its end: if it is whole, {wanted.advice(format='arrow')}"
    return _ArrowPart(
        shown=str(location),
        names=schema.names,
        findings={"format": proved("arrow", "its first bytes")},
        doubts=[doubt] if may_be_cut else [],
        unpacked_rows=0 if first is None or is_mapped else len(first),
        schema=schema,
        location=location,
        is_empty=is_empty,
    )


@contextmanager
def _reading(location: Location, format_name: str) -> Iterator[Any]:
    try:
        with pa.memory_map(location.path) if location.is_local else location.open() as file:
            yield file
    except InterruptedError:
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        raise why_unreadable(location, format_name, error) from error


def _open_ipc(file: Any, fields: list[int] | None = None) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
    file.seek(0)
    is_stream = file.read(len(ARROW_FILE)) != ARROW_FILE
    file.seek(0)
    if is_stream:
        stream = pa.ipc.open_stream(file, options=options)
        return stream.schema, iter(stream)
    # For some columns it reserves the room of all. The system's allocator does not keep what that has touched.
    reader = pa.ipc.open_file(file, options=options, memory_pool=pa.system_memory_pool())
    return reader.schema, map(reader.get_batch, range(reader.num_record_batches))


def _orc() -> Any:
    from pyarrow import orc

    return orc


@functools.cache
def _orc_wraps_times() -> bool:
    """pyarrow reads ORC's timestamps as nanoseconds. Where those overflow, older versions give another time."""
    year_9999 = pa.table({"time": pa.array([253_402_214_400], pa.timestamp("s"))})
    _orc().write_table(year_9999, file := io.BytesIO())
    with suppress(pa.ArrowInvalid):
        return not _orc().read_table(file).cast(year_9999.schema, safe=False).equals(year_9999)
    return False


def _columns(stored: pa.Schema, wanted: Wanted) -> pa.Schema:
    named = {name for names in wanted.roles.values() for name in names}
    shown = (field for field in stored if field.name in named or not is_unnamed_index(field.name))
    return pa.schema((field.name, without_views(field.type)) for field in shown)


def _evened(batches: Iterator[pa.RecordBatch], most_rows: int, budget: Budget) -> Iterator[list[pa.RecordBatch]]:
    """Cuts large batches, and gathers small ones: a file may have one batch, or one for each row."""
    waiting: list[pa.RecordBatch] = []
    rows, size = 0, 0.0
    for batch in filter(len, batches):
        width = batch.get_total_buffer_size() / batch.num_rows
        step = budget.rows_per_batch(width, most_rows)
        for start in range(0, batch.num_rows, step):
            waiting.append(batch.slice(start, step))
            rows, size = rows + waiting[-1].num_rows, size + waiting[-1].num_rows * width
            if 2 * rows > most_rows or 2 * size > budget.batch_bytes:
                yield waiting
                waiting, rows, size = [], 0, 0.0
    if waiting:
        yield waiting

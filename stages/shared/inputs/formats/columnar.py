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
from reachline.stages.shared.rules import limits
from reachline.stages.shared.rules.errors import BadInput, listing
from reachline.stages.shared.storage.location import Location

ARROW_FILE, ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
_END_OF_STREAM = ARROW_STREAM + bytes(4)
_BLOCK_ROWS = 2**16
_OF_HIVE_TRANSACTIONS = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"]
_FAR_TIMES = "times before 1677 or after 2262, such as 9999-12-31"


@dataclass(kw_only=True)
class _Columnar(TypedPart):
    location: Location

    @abstractmethod
    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        """As the library gives them, of any size."""

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        for batches in _evened(self._batches(names)):
            yield {
                name: arrow.whole(pa.chunked_array([each[name].cast(self.schema.field(name).type) for each in batches]))
                for name in names
            }


@dataclass(kw_only=True)
class _OrcPart(_Columnar):
    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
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
                    yield from reader.iter_batches(_BLOCK_ROWS, columns=names)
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
    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with _reading(self.location, "Arrow") as file:
            stored = _open_ipc(file)[0].names
            options = pa.ipc.IpcReadOptions(included_fields=sorted(map(stored.index, names)), use_threads=False)
            for batch in _open_ipc(file, options)[1]:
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
        stored, batches = _open_ipc(file)
        schema, is_empty = _columns(stored, wanted), not any(batch.num_rows for batch in batches)
        file.seek(-len(_END_OF_STREAM), io.SEEK_END)
        may_be_cut = is_stream and file.read() != _END_OF_STREAM and not wanted.settings.format
    doubt = f"{location}: this Arrow stream lacks the mark of its end: if it is whole, {wanted.advice(format='arrow')}"
    return _ArrowPart(
        shown=str(location),
        names=schema.names,
        findings={"format": proved("arrow", "its first bytes")},
        doubts=[doubt] if may_be_cut else [],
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


def _open_ipc(file: Any, options: pa.ipc.IpcReadOptions | None = None) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    file.seek(0)
    is_stream = file.read(len(ARROW_FILE)) != ARROW_FILE
    file.seek(0)
    if is_stream:
        stream = pa.ipc.open_stream(file, options=options)
        return stream.schema, iter(stream)
    reader = pa.ipc.open_file(file, options=options)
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


def _evened(batches: Iterator[pa.RecordBatch]) -> Iterator[list[pa.RecordBatch]]:
    """Cuts large batches, and gathers small ones: a file may have one batch, or one for each row."""
    waiting: list[pa.RecordBatch] = []
    rows, size = 0, 0.0
    for batch in filter(len, batches):
        row_bytes = max(batch.get_total_buffer_size() / batch.num_rows, 1)
        step = max(1, min(_BLOCK_ROWS, int(limits.BATCH_BYTES // row_bytes)))
        for start in range(0, batch.num_rows, step):
            waiting.append(batch.slice(start, step))
            rows, size = rows + waiting[-1].num_rows, size + waiting[-1].num_rows * row_bytes
            if 2 * rows > _BLOCK_ROWS or 2 * size > limits.BATCH_BYTES:
                yield waiting
                waiting, rows, size = [], 0, 0.0
    if waiting:
        yield waiting

"""Reads rows of any width within the budget: fewer rows at a time and, if that is not enough, fewer columns.

A reader of Parquet holds some pages of each column, however few rows it is asked for, and so do those of the other
columnar formats. Hundreds of columns are therefore read in *passes* of some columns each. All passes but the last are
put aside in a scratch file, and the rows are joined again as the last one is read.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import IO

import pyarrow as pa

from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.storage.mapped import no_room

Block = dict[str, pa.Array]  # columns of one length
Probe = Callable[[list[str]], Block]  # gives the first rows of some columns

# The width of text and lists is measured on so many rows.
PROBED_ROWS = 256
# Where it cannot be measured, a value is taken to be as long as a typical name.
_USUAL_BYTES = 32
# A look at the first rows takes so many columns at a time, which any budget holds.
_COLUMNS_PER_LOOK = 16


def has_fixed_width(kind: pa.DataType) -> bool:
    return bool(pa.types.is_primitive(kind) or pa.types.is_decimal(kind)) and not pa.types.is_null(kind)


def value_bytes(schema: pa.Schema, names: list[str], probe: Probe | None = None) -> list[float]:
    """About what each of these columns takes in one row. `probe` is asked for those whose types do not tell."""
    kinds = {name: schema.field(name).type for name in names}
    sizes: dict[str, float] = {name: kind.bit_width / 8 for name, kind in kinds.items() if has_fixed_width(kind)}
    for some in few_at_a_time([name for name in names if name not in sizes]):
        first = probe(some) if probe else {}
        sizes |= {name: _decoded(column).nbytes / max(len(column), 1) for name, column in first.items()}
    return [sizes.get(name, _USUAL_BYTES) for name in names]


def row_bytes(schema: pa.Schema, names: list[str], probe: Probe | None = None) -> float:
    return sum(value_bytes(schema, names, probe))


def few_at_a_time(names: list[str], count: int = _COLUMNS_PER_LOOK) -> list[list[str]]:
    return [names[start : start + count] for start in range(0, len(names), count)]


def in_passes(
    read: Callable[[list[str]], Iterator[Block]], names: list[str], column_bytes: float, rows: int, budget: Budget
) -> Iterator[Block]:
    """What `read(names)` would give, in blocks of at most `rows` rows.

    `read` holds `column_bytes` for each column that it is asked for, and gives the rows in the same order each time.
    """
    *earlier, last = few_at_a_time(names, budget.columns_per_pass(column_bytes)) or [names]
    with ExitStack() as stack:
        passes = []
        if earlier:
            if budget.folder:
                os.makedirs(budget.folder, exist_ok=True)
            file = stack.enter_context(tempfile.TemporaryFile(dir=budget.folder, prefix="_reachline-"))
            passes = [_taken_back(file, _put_aside(_cut(read(some), rows), file, budget)) for some in earlier]
        yield from side_by_side([*passes, _cut(read(last), rows)])


def side_by_side(readers: list[Iterator[Block]]) -> Iterator[Block]:
    """The columns of several readers of the same rows, which need not cut them into the same blocks."""
    if len(readers) == 1:
        yield from readers[0]
        return
    left: list[Block] = [{} for _ in readers]
    while all(left := [rest or next(reader, {}) for rest, reader in zip(left, readers, strict=True)]):
        rows = min(map(rows_in, left))
        yield {name: column[:rows] for block in left for name, column in block.items()}
        left = [{name: column[rows:] for name, column in block.items() if len(column) > rows} for block in left]
    if any(left):
        raise OSError("its columns do not all have the same number of rows")


def as_block(batch: pa.RecordBatch) -> Block:
    return dict(zip(batch.schema.names, batch.columns, strict=True))


def rows_in(block: Block) -> int:
    return len(next(iter(block.values())))


def _decoded(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _cut(blocks: Iterable[Block], rows: int) -> Iterator[Block]:
    for block in blocks:
        for start in range(0, rows_in(block), rows):
            yield {name: column.slice(start, rows) for name, column in block.items()}


def _put_aside(blocks: Iterable[Block], file: IO[bytes], budget: Budget) -> list[range]:
    """Appends each block as an Arrow stream of its own, and returns where those lie."""
    places = []
    for block in blocks:
        batch, stream = pa.record_batch(block), pa.BufferOutputStream()
        with pa.ipc.new_stream(stream, batch.schema) as writer:
            writer.write_batch(batch)
        places.append(range(file.tell(), file.tell() + stream.tell()))
        try:
            file.write(stream.getvalue())
            file.flush()
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            folder = budget.folder or tempfile.gettempdir()
            raise no_room(places[-1].stop, folder, shutil.disk_usage(folder).free) from error
    return places


def _taken_back(file: IO[bytes], places: list[range]) -> Iterator[Block]:
    for place in places:
        file.seek(place.start)
        yield as_block(pa.ipc.open_stream(file.read(len(place))).read_next_batch())

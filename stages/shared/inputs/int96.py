"""INT96, Spark's usual timestamp in Parquet: a day and its nanoseconds, which is more than any type of Arrow holds.

Arrow reads it as nanoseconds, which wrap around outside the years 1677 to 2262, or as microseconds, which drops the
last three digits. Footers have no statistics for it, so only the values can tell which of the two is right.
"""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s

_ROWS = 2**16
_MOST_MICROSECONDS = 2**63 // 1000 - 1  # that are safe as nanoseconds
_END_OF_TIME = 253_402_300_799_999_999  # 9999-12-31 23:59:59.999999, to which writers add as many nines as they can


def int96_paths(footer: pq.FileMetaData) -> list[str]:
    """Such as `valid_to`, or `stay.until` for a field of a struct."""
    return [leaf.path for leaf in footer.schema if leaf.physical_type == "INT96"]


def by_column(paths: list[str], names: list[str]) -> dict[str, list[str]]:
    """The paths that lie in each of these columns, for those that have any."""
    found = {name: [path for path in paths if f"{path}.".startswith(f"{name}.")] for name in names} if paths else {}
    return {name: own for name, own in found.items() if own}


def has_far_times(in_microseconds: pq.ParquetFile, paths: list[str]) -> bool:
    """Whether any would wrap around as nanoseconds."""
    return any((abs(times) > _MOST_MICROSECONDS).any() for times in _values(in_microseconds, paths))


def has_nanoseconds(in_microseconds: pq.ParquetFile, in_nanoseconds: pq.ParquetFile, paths: list[str]) -> bool:
    """Whether any would lose digits as microseconds. For a far time, the product wraps around just as Arrow's does."""
    both = zip(_values(in_microseconds, paths), _values(in_nanoseconds, paths), strict=True)
    return any(((coarse * 1000 != fine) & (coarse != _END_OF_TIME)).any() for coarse, fine in both)


def copy_if_far(file: object) -> pa.Buffer | None:
    """For a reader that knows only nanoseconds: an open Parquet file anew, with microseconds in place of INT96."""
    reader = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
    if not ((paths := int96_paths(reader.metadata)) and has_far_times(reader, paths)):
        return None
    copy = pa.BufferOutputStream()
    with pq.ParquetWriter(copy, reader.schema_arrow) as writer:
        for batch in reader.iter_batches(_ROWS):
            writer.write_batch(batch)
    return copy.getvalue()


def _values(reader: pq.ParquetFile, paths: list[str]) -> Iterator[Int64s]:
    for batch in reader.iter_batches(_ROWS, columns=paths, use_threads=False) if reader.metadata.num_rows else ():
        for column in batch.columns:
            yield from _times_in(column)


def _times_in(column: pa.Array) -> Iterator[Int64s]:
    if pa.types.is_timestamp(column.type):
        yield arrow.to_numpy(column)[arrow.valid(column)]
    elif pa.types.is_dictionary(column.type):
        yield from _times_in(column.dictionary_decode())
    elif pa.types.is_struct(column.type):
        for field in column.flatten():
            yield from _times_in(field)
    elif pa.types.is_nested(column.type):  # a list or a map
        yield from _times_in(column.values)

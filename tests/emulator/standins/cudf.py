"""The part of cuDF that Reachline uses, on Arrow, with the habits of cuDF's that could bite.

It has nothing whose result is of another type under `cudf.pandas`, as that of `Series.unique` is.
"""

import cupy
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.emulator.device import DEVICE, REAL_READER


class Series:
    def __init__(self, data):
        assert not pa.types.is_binary(data.type) and not pa.types.is_large_binary(data.type), "cuDF has no binary type"
        self._column = data.cast(pa.large_string()) if data.type == pa.string() else data

    @classmethod
    def from_arrow(cls, array):
        assert isinstance(array, pa.Array)
        DEVICE.bytes_moved += array.nbytes
        return cls(array)

    @property
    def null_count(self):
        return self._column.null_count

    def __len__(self):
        return len(self._column)

    def to_arrow(self):
        DEVICE.synchronisations += 1
        DEVICE.bytes_moved += self._column.nbytes
        return self._column.cast(pa.string()) if self._column.type == pa.large_string() else self._column

    def to_cupy(self):
        return cupy.asarray(self._column.to_numpy(zero_copy_only=False))  # integers with nulls become floats

    def astype(self, dtype):
        return Series(self._column.cast(dtype, safe=False))

    def drop_duplicates(self):
        DEVICE.synchronisations += 1
        DEVICE.rows_hashed += len(self)
        return Series(self._column.unique()[::-1])  # no order is promised

    def sort_values(self, ignore_index=False):
        return Series(self._column.sort())

    def searchsorted(self, values, side="left"):
        assert values._column.type == self._column.type, "cuDF would compare int64 with uint64 as floats"
        assert not values.null_count
        known, wanted = (series._column.to_numpy(zero_copy_only=False) for series in (self, values))
        return cupy.asarray(np.searchsorted(known, wanted, side))


class DataFrame:
    def __init__(self, data):
        self._table = data

    def __len__(self):
        return self._table.num_rows

    def __getitem__(self, name):
        column = self._table[name].combine_chunks()
        return Series(column.dictionary_decode() if pa.types.is_dictionary(column.type) else column)


def concat(objs, ignore_index=False):
    return Series(pa.concat_arrays([series._column for series in objs]))


def read_parquet(
    filepath_or_buffer,
    columns=None,
    row_groups=None,
    use_pandas_metadata=True,
    ignore_missing_columns=True,
    dataset_kwargs=None,
):
    """`make test-gpu-stack` runs the real one's Python in its place."""
    DEVICE.parquet_reads += 1
    if REAL_READER:
        keywords = {name: value for name, value in locals().items() if value is not None}
        return DataFrame(REAL_READER[0](keywords))
    assert dataset_kwargs == {"partitioning": None}, "cuDF would take the file's folders for Hive columns"
    (path,), (groups,) = filepath_or_buffer, row_groups  # one list of row groups for each file
    try:
        table = pq.ParquetFile(path).read_row_groups(groups, columns)  # which checks no checksum
    except (OSError, pa.ArrowException) as error:
        raise RuntimeError(f"CUDF failure: {error}") from error
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return DataFrame(table.drop_columns(index) if all(name in columns for name in index) else table)

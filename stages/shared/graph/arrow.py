"""Between Arrow and NumPy without a copy, and without `pa.array` or `to_numpy`.

Those two import pandas wherever it is installed, which takes longer than most stages do.
"""

import json
from collections.abc import Collection, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph.arrays import Array, Bools, Int64s, Integers, UInt8s


class _Compute:
    """`pyarrow.compute`, whose import takes as long as a small graph's stages, and which integer ids never need."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pyarrow.compute"), name)


pc = _Compute()


def from_numpy(values: Array, valid: Bools | None = None) -> pa.Array:
    """Numbers or booleans, null where not `valid`. The rows of a matrix become fixed-size binary values."""
    values = np.ascontiguousarray(values)
    kind = pa.binary(values.shape[1] * values.itemsize) if values.ndim == 2 else pa.from_numpy_dtype(values.dtype)
    data = _bits(values) if values.dtype == np.bool_ else pa.py_buffer(values.reshape(-1))
    return pa.Array.from_buffers(kind, len(values), [None if valid is None else _bits(valid), data])


def to_numpy(column: pa.Array | pa.ChunkedArray) -> Array:
    """The values of a column of numbers, booleans or fixed-size binary. Nulls read as arbitrary values."""
    column = whole(column)
    start, stop, kind = column.offset, column.offset + len(column), column.type
    data = buffer(column, 1)
    if pa.types.is_boolean(kind):
        return np.unpackbits(data, count=stop, bitorder="little")[start:].view(np.bool_)
    data = data[start * kind.byte_width : stop * kind.byte_width]
    if pa.types.is_fixed_size_binary(kind):
        return data.reshape(len(column), kind.byte_width)
    letter = "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    return data.view(f"{letter}{kind.byte_width}")


def buffer(column: pa.Array, number: int) -> UInt8s:
    """One of a column's buffers as bytes. It is writable, since a read-only array would compile anew."""
    raw = column.buffers()[number]
    data = np.frombuffer(raw, np.uint8) if raw is not None and raw.size else np.empty(0, np.uint8)
    return data if data.flags.writeable else data.copy()


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """As one array; of the large type, if its strings would not fit otherwise."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    if column.nbytes >= 2**31:
        column = column.cast(_large(column.type))
    return pa.concat_arrays(column.chunks) if column.num_chunks else pa.nulls(0, column.type)


def _large(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.large_list(_large(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct((part.name, _large(part.type)) for part in kind)
    return {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}.get(kind, kind)


def strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode() for value in values]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def repeated(value: str, count: int) -> pa.Array:
    encoded = value.encode()
    ends = np.arange(0, len(encoded) * count + 1, len(encoded), dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), count, [None, pa.py_buffer(ends), pa.py_buffer(encoded * count)])


def lists(starts: Integers, values: pa.Array, valid: Bools | None = None) -> pa.Array:
    """A list column: row i is `values[starts[i]:starts[i + 1]]`."""
    if starts[-1] >= 2**31:
        raise OverflowError("a list column cannot hold 2^31 values")
    buffers = [None if valid is None else _bits(valid), pa.py_buffer(starts.astype(np.int32))]
    return pa.Array.from_buffers(pa.list_(values.type), len(starts) - 1, buffers, children=[values])


def valid(column: pa.Array | pa.ChunkedArray) -> Bools:
    return to_numpy(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)


def trues(mask: pa.Array | pa.ChunkedArray) -> Bools:
    """A null counts as false."""
    return to_numpy(mask) & valid(mask)


def first_true(mask: pa.Array | pa.ChunkedArray) -> int | None:
    hits = trues(mask)
    return int(hits.argmax()) if hits.any() else None


def bytes_in(column: pa.Array) -> tuple[Integers, UInt8s]:
    """Where each value of a string or binary column starts, and the bytes of them all. Neither is a copy."""
    if not len(column) or column.buffers()[2] is None:
        return np.zeros(len(column) + 1, np.int64), np.empty(0, np.uint8)
    width = "i8" if column.type in (pa.large_string(), pa.large_binary()) else "i4"
    bounds: Integers = np.frombuffer(column.buffers()[1], width, column.offset + len(column) + 1)[column.offset :]
    data = np.frombuffer(column.buffers()[2], np.uint8)[bounds[0] : bounds[-1]]
    return bounds - bounds[0] if bounds[0] else bounds, data


def is_list(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list, pa.types.is_list_view)
    return any(test(kind) for test in tests)


def list_sizes(column: pa.Array) -> Int64s:
    """A null list is empty."""
    return np.where(valid(column), to_numpy(column.value_lengths()), 0).astype(np.int64)


def with_nullable_integers(table: pa.Table, names: Collection[str]) -> pa.Table:
    """Mark integer columns so that pandas reads their nulls as NA, and not the whole column as floats."""
    columns = [
        {
            "name": field.name,
            "field_name": field.name,
            "pandas_type": str(field.type),
            "numpy_type": str(field.type).replace("uint", "UInt").replace("int", "Int"),
            "metadata": None,
        }
        for field in table.schema
        if field.name in names and pa.types.is_integer(field.type)
    ]
    hint = {"index_columns": [], "column_indexes": [], "columns": columns}
    return table.replace_schema_metadata({"pandas": json.dumps(hint)} if columns else None)


def nullable_integers(schema: pa.Schema) -> set[str]:
    """The columns that `with_nullable_integers` has marked."""
    return {column["name"] for column in (schema.pandas_metadata or {}).get("columns", ())}


def _bits(values: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(values, bitorder="little"))

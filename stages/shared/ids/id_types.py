"""The types that ids may have, and the conversions between them that lose nothing.

Inside Reachline an id column is *canonical*: int64, uint64, large_string, large_binary, uuid, or a struct of those.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids.composite import flat, is_composite, join_parts, part_order, part_types, parts_like
from reachline.stages.shared.ids.uuids import format_uuids, parse_uuids
from reachline.stages.shared.rules.errors import BadInput

# Says where a row is, for a message: `edges.parquet, column 'src', row 7`.
Where = Callable[[int], str]

# The one way to write each integer. "007", "+7" and "-0" are other ids.
INTEGER = r"(0|-?[1-9][0-9]{0,19})"


def id_type(kind: pa.DataType) -> pa.DataType | None:
    """The type in which ids of this type come out, or None if it cannot hold ids."""
    if pa.types.is_dictionary(kind):
        return id_type(kind.value_type)
    if is_composite(kind):
        parts = [None if is_composite(part) else id_type(part) for part in part_types(kind)]
        return pa.struct(zip(kind.names, parts, strict=True)) if parts and all(p is not None for p in parts) else None
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return pa.int64()
    plain = {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}.get(kind, kind)
    return plain if pa.types.is_integer(plain) or pa.types.is_null(plain) or _is_bytes(plain) else None


def canonical_type(kind: pa.DataType) -> pa.DataType:
    if is_composite(kind):
        return pa.struct((part.name, canonical_type(part.type)) for part in kind)
    if kind in (pa.uuid(), pa.binary(16)):  # many writers store UUIDs without saying so
        return pa.uuid()
    if kind in (pa.string(), pa.large_string()):
        return pa.large_string()
    return pa.large_binary() if _is_bytes(kind) else kind if kind == pa.uint64() else pa.int64()


def canonical(column: pa.Array | pa.ChunkedArray, where: Where) -> pa.Array:
    """The column in its canonical type. Nulls stay, and NaN, which is how pandas writes one, joins them."""
    column = arrow.whole(column)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if is_composite(column.type):
        return join_parts([canonical(part, where) for part in column.flatten()], column.type.names)
    if column.type == pa.binary(16):
        return pa.uuid().wrap_array(column)
    if pa.types.is_floating(column.type):
        return _from_floats(column, where)
    if pa.types.is_decimal(column.type):
        return _from_decimals(column, where)
    kind = canonical_type(id_type(column.type))
    return column if column.type == kind else column.cast(kind)


def narrowed(column: pa.Array) -> pa.Array:
    """A canonical column without nulls, in int32 if its integers fit. That copy is the caller's to overwrite."""
    if column.type != pa.int64() or not len(column):
        return column
    values, limits = arrow.to_numpy(column), np.iinfo(np.int32)
    fits = limits.min <= values.min() and values.max() <= limits.max
    return arrow.from_numpy(values.astype(np.int32)) if fits else column


def common_type(kinds: Iterable[pa.DataType], columns: Sequence[pa.Array] | None = None) -> pa.DataType:
    """The type that holds ids of all these types. Only the values can reconcile uint64 or UUIDs with others."""
    distinct = list(dict.fromkeys(kind for kind in kinds if not pa.types.is_null(kind)))
    if any(map(is_composite, distinct)):
        return _common_parts(distinct, columns)
    if len(distinct) <= 1:
        return distinct.pop() if distinct else pa.int64()
    canonicals = set(map(canonical_type, distinct))
    if canonicals == {pa.uuid()} or (pa.uuid() in canonicals and _holds(pa.uuid(), columns)):
        return pa.uuid() if pa.uuid() in distinct else pa.binary(16)
    if pa.large_binary() in canonicals or (pa.uuid() in canonicals and columns is not None):
        return pa.binary()
    if canonicals & {pa.large_string(), pa.uuid()}:
        return pa.string()
    widest = np.result_type(*(str(kind) for kind in distinct))
    if widest.kind in "iu":
        return pa.from_numpy_dtype(widest)
    return next((kind for kind in (pa.int64(), pa.uint64()) if _holds(kind, columns)), pa.string())


def convert(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """A canonical or narrowed column in a canonical type, null where no id of that type equals the value."""
    if column.type == pa.int32() and not column.null_count:
        column = arrow.from_numpy(arrow.to_numpy(column).astype(np.int64))
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if is_composite(kind) or is_composite(column.type):
        return join_parts(list(map(convert, parts_like(column, kind), part_types(kind))), kind.names)
    if column.type == pa.uuid():
        return flat(column) if kind == pa.large_binary() else convert(format_uuids(column), kind)
    if pa.types.is_integer(column.type):
        if kind == pa.uuid():
            return pa.nulls(len(column), kind)
        if not pa.types.is_integer(kind):
            return column.cast(pa.large_string()).cast(kind)
        values = arrow.to_numpy(column)
        return arrow.from_numpy(values.view(str(kind)), arrow.valid(column) & (values.view(np.int64) >= 0))
    if pa.types.is_integer(kind):
        return _parse_integers(column, kind)
    if kind == pa.uuid():
        return parse_uuids(column)
    return column.view(kind)  # bytes that are not UTF-8 then simply match no string


def restore(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """Canonical ids in the type in which they came."""
    if is_composite(kind):
        return join_parts(list(map(restore, column.flatten(), part_types(kind))), kind.names)
    return column if column.type == kind else column.cast(kind)


def as_integers(text: pa.Array) -> pa.Array | None:
    """Strings or binary values as integers, if every one is an integer written the one way."""
    bounds, data = arrow.bytes_in(text)
    if text.null_count:
        bounds, data = arrow.bytes_in(text.drop_null())
    # Arrow would also take 0x1F, +7, 007 and -0.
    if len(data) and (data.max() > ord("9") or data.min() < ord("-")):
        return None
    for kind in (pa.int64(), pa.uint64()):
        try:
            numbers = text.cast(kind)
        except pa.ArrowInvalid:
            continue
        odd = np.flatnonzero(data.take(bounds[:-1]) <= ord("0"))
        starts, is_long = bounds[odd], bounds[odd + 1] - bounds[odd] > 1
        starts = starts[is_long]
        return None if (data[starts + (data[starts] == ord("-"))] == ord("0")).any() else numbers
    return None


def _is_bytes(kind: pa.DataType) -> bool:
    variable = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary(), pa.uuid())
    return kind in variable or bool(pa.types.is_fixed_size_binary(kind))


def _from_floats(column: pa.Array, where: Where) -> pa.Array:
    values = arrow.to_numpy(column)
    valid = arrow.valid(column) & ~np.isnan(values)
    exact_bits = np.finfo(values.dtype).nmant + 1
    values = np.where(valid, values, 0)
    if (wrong := (values != np.floor(values)) | (np.abs(values) > 2**exact_bits)).any():
        row = int(wrong.argmax())
        raise BadInput(
            f"{where(row)}: the id {values[row]} is a float that is fractional or beyond 2^{exact_bits}, "
            "where floats lose digits: store the ids as integers or strings"
        )
    return arrow.from_numpy(values.astype(np.int64), None if valid.all() else valid)


def _parse_integers(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if (numbers := as_integers(column.view(pa.large_string()))) is not None:
        return convert(numbers, kind)
    matches = pc.match_substring_regex(column, f"^{INTEGER}$")
    text = pc.if_else(matches, column, pa.nulls(len(column), column.type)).view(pa.large_string())
    wide = text.cast(pa.decimal128(38, 0))  # holds the 20 digits that may overflow 64 bits
    low, high = arrow.buffer(wide, 1)[: 16 * len(wide)].view(np.int64).reshape(-1, 2).T
    fits = high == (0 if kind == pa.uint64() else low >> 63)
    return arrow.from_numpy(low.view(str(kind)), arrow.valid(wide) & fits)


def _from_decimals(column: pa.Array, where: Where) -> pa.Array:
    try:
        whole = column.cast(pa.decimal256(76, 0))
    except pa.ArrowInvalid:
        row, value = next((n, value) for n, value in enumerate(column.to_pylist()) if value and value != int(value))
        raise BadInput(f"{where(row)}: the id {value} has a fraction: store the ids as integers or strings") from None
    return as_integers(text := whole.cast(pa.large_string())) or text


def _holds(kind: pa.DataType, columns: Sequence[pa.Array] | None) -> bool:
    return columns is not None and all(convert(column, kind).null_count == column.null_count for column in columns)


def _common_parts(kinds: list[pa.DataType], columns: Sequence[pa.Array] | None) -> pa.DataType:
    """The parts keep the names that they have in the first type."""
    first = next(filter(is_composite, kinds))
    types = [[part_types(kind)[number] for number in part_order(kind, first)] for kind in kinds]
    values = [parts_like(column, first) for column in columns or () if column.null_count < len(column)]
    return pa.struct(
        (name, common_type((parts[n] for parts in types), None if columns is None else [parts[n] for parts in values]))
        for n, name in enumerate(first.names)
    )

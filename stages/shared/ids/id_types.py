"""The types that ids may have, and the conversions between them that lose nothing.

Inside Reachline an id column is *canonical*: int64, uint64, large_string or large_binary.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.rules.errors import BadInput, quote

# Says where a row is, for a message: `edges.parquet, column 'src', row 7`.
Where = Callable[[int], str]

# The one way to write each integer. "007", "+7" and "-0" are other ids.
INTEGER = r"(0|-?[1-9][0-9]{0,19})"


def id_type(kind: pa.DataType) -> pa.DataType | None:
    """The type in which ids of this type come out, or None if it cannot hold ids."""
    if pa.types.is_dictionary(kind):
        return id_type(kind.value_type)
    if pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and kind.scale == 0):
        return pa.int64()
    plain = {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}.get(kind, kind)
    return plain if pa.types.is_integer(plain) or pa.types.is_null(plain) or _is_bytes(plain) else None


def canonical_type(kind: pa.DataType) -> pa.DataType:
    if kind in (pa.string(), pa.large_string()):
        return pa.large_string()
    return pa.large_binary() if _is_bytes(kind) else kind if kind == pa.uint64() else pa.int64()


def canonical(column: pa.Array | pa.ChunkedArray, where: Where) -> pa.Array:
    """The column in its canonical type. Nulls stay, and NaN, which is how pandas writes one, joins them."""
    column = arrow.whole(column)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_floating(column.type):
        return _from_floats(column, where)
    if pa.types.is_decimal(column.type):
        return as_integers(text := column.cast(pa.string()).cast(pa.large_string())) or text
    kind = canonical_type(id_type(column.type))
    return column if column.type == kind else column.cast(kind)


def common_type(kinds: Iterable[pa.DataType], columns: Sequence[pa.Array] | None = None) -> pa.DataType:
    """The type that holds ids of all these types. Only the values can reconcile uint64 with signed types."""
    distinct = {kind for kind in kinds if not pa.types.is_null(kind)}
    if len(distinct) <= 1:
        return distinct.pop() if distinct else pa.int64()
    canonicals = set(map(canonical_type, distinct))
    if pa.large_binary() in canonicals:
        return pa.binary()
    if pa.large_string() in canonicals:
        return pa.string()
    widest = np.result_type(*(str(kind) for kind in distinct))
    if widest.kind in "iu":
        return pa.from_numpy_dtype(widest)
    for kind in (pa.int64(), pa.uint64()) if columns is not None else ():
        if all(convert(column, kind).null_count == column.null_count for column in columns or ()):
            return kind
    return pa.string()


def convert(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """A canonical column in another canonical type, null where no id of that type equals the value."""
    if column.type == kind:
        return column
    if pa.types.is_integer(column.type):
        if not pa.types.is_integer(kind):
            return column.cast(pa.large_string()).cast(kind)
        values = arrow.to_numpy(column)
        return arrow.from_numpy(values.view(str(kind)), _valid(column) & (values.view(np.int64) >= 0))
    if pa.types.is_integer(kind):
        return _parse_integers(column, kind)
    return column.view(kind)  # bytes that are not UTF-8 then simply match no string


def restore(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """Canonical ids in the type in which they came."""
    if isinstance(kind, pa.BaseExtensionType):
        return kind.wrap_array(column.cast(kind.storage_type))
    return column if column.type == kind else column.cast(kind)


def as_integers(text: pa.Array) -> pa.Array | None:
    """Strings as integers, if every one is an integer written the one way."""
    for kind in (pa.int64(), pa.uint64()):
        try:
            numbers = text.cast(kind)
        except pa.ArrowInvalid:
            continue
        return numbers if numbers.cast(text.type).equals(text) else None
    return None


def from_python(values: Sequence[object]) -> pa.Array:
    """Ids of any mix of Python types as their bytes, which `convert` can match with every type."""

    def encode(value: object) -> bytes | None:
        if value is None or isinstance(value, bytes):
            return value
        if isinstance(value, str):
            return value.encode(errors="surrogateescape")
        if isinstance(value, int | np.integer) and not isinstance(value, bool):
            return str(value).encode()
        if isinstance(value, float | np.floating):
            return encode(_from_floats(arrow.from_numpy(np.array([value])), lambda _: "the id")[0].as_py())
        if isinstance(raw := getattr(value, "bytes", None), bytes):  # a UUID
            return raw
        raise BadInput(f"{quote(value)} is not an id: ids are integers, strings or bytes")

    return pa.array(list(map(encode, values)), pa.large_binary())


def _is_bytes(kind: pa.DataType) -> bool:
    variable = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary(), pa.uuid())
    return kind in variable or bool(pa.types.is_fixed_size_binary(kind))


def _valid(column: pa.Array) -> Bools:
    return arrow.to_numpy(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)


def _from_floats(column: pa.Array, where: Where) -> pa.Array:
    values = arrow.to_numpy(column)
    valid = _valid(column) & ~np.isnan(values)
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
    import pyarrow.compute as pc

    if (numbers := as_integers(column.view(pa.large_string()))) is not None:
        return convert(numbers, kind)
    matches = pc.match_substring_regex(column, f"^{INTEGER}$")
    text = pc.if_else(matches, column, pa.nulls(len(column), column.type)).view(pa.large_string())
    wide = text.cast(pa.decimal128(38, 0))  # holds the 20 digits that may overflow 64 bits
    low, high = arrow.buffer(wide, 1)[: 16 * len(wide)].view(np.int64).reshape(-1, 2).T
    fits = high == (0 if kind == pa.uint64() else low >> 63)
    return arrow.from_numpy(low.view(str(kind)), _valid(wide) & fits)

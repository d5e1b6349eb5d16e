"""How each of PostgreSQL's types is selected, so that it arrives in Arrow with its meaning."""

from typing import NamedTuple

import pyarrow as pa

_PLAIN = {
    "bool": pa.bool_(),
    "int2": pa.int16(),
    "int4": pa.int32(),
    "int8": pa.int64(),
    "float4": pa.float32(),
    "float8": pa.float64(),
    "text": pa.string(),
    "time": pa.time64("us"),
    "bytea": pa.binary(),
}
_TIMESTAMPS = {"timestamp": pa.timestamp("us"), "timestamptz": pa.timestamp("us", "UTC")}
_DECIMAL_DIGITS = 38
_INFINITE = 999  # as a number of digits


class ServerColumn(NamedTuple):
    sql: str  # the expression to select
    kind: pa.DataType  # what its values are then cast to


def as_scalar(column: str, name: str) -> ServerColumn:
    """`name` is the type's in pg_catalog. Any other, such as an enum, is read as its text."""
    if kind := _PLAIN.get(name):
        return ServerColumn(f"{column}::{name}", kind)
    if name == "oid":
        return ServerColumn(f"{column}::int8", pa.int64())
    # The driver would wrap or refuse infinite times. They become the largest integers, as DuckDB writes them.
    if name == "date":
        return ServerColumn(_or_infinite(column, f"{column}::date - DATE '1970-01-01'", 2**31 - 1), pa.date32())
    if name in _TIMESTAMPS:
        micros = f"(extract(epoch FROM date_trunc('second', {column}))::int8 * 1000000"
        micros += f" + extract(microseconds FROM {column})::int8 % 1000000)"
        return ServerColumn(_or_infinite(column, micros, 2**63 - 1), _TIMESTAMPS[name])
    return ServerColumn(_as_text(column, name), pa.uuid() if name == "uuid" else pa.string())


def as_list(column: str, element: str) -> ServerColumn:
    """An array of any number of dimensions is one list."""
    each = f"element::{element}" if element in _PLAIN else _as_text("element", element)
    values = f"ARRAY(SELECT {each} FROM (SELECT unnest({column}) AS element) AS elements)"
    return ServerColumn(f"CASE WHEN {column} IS NOT NULL THEN {values} END", pa.list_(_PLAIN.get(element, pa.string())))


def digits_of(column: str) -> str:
    """Selects the most digits that a numeric column has before its point, and the most after it."""
    number = f"nullif({column}::numeric, 'NaN')"
    largest = f"coalesce(max(abs({number})), 0)"
    before = f"CASE WHEN {largest} < 1e{_INFINITE} THEN length(trunc({largest})::text) ELSE {_INFINITE} END"
    return f"{before}, max(scale({number}))"


def as_number(column: str, before: int, after: int) -> ServerColumn:
    """A decimal if one holds every value. NaN is a null, as it is among floats that are ids."""
    number = f"nullif({column}::numeric, 'NaN')"
    if before + after <= _DECIMAL_DIGITS:
        return ServerColumn(f"{number}::text", pa.decimal128(_DECIMAL_DIGITS, after))
    if not after and before < _INFINITE:  # ids of such length are text
        return ServerColumn(f"{number}::text", pa.string())
    return ServerColumn(f"{number}::float8", pa.float64())


def _as_text(column: str, name: str) -> str:
    """The cast drops the padding of char(n). Left to itself, it would add /32 to an address, and keep 7.00."""
    return {"inet": f"abbrev({column})", "numeric": f"trim_scale({column})::text"}.get(name, f"{column}::text")


def _or_infinite(column: str, finite: str, largest: int) -> str:
    return f"CASE {column} WHEN 'infinity' THEN {largest} WHEN '-infinity' THEN {-largest} ELSE {finite} END"

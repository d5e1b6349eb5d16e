"""Ids as Python values. A composite one is a tuple."""

import uuid
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import is_composite, join_parts
from reachline.stages.shared.rules.errors import BadInput, listing, quote

Id = int | str | bytes | uuid.UUID | tuple[int | str | bytes | uuid.UUID, ...]


def to_python(column: pa.Array) -> list[Any]:
    values: list[Any] = column.to_pylist()
    return [value and tuple(value.values()) for value in values] if is_composite(column.type) else values


def from_python(values: Sequence[object], kind: pa.DataType) -> pa.Array:
    """Ids of any mix of Python types in a canonical type: null where no id of that type equals the value."""
    if is_composite(kind):
        rows = [_parts(value, kind.names) for value in values]
        return join_parts([from_python([row[n] for row in rows], part.type) for n, part in enumerate(kind)], kind.names)
    return id_types.convert(pa.array([_encode(value, kind) for value in values], pa.large_binary()), kind)


def _parts(value: object, names: list[str]) -> Sequence[object]:
    if value is None:
        return [None] * len(names)
    if isinstance(value, Mapping) and value.keys() == set(names):  # as tables give them
        return [value[name] for name in names]
    if isinstance(value, tuple | list) and len(value) == len(names):
        return value
    raise BadInput(f"{quote(value)} is not an id: each id of this graph is a list of its {listing(names)}")


def _encode(value: object, kind: pa.DataType) -> bytes | None:
    if value is None or isinstance(value, bytes):
        return value
    if isinstance(value, uuid.UUID):
        return value.bytes if kind == pa.large_binary() else str(value).encode()
    if isinstance(value, str):
        return value.encode(errors="surrogateescape")
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return str(value).encode()
    if isinstance(value, float | np.floating | Decimal):
        return _encode(id_types.canonical(pa.array([value]), lambda _: "the id")[0].as_py(), kind)
    raise BadInput(f"{quote(value)} is not an id: the ids of this graph are integers, strings, bytes or UUIDs")


def spelt(value: object) -> str:
    """An id as people read it."""
    return f"[{', '.join(map(str, value))}]" if isinstance(value, tuple) else str(value)

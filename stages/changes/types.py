"""One type for a column of two results. It may differ between them, as when ids were integers and one is now text."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import is_composite, part_order, part_types, parts_like
from reachline.stages.shared.rules.errors import BadInput

_DOES_NOT_FIT = (pa.ArrowException, BadInput)


def shared_type(new: pa.DataType, old: pa.DataType, values: Callable[[], Iterable[pa.Array]]) -> pa.DataType | None:
    """The new type if it holds all `values`, which are of both results; else a wider one, text, the old, or None."""
    if new == old:
        return new
    candidates = [new]
    for widen in (_promoted, _as_text):
        with suppress(*_DOES_NOT_FIT):
            candidates.append(widen(new, old))
    for kind in (*candidates, old):  # the last for an empty result, whose types tell nothing
        with suppress(*_DOES_NOT_FIT):
            for column in values():
                without_loss(column, kind)
            return kind
    return None


def without_loss(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """The same values in another type. Raises an error of Arrow's if it does not hold them."""
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if is_composite(column.type) and is_composite(kind):
        parts = list(map(without_loss, parts_like(column, kind), part_types(kind)))
        return pa.StructArray.from_arrays(parts, fields=list(kind), mask=column.is_null())
    if arrow.is_list(column.type) and arrow.is_list(kind):
        values = without_loss(column.flatten(), kind.value_type)
        return arrow.lists(offsets(arrow.list_sizes(column)), values, arrow.valid(column)).cast(kind)
    if _is_time(column.type) != _is_time(kind):  # Arrow would take any number for a time
        raise pa.ArrowInvalid(f"{column.type} and {kind} cannot be compared")
    converted = _convert(column, kind)
    if not _convert(converted, column.type).equals(column):  # the text 007 is not the integer 7
        raise pa.ArrowInvalid(f"{kind} does not hold every value")
    return converted


def _convert(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.uuid() in (column.type, kind) and None not in map(id_types.id_type, (column.type, kind)):
        ids = id_types.canonical(column, str)
        return id_types.restore(id_types.convert(ids, id_types.canonical_type(kind)), kind)
    return column.cast(kind)


def _is_time(kind: pa.DataType) -> bool:
    return bool(pa.types.is_temporal(kind))


def _promoted(new: pa.DataType, old: pa.DataType) -> pa.DataType:
    if pa.types.is_date(new) and pa.types.is_timestamp(old):
        return old
    schemas = [pa.schema([("column", kind)]) for kind in (new, old)]
    return pa.unify_schemas(schemas, promote_options="permissive").field(0).type


def _as_text(new: pa.DataType, old: pa.DataType) -> pa.DataType:
    """Of a list or a composite id, only the parts that differ become text."""
    if new == old:
        return new
    if arrow.is_list(new) and arrow.is_list(old):
        return pa.list_(_as_text(new.value_type, old.value_type))
    if is_composite(new) and is_composite(old):
        olds = [part_types(old)[number] for number in part_order(old, new)]
        return pa.struct(zip(new.names, map(_as_text, part_types(new), olds), strict=True))
    return pa.binary() if {new, old} & {pa.binary(), pa.large_binary()} else pa.string()

"""The types of the user's columns: one for a column that files hold in several, and float64 for weights."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Float64s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.typed_part import without_views
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.rules.limits import MAX_WEIGHT


def plain_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def plain_column(column: pa.Array) -> pa.Array:
    """Without a dictionary or views, so that its rows can be taken and joined with those of other files."""
    column = column.cast(kind) if (kind := without_views(column.type)) != column.type else column
    return column.dictionary_decode() if pa.types.is_dictionary(kind) else column


def common_column_type(name: str, kinds: list[pa.DataType], is_id: bool) -> pa.DataType:
    distinct = list(dict.fromkeys(kind for kind in kinds if not pa.types.is_null(kind)))
    if len(distinct) <= 1:
        return distinct[0] if distinct else pa.null() if is_id else pa.string()
    if is_id:
        return id_types.common_type(map(id_types.id_type, distinct))
    try:
        schemas = [pa.schema([(name, kind)]) for kind in distinct]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        return pa.string()


def cast_column(column: pa.Array, kind: pa.DataType, name: str, shown: str) -> pa.Array:
    try:
        return column if column.type == kind else column.cast(kind)
    except pa.ArrowException as error:
        raise BadInput(
            f"{shown}: column {quote(name)} holds {column.type}, which cannot join the other files' {kind} "
            f"without loss: give it one type in all files ({error})"
        ) from error


def holds_numbers(kind: pa.DataType) -> bool:
    return any(
        test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    )


def as_weights(
    column: pa.Array, where: id_types.Where, remedy: str, counts: Bools | None = None, noun: str = "weight"
) -> Float64s:
    """Refuses a value that is no weight, among the rows that count."""
    if pa.types.is_decimal(column.type):  # through text, which rounds correctly
        column = column.cast(pa.string())
    column = column.cast(pa.float64(), safe=False)
    values = arrow.to_numpy(column)
    wrong = ~(np.abs(values) <= MAX_WEIGHT) | ~arrow.valid(column)
    if (wrong := wrong if counts is None else wrong & counts).any():
        row = int(wrong.argmax())
        value = "null" if (value := column[row].as_py()) is None else value
        raise BadInput(f"{where(row)}: the {noun} is {value}, and must be a number within ±{MAX_WEIGHT:g}: {remedy}")
    weights: Float64s = values + 0.0  # makes -0.0 the same as 0.0
    return weights

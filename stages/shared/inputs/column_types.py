"""One type for a column that the files of an input hold in several."""

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.rules.errors import BadInput, quote


def plain_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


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

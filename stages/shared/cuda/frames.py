"""Id columns in cuDF. Nulls never get here: cuDF would turn such integers into floats."""

from typing import Any

import cudf
import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.parquet import Piece

Series = Any  # cudf.Series, which has no type information


def has_type(kind: pa.DataType) -> bool:
    """Whether cuDF can hold ids of this canonical type. It has no binary type, and composites stay on the host too."""
    return kind in (pa.int64(), pa.uint64(), pa.large_string())


def read_columns(piece: Piece, roles: list[str], kind: pa.DataType) -> dict[str, Series] | None:
    """A piece's columns straight into device memory, with the ids in the canonical type `kind`.

    None if the host must decode them: where they need converting, or something is wrong that it can name.
    """
    file, id_roles = piece.file, [role for role in roles if role != "weight"]
    if not all(piece.is_plain(role) for role in roles):
        return None
    if any(id_types.canonical_type(file.type_of(role)) != kind for role in id_roles):
        return None
    try:
        frame = cudf.read_parquet(
            [file.location.path],
            columns=list(dict.fromkeys(file.columns[role] for role in roles)),
            row_groups=[piece.groups],
            use_pandas_metadata=False,
            ignore_missing_columns=False,
        )
    except (RuntimeError, ValueError, OSError):
        return None
    columns = {role: frame[file.columns[role]] for role in roles}
    if len(frame) != piece.rows or any(column.null_count for column in columns.values()):
        return None
    return columns | {role: columns[role].astype(str(kind)) for role in id_roles if pa.types.is_integer(kind)}


def from_arrow(column: pa.Array) -> Series:
    return cudf.Series.from_arrow(column)

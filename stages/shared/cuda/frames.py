"""Id columns in cuDF. Nulls never get here: cuDF would turn such integers into floats."""

from typing import Any

import cudf
import pyarrow as pa

from reachline.stages.shared.cuda.device import timed
from reachline.stages.shared.cuda.stopwatch import COPYING
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.parquet import plain_groups
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.rules.errors import Unsuited, first_line

Series = Any  # cudf.Series, which has no type information


def has_type(kind: pa.DataType) -> bool:
    """Whether cuDF can hold ids of this canonical type. It has no binary type, and composites stay on the host too."""
    return kind in (pa.int64(), pa.uint64(), pa.large_string())


def read_columns(piece: Piece | None, roles: list[str], kind: pa.DataType) -> dict[str, Series] | None:
    """A piece's columns straight into device memory, with the ids in the canonical type `kind`.

    None if the host must decode them: where they need converting, or something is wrong that it can name.
    """
    if piece is None or (stored := plain_groups(piece, roles)) is None:
        return None
    ids = [role for role in roles if role != "weight"]
    if any(id_types.canonical_type(piece.id_type(role)) != kind for role in ids):
        return None
    try:
        with timed(COPYING):
            frame = cudf.read_parquet(
                [stored.file.location.path],
                columns=piece.names_of(*roles),
                row_groups=[stored.groups],
                use_pandas_metadata=False,
                ignore_missing_columns=False,
                dataset_kwargs={"partitioning": None},  # or any folder named `key=value` would become a column
            )
        columns = {role: frame[piece.roles[role][0]] for role in roles}
    except MemoryError:
        raise
    except Exception as error:  # if the file is damaged, the host says so
        raise Unsuited(f"cuDF cannot read {piece.shown} ({first_line(error)})") from error
    if len(frame) != piece.rows or any(column.null_count for column in columns.values()):
        return None
    return columns | {role: columns[role].astype(str(kind)) for role in ids if pa.types.is_integer(kind)}


def from_arrow(column: pa.Array) -> Series:
    with timed(COPYING):
        return cudf.Series.from_arrow(column)


def to_arrow(column: Series) -> pa.Array:
    with timed(COPYING):
        return arrow.whole(column.to_arrow())

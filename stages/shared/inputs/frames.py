"""A data frame as an input."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids.composite import join_parts
from reachline.stages.shared.inputs.columns import choose_columns
from reachline.stages.shared.inputs.parquet import is_unnamed_index
from reachline.stages.shared.inputs.pieces import Batch, Origin, check_types
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing


def frame_as_batch(frame: Any, wanted: Wanted) -> Batch:
    """`frame` is a pandas, Polars, DuckDB or Arrow table, or a dict of columns, in which a tuple is a composite id."""
    if isinstance(frame, Mapping):
        frame = {name: _joined(values) if _holds_tuples(values) else values for name, values in frame.items()}
    table = pa.table(frame)
    table = table.select([number for number, name in enumerate(table.column_names) if not is_unnamed_index(name)])
    if len(set(table.column_names)) < table.num_columns:
        raise BadInput(f"two columns of the frame have one name, among {listing(table.column_names)}: rename one")
    choice = choose_columns(wanted, table.column_names, "the frame")
    check_types(table.schema, choice.roles, wanted, "the frame")
    for doubt in choice.doubts:
        logging.getLogger("reachline").warning("%s", doubt)
    columns = {name: arrow.whole(table[name]) for name in table.column_names}
    return Batch(columns, choice.roles, [Origin(0, "the frame", 0)], range(table.num_rows))


def _holds_tuples(values: object) -> bool:
    if not isinstance(values, list | tuple) or not all(isinstance(value, tuple) for value in values):
        return False
    return len(set(map(len, values))) == 1


def _joined(values: Sequence[Sequence[object]]) -> pa.Array:
    parts = [pa.array(part) for part in zip(*values, strict=True)]
    return join_parts(parts, [f"part_{number + 1}" for number in range(len(parts))])

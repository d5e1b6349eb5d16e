"""A data frame as an input."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, Sized
from itertools import chain, count
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids.composite import join_parts
from reachline.stages.shared.inputs.columns import BY_NAMES, Choice, choose_columns
from reachline.stages.shared.inputs.formats.nested import named_fields
from reachline.stages.shared.inputs.parquet import is_unnamed_index
from reachline.stages.shared.inputs.pieces import Batch, Origin, check_types
from reachline.stages.shared.inputs.rivals import doubt_about_rivals, possible_ids
from reachline.stages.shared.inputs.typed_part import SAMPLE_ROWS
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, first_line, listing

PAIR_NAMES, ID_NAMES = ("source", "target", "weight"), ("id",)
_SORTS = "a pandas, Polars, DuckDB or Arrow table, a dict of columns, or a list of rows"


def frame_as_table(frame: Any, names: Sequence[str]) -> pa.Table:
    """A tuple in a cell is a composite id. In a dict, one value stands for a column of it. Rows get these `names`."""
    try:
        table = _as_table(frame, names)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        if re.search("_pl[iu]128", str(error)):  # Polars' own names for them
            raise BadInput(
                "the frame has 128-bit integers, which pyarrow cannot read: cast them to Int64 or to String"
            ) from None
        raise BadInput(
            f"the frame ({type(frame).__name__}) cannot be read ({first_line(error)}): give {_SORTS}"
        ) from error
    table = table.select([number for number, name in enumerate(table.column_names) if not is_unnamed_index(name)])
    if len(set(table.column_names)) < table.num_columns:
        raise BadInput(f"two columns of the frame have one name, among {listing(table.column_names)}: rename one")
    return table


def frame_as_batch(frame: Any, wanted: Wanted, warn: Callable[[str], None]) -> Batch:
    table = frame_as_table(frame, PAIR_NAMES[:2])
    for name, field in named_fields(table.schema, wanted, "the frame").items():
        table = table.append_column(name, field.take(arrow.whole(table[field.path[0]]), "the frame"))
    choice = choose_columns(wanted, table.column_names, "the frame")
    check_types(table.schema, choice.roles, wanted, "the frame")
    for doubt in choice.doubts or _rivals(table, choice, wanted):
        warn(doubt)
    columns = {name: arrow.whole(table[name]) for name in table.column_names}
    return Batch(columns, choice.roles, [Origin(0, "the frame", 0)], range(table.num_rows))


def _rivals(table: pa.Table, choice: Choice, wanted: Wanted) -> list[str]:
    ends = list(chain(*choice.roles.values()))
    others = possible_ids([name for name in table.column_names if name not in ends], table.schema)
    if choice.findings["source"].why != BY_NAMES or len(others) < 2:
        return []
    first = table.select([*ends, *others]).slice(0, SAMPLE_ROWS).to_pydict()
    values = {name: [str(value) for value in column if value is not None] for name, column in first.items()}
    doubt = doubt_about_rivals("the frame", ends, others, values, wanted)
    return [doubt] if doubt else []


def _as_table(frame: Any, names: Sequence[str]) -> pa.Table:
    if isinstance(frame, Mapping):
        return _from_columns(frame)
    for evaluate in "collect", "compute":  # a lazy frame of Polars or Dask
        if hasattr(type(frame), evaluate):
            frame = getattr(frame, evaluate)()
    if isinstance(frame, pa.Array | pa.ChunkedArray) or hasattr(type(frame), "to_frame"):  # a single column
        return _from_columns({names[0]: frame})
    if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "columns"):
        return pa.table(frame)
    if _is_single(frame):
        raise TypeError("it is a single value")
    rows = frame.tolist() if isinstance(frame, np.ndarray) else list(frame)
    if rows and all(isinstance(row, Mapping) for row in rows):
        return _from_columns({name: [row.get(name) for row in rows] for name in dict.fromkeys(chain(*rows))})
    if len(names) == 1:
        return _from_columns({names[0]: rows})
    if any(map(_is_single, rows)) or len(set(map(len, rows))) > 1:
        raise ValueError("its rows must be tuples of one length")
    columns = list(zip(*rows, strict=True)) or [(), ()]
    by_place = chain(names, (f"column_{number}" for number in count(len(names) + 1)))
    return _from_columns(dict(zip(getattr(rows and rows[0], "_fields", by_place), columns, strict=False)))


def _from_columns(frame: Mapping[Any, Any]) -> pa.Table:
    columns: dict[str, Any] = {
        name: values if isinstance(values, Sized) and not isinstance(values, Set) else list(values)
        for name, values in frame.items()
        if not _is_single(values)
    }
    rows = max(map(len, columns.values()), default=1)
    if len(set(map(len, columns.values()))) > 1:
        raise ValueError("its columns differ in length; to repeat one value, give it without a list")
    whole = {str(name): columns.get(name, [values] * rows) for name, values in frame.items()}
    return pa.table({name: _joined(values) if _holds_tuples(values) else values for name, values in whole.items()})


def _is_single(value: object) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def _holds_tuples(values: object) -> bool:
    if not isinstance(values, list | tuple) or not all(isinstance(value, tuple) for value in values):
        return False
    return len(set(map(len, values))) == 1


def _joined(values: Sequence[Sequence[object]]) -> pa.Array:
    parts = [pa.array(part) for part in zip(*values, strict=True)]
    return join_parts(parts, [f"part_{number + 1}" for number in range(len(parts))])

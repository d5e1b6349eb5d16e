"""A vertex that has no row in `vertices` has nulls, but it still has its id. A condition on the id must find it."""

from collections.abc import Callable

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import is_composite, parts_like
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.named_columns import spelling
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.inputs.wanted import Names
from reachline.stages.shared.tables.schema import KEPT


def id_names_of(vertices: OpenInput) -> Names:
    return vertices.parts[0].roles["id"] if vertices.parts else ()


def with_own_ids(rows: pa.Table, id_names: Names, ids_of_rows: Callable[[], pa.Array]) -> pa.Table:
    """Fills in those of the kept columns that hold the id, or a part of it. Text stays as it was written."""
    stored = [spelling(KEPT + name, rows.column_names) for name in id_names]
    if not any(stored):
        return rows
    ids = ids_of_rows()
    parts = parts_like(ids, pa.struct((name, pa.null()) for name in id_names)) if len(id_names) > 1 else [ids]
    for name, part in zip(stored, parts, strict=True):
        if name is None:
            continue
        column = arrow.whole(rows[name])
        if is_text(column.type) and not is_composite(part.type) and "binary" not in str(part.type):
            text = id_types.convert(id_types.canonical(part, str), pa.large_string())
            part = arrow.pc.coalesce(column.cast(pa.large_string()), text)
        rows = rows.set_column(rows.column_names.index(name), name, part)
    return rows

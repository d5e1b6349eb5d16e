"""Looks for ids in the rows that `edges.where` left out. Nothing is kept of those rows, so they are read again."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat, is_composite
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.conversion import Scratch
from reachline.stages.shared.inputs.dataset import Mapper
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.reading import InputRecord, roles_in
from reachline.stages.shared.rules.errors import BadInput

# A second or two of reading, which is what a better warning is worth.
_MOST_ROWS, _MOST_BYTES = 5_000_000, 2**28


def are_left_out(job: Mapper, edges: Input, record: InputRecord, ids: Sequence[object]) -> Bools | None:
    """For each id, whether such a row has it. None if that would take long, or if those rows cannot be read."""
    wanted, size = edges.wanted, sum(file.info["size"] for file in edges.files)
    if wanted.settings.sql or record["rows"] + record["rows_left_out"] > _MOST_ROWS or size > _MOST_BYTES:
        return None
    opposite = wanted.settings.model_copy(update={"where": f"CAST(({wanted.settings.where}\n) AS BOOLEAN) IS NOT TRUE"})
    roles = {role: names for role, names in (wanted.roles | roles_in(record)).items() if role != "weight"}
    try:
        rows = open_input(edges._replace(wanted=wanted._replace(settings=opposite, roles=roles))).dataset(job)
        return reduce(np.logical_or, job.map(partial(_are_in, ids), rows.pieces()), np.zeros(len(ids), np.bool_))
    except BadInput:  # rows that are left out are not judged
        return None


def _are_in(ids: Sequence[object], _: Scratch, piece: Piece) -> Bools:
    found = np.zeros(len(ids), np.bool_)
    for batch in piece.batches(piece.names_of("source", "target")):
        for cells in map(batch.column, ("source", "target")):
            ends = id_types.canonical(cells.flatten() if arrow.is_list(cells.type) else cells, str).drop_null()
            if len(ends):
                asked = from_python([_by_name_or_place(value, ends.type) for value in ids], ends.type)
                found |= arrow.trues(pc.is_in(flat(asked), value_set=flat(ends)))
    return found


def _by_name_or_place(value: object, kind: pa.DataType) -> object:
    if isinstance(value, Mapping) and is_composite(kind) and value.keys() != set(kind.names):
        return tuple(value.values())
    return value

"""Most rows are as they were. Dropping those by a hash table takes a fraction of the time that DuckDB's join would."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.hashing import keys_of
from reachline.stages.shared.cpu.key_table import KeyTable
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.ids.id_types import canonical

_MIXER = 0x5851F42D4C957F2D  # odd, with well-mixed bits


def without_equal_rows(new: pa.Table, old: pa.Table, ids: list[str], values: list[str]) -> list[pa.Table]:
    """Both tables, less rows that the other has too. No two rows of one table may have the same ids.

    A hash of the ids only proposes a row's like, and the rows are then compared. So a collision leaves a row in.
    """
    if not (len(new) and len(old)):
        return [new, old]
    new_ids, old_ids = ([flat(canonical(rows[name], str)) for name in ids] for rows in (new, old))
    like = KeyTable.of_rows(_hashes(old_ids)).find(_hashes(new_ids))
    is_equal, places = like >= 0, arrow.from_numpy(np.maximum(like, 0))
    for of_new, of_old in zip([*new_ids, *new.select(values)], [*old_ids, *old.select(values)], strict=True):
        is_equal &= arrow.trues(pc.equal(of_new, pc.take(of_old, places, boundscheck=False)))
    is_left = np.ones(len(old), np.bool_)
    is_left[like[is_equal]] = False
    return [rows.take(arrow.from_numpy(np.flatnonzero(left))) for rows, left in ((new, ~is_equal), (old, is_left))]


def _hashes(columns: list[pa.Array]) -> Int64s:
    hashes = keys_of(columns[0], seed=0)
    for column in columns[1:]:
        hashes = hashes * _MIXER + keys_of(column, seed=0)
    return hashes

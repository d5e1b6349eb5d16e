"""What the rest of a run must know of the ids, once they are all found."""

from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.id_doubts import doubts_about_ids
from reachline.stages.shared.inputs.wanted import Wanted


class Census(NamedTuple):
    vertices: int
    id_type: pa.DataType
    id_bytes: int
    dropped_nulls: int
    doubts: list[str]

    @staticmethod
    def of(ids: Ids, dropped_nulls: int, inputs: list[Wanted]) -> "Census":
        return Census(len(ids), ids.type, ids.footprint(), dropped_nulls, doubts_about_ids(ids.values, inputs))

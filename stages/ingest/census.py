"""What the rest of a run must know of the ids, once they are all found."""

from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.id_doubts import doubts_about_ids
from reachline.stages.shared.inputs.twins import Twins, find_twins
from reachline.stages.shared.inputs.wanted import Wanted


class Census(NamedTuple):
    vertices: int
    id_type: pa.DataType
    id_bytes: int
    dropped_nulls: int
    doubts: list[str]
    twins: Twins | None

    @staticmethod
    def of(ids: Ids, dropped_nulls: int, inputs: list[Wanted]) -> "Census":
        doubts, twins = doubts_about_ids(ids.values, inputs), find_twins(ids.values, inputs[0])
        return Census(len(ids), ids.type, ids.footprint(), dropped_nulls, doubts, twins)

"""The shapes that a result has.

One that several kinds share has a module that reads what is asked, cuts it into tasks and writes the rows.
This file declares them, and imports none of their code.
"""

from collections.abc import Mapping
from typing import NamedTuple

from reachline.stages.query.methods.holdings import COMPONENTS, EDGES, Holding


class Shape(NamedTuple):
    columns: Mapping[str, str]  # those that come before the kind's own
    optional: tuple[str, ...] = ()  # those of them that only some graphs have
    after_input: bool = False  # whether the columns of the user's file come first of all
    holds: tuple[Holding, ...] = ()  # besides what the method holds


# A row for each row of a file of pairs, in its order.
PER_PAIR = Shape({"reachable": "bool", "status": "string"}, after_input=True)
# A row, or a run of rows, for each source.
PER_SOURCE = Shape({"source": "id"})
# A row for each of some vertices.
PER_VERTEX = Shape({"id": "id"})
# Some of the graph's edges. The components are for the picture of them.
PER_EDGE = Shape({"source": "id", "target": "id", "weight": "double"}, optional=("weight",), holds=(COMPONENTS, EDGES))

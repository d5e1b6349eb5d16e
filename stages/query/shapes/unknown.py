"""Keeps count of the ids in a query that the graph does not have, and finds out whether `edges.where` is the cause."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, islice

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.composite import flat
from reachline.stages.shared.inputs.reading import where_as_a_cause
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.task.stage import Job

_EXAMPLES = 5
_KEPT = 500  # ids, to look for in the rows that were left out


@dataclass
class Unknown:
    rows: int = 0
    ids: dict[str, object] = field(default_factory=dict)  # the first few, by how they are shown
    has_more: bool = False  # whether there may be others

    @property
    def examples(self) -> list[str]:
        return [text if len(text) <= 80 else text[:77] + "..." for text in islice(self.ids, _EXAMPLES)]

    def sample(self, ids: pa.Array | Sequence[object], vertices: Int32s) -> None:
        if self.has_more and len(self.ids) >= _EXAMPLES:
            return
        rows = np.flatnonzero(vertices < 0)
        if isinstance(ids, pa.Array) and len(rows) > _KEPT:  # they may all have one id
            keys = flat(id_types.canonical(ids, str).take(arrow.from_numpy(rows)))
            rows = rows[arrow.to_numpy(pc.index_in(keys.unique()[: _KEPT + 1], value_set=keys))]
        found = [ids[row].as_py() if isinstance(ids, pa.Array) else ids[row] for row in rows[:_KEPT].tolist()]
        self._remember({_shown(value): value for value in found}, len(rows) > _KEPT)

    def merge(self, other: "Unknown") -> None:
        self.rows += other.rows
        self._remember(other.ids, other.has_more)

    def warn(self, job: Job, noun: str, consequence: str) -> None:
        if self.rows:
            examples = ", ".join(self.examples)
            job.warn(
                f"{counted(self.rows, noun)} with an unknown id, such as {examples}: {consequence}{self._cause(job)}"
            )

    def _cause(self, job: Job) -> str:
        record, ids = job.known.edge_record, {text: value for text, value in self.ids.items() if value is not None}
        if not (record and record["rows_left_out"] and (ids or self.has_more)):
            return ""
        from reachline.stages.shared.inputs.left_out import are_left_out

        edges = job.known.edge_input
        found = are_left_out(job, edges, record, list(ids.values())) if edges and ids else None
        if found is None or (self.has_more and not found.any()):
            return where_as_a_cause(record)
        if not (left_out := dict(compress(ids.items(), found))):
            return ""
        more = " and others" if len(left_out) > _EXAMPLES else ""
        return f". edges.where left out the edges of {', '.join(Unknown(ids=left_out).examples)}{more}"

    def _remember(self, ids: dict[str, object], has_more: bool) -> None:
        together = self.ids | ids
        self.ids = dict(islice(together.items(), _KEPT))
        self.has_more |= has_more or len(together) > _KEPT


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return repr(tuple(value.values()))
    return "null" if value is None else repr(value).removeprefix("b") if isinstance(value, bytes) else repr(value)

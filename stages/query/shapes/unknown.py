"""Keeps count of the ids in a query that the graph does not have."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.ids.python_ids import to_python
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.task.stage import Job

_EXAMPLES = 5


@dataclass
class Unknown:
    rows: int = 0
    examples: list[str] = field(default_factory=list)

    def sample(self, ids: pa.Array | Sequence[object], vertices: Int32s) -> None:
        if len(self.examples) < _EXAMPLES and len(rows := np.flatnonzero(vertices < 0)[:100].tolist()):
            found = [to_python(ids[row : row + 1])[0] if isinstance(ids, pa.Array) else ids[row] for row in rows]
            self._remember(list(map(_shown, found)))

    def merge(self, other: "Unknown") -> None:
        self.rows += other.rows
        self._remember(other.examples)

    def warn(self, job: Job, noun: str, consequence: str) -> None:
        if self.rows:
            examples = ", ".join(self.examples)
            job.warn(f"{counted(self.rows, noun)} with an unknown id, such as {examples}: {consequence}")

    def _remember(self, examples: list[str]) -> None:
        self.examples = list(dict.fromkeys(self.examples + examples))[:_EXAMPLES]


def _shown(value: object) -> str:
    text = "null" if value is None else repr(value).removeprefix("b") if isinstance(value, bytes) else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."

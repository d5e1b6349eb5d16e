"""A query's keys as the checks understand them. They are read here anew, so that a slip in a query's plan is found."""

from typing import Any, NamedTuple

from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.query.shapes.vertex_choice import VertexChoice
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import ReachlineError

# They say how the query's file is read, and the checks share that reading with the stage.
FILE_KEYS = {"source", "target", *FileSettings.model_fields}


class Terms(NamedTuple):
    """A key that the query's kind does not have is at the value that has no effect."""

    edges_have_weights: bool
    kind: str
    sources: VertexChoice | None = None  # None if they are in the query's file, or not named
    targets: VertexChoice | None = None
    keep: tuple[str, ...] = ()
    follow: str | None = None
    avoid: VertexChoice | None = None
    weight: str | None = None
    min_hops: int = 0
    direction: str = "forward"
    max_hops: int | None = None
    weighted: bool = False
    witness: bool | tuple[str, ...] = False
    nearest: bool = False
    timed: bool = False
    same_time: bool | None = None
    start: str | None = None
    end: str | None = None
    max_wait: str | None = None

    @staticmethod
    def of(table: str, settings: QuerySettings, edges_have_weights: bool) -> "Terms":
        """Refuses a query with a key that bears on its rows, and that no check knows."""
        keys: dict[str, Any] = {key: value for key, value in settings.fingerprinted().items() if key not in FILE_KEYS}
        if unknown := [key for key in keys if key not in Terms._fields]:
            raise ReachlineError(f"{table} cannot be verified: no check knows its key {unknown[0]}")
        return Terms(edges_have_weights, **keys)

    @property
    def forward(self) -> bool:
        return self.direction == "forward"

    @property
    def length_column(self) -> str:
        if self.timed:
            return "arrival"
        return "distance" if self.weighted else "hops"

    @property
    def path_columns(self) -> list[str]:
        if not self.witness:
            return []
        return ["path", "times"] if self.timed else ["path"]

"""A query's keys as the checks understand them. They are read here anew, so that a slip in a query's plan is found."""

from typing import Any, NamedTuple

from reachline.stages.query.shapes.settings import QuerySettings
from reachline.stages.query.shapes.vertex_choice import VertexChoice, kept_by
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import ReachlineError

# They say how the query's file is read, and the checks share that reading with the stage.
FILE_KEYS = {"source", "target", *FileSettings.model_fields}


class AddedNames(NamedTuple):
    """The user's columns that follow a result's own, in order. Each maps a name in the result to one in the config."""

    path: dict[str, str]
    source: dict[str, str]
    target: dict[str, str]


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
    factor: str | None = None
    min_hops: int = 0
    direction: str = "forward"
    max_hops: int | None = None
    weighted: bool = False
    witness: bool | tuple[str, ...] = False
    longest: bool = False
    via: bool = False
    nearest: bool = False
    count: bool = True  # type: ignore[assignment]
    sum: tuple[str, ...] = ()
    min: tuple[str, ...] = ()
    max: tuple[str, ...] = ()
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
    def by_weight(self) -> bool:
        """The checks take the longest paths for the shortest by negated weights, and a hop then weighs -1."""
        return self.weighted or self.longest

    @property
    def sign(self) -> float:
        return -1.0 if self.longest else 1.0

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

    @property
    def measured(self) -> dict[str, tuple[str, str]]:
        """The operation and the column of the vertices, by their name in the result."""
        return {f"{key}_{name}": (key, name) for key in ("sum", "min", "max") for name in getattr(self, key)}

    def added(self, own: list[str], is_of_pairs: bool) -> AddedNames:
        path = {f"path_{name}": name for name in self.witness} if isinstance(self.witness, tuple) else {}
        if is_of_pairs:
            return AddedNames(path, *({f"{end}_{name}": name for name in self.keep} for end in ("source", "target")))
        kept = {"source": dict.fromkeys(self.keep), "target": dict.fromkeys(kept_by(self.targets))}
        every = [*own, *path, *kept["source"], *kept["target"]]
        renamed: dict[str, dict[str, str]] = {"source": {}, "target": {}}
        for end, name in ((end, name) for end, names in kept.items() for name in names):
            in_result = name
            if every.count(name) > 1:
                while in_result in every:
                    in_result = f"{end}_{in_result}"
                every.append(in_result)
            renamed[end][in_result] = name
        return AddedNames(path, **renamed)

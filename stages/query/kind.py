"""What a kind of query is. Each folder of `kinds` declares one, without importing its code."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypedDict

from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.task.stage import Facts, Job

# The tables of the condensation, which every kind reads; and those that decide pairs.
CONDENSATION = ("vertices", "components", "ranks", "layered_edges")
INDEX = (*CONDENSATION, "labels", "landmarks")
SHORTCUTS = ("shortcuts", "places")
EDGE_COLUMNS = {"source": "id", "target": "id", "weight": "double"}
TIMED = ("timed", "same_time", "start", "end")  # the options of a kind that can go by time


class Trial(TypedDict):
    """How long each back end took for the first rows of a long file."""

    rows: int
    cpu_seconds: float
    cuda_seconds: float


class Preview(TypedDict):
    """The first rows, as text."""

    columns: list[str]
    rows: list[list[str]]


class Spread(TypedDict):
    """The bars that sum up a result: a histogram, or the largest counts."""

    title: str
    bars: list[tuple[str, int]]


class Sketch(TypedDict):
    """As much of a graph as a picture can show. Vertices go by their places in `names`."""

    names: list[str]
    components: list[int]
    edges: list[tuple[int, int]]
    sources: list[int]
    targets: list[int]
    all_vertices: int
    all_edges: int


class ResultFacts(Facts, total=False):
    kind: str
    reachable: int  # for pairs
    decided_by: dict[str, int]
    trial: Trial
    by_shortcuts: bool  # whether they were at hand for weighted distances
    sources: int  # for sources
    unknown: int
    unknown_examples: list[str]
    targets: int
    left_out: int  # of the graph's edges
    preview: Preview
    spread: Spread
    sketch: Sketch


class Kind(NamedTuple):
    asks: Literal["pairs", "sources", "nothing"]  # the rows of a file of pairs are kept, with its columns first
    options: tuple[str, ...]  # the keys of `QuerySettings` that it takes, besides those that name what is asked
    reads: Callable[[QuerySettings], tuple[str, ...]]
    columns: Callable[[QuerySettings], dict[str, str]]
    run: Callable[[Job, QuerySettings], ResultFacts]
    may_read: tuple[str, ...] = ()  # as for a `Stage`

    @property
    def keys(self) -> tuple[str, ...]:
        asked = {"pairs": ("source", "target"), "sources": ("source", "sources"), "nothing": ()}[self.asks]
        return (*(FileSettings.model_fields if asked else ()), *asked, *self.options)


def pair_columns(settings: QuerySettings, between: dict[str, str]) -> dict[str, str]:
    return {"reachable": "bool", "status": "string", **between, **path_columns(settings)}


def path_columns(settings: QuerySettings) -> dict[str, str]:
    return {"path": "list of id", **({"times": "list of time"} if settings.timed else {})} if settings.witness else {}


def length_columns(settings: QuerySettings) -> dict[str, str]:
    if settings.timed:
        return {"arrival": "time"}
    return {"distance": "double"} if settings.weighted else {"hops": "int32"}


def reads_to_count(settings: QuerySettings) -> tuple[str, ...]:
    """For finding what sources reach, but not how."""
    return ("vertices", "events") if settings.timed else (*CONDENSATION, *["edges"] * (settings.max_hops is not None))

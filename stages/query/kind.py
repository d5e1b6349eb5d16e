"""What a kind of query is. Each folder of `kinds` declares one, without importing its code."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypedDict

from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Facts, Job

# The tables of the condensation, which every kind reads; and those that decide pairs.
CONDENSATION = ("vertices", "components", "ranks", "layered_edges")
INDEX = (*CONDENSATION, "labels", "landmarks")


class Trial(TypedDict):
    """How long each back end took for the first rows of a long file."""

    rows: int
    cpu_seconds: float
    cuda_seconds: float


class ResultFacts(Facts, total=False):
    kind: str
    reachable: int  # for pairs
    decided_by: dict[str, int]
    trial: Trial
    sources: int  # for sources
    unknown: int
    unknown_examples: list[str]


class Kind(NamedTuple):
    asks: Literal["pairs", "sources"]  # the rows of a file of pairs are kept, with its columns first
    options: tuple[str, ...]  # the keys of `QuerySettings` that it takes, besides those that name what is asked
    reads: Callable[[QuerySettings], tuple[str, ...]]
    columns: Callable[[QuerySettings], dict[str, str]]
    run: Callable[[Job, QuerySettings], ResultFacts]

    @property
    def keys(self) -> tuple[str, ...]:
        return ("source", "target" if self.asks == "pairs" else "sources", *self.options)


def pair_columns(settings: QuerySettings, between: dict[str, str]) -> dict[str, str]:
    return {"reachable": "bool", "status": "string", **between} | ({"path": "list of id"} if settings.witness else {})


def length_columns(settings: QuerySettings) -> dict[str, str]:
    return {"distance": "double"} if settings.weighted else {"hops": "int32"}

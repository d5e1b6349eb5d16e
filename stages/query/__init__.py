"""Answers one named query of the config, as `results/<name>`."""

from typing import NamedTuple

from reachline.stages.shared.rules.settings import QuerySettings
from reachline.stages.shared.tables.schema import RESULTS
from reachline.stages.shared.task.stage import Stage


class Kind(NamedTuple):
    module: str  # in this folder; its `run(job)` answers the kind
    options: tuple[str, ...]  # the config keys that it takes, besides those of any file


_PAIRS, _SOURCES = ("source", "target"), ("source", "sources", "direction")

KINDS = {
    "reach": Kind("pairs", (*_PAIRS, "witness", "max_hops")),
    "distance": Kind("pairs", (*_PAIRS, "witness", "weighted")),
    "traverse": Kind("sources", (*_SOURCES, "weighted", "max_hops", "max_rows")),
    "closure": Kind("sources", (*_SOURCES, "max_rows")),
    "count": Kind("sources", _SOURCES),
}


def follows_edges(settings: QuerySettings) -> bool:
    """Whether the query needs the original graph, and not only its condensation."""
    return settings.kind in ("distance", "traverse") or settings.witness or settings.max_hops is not None


def query_stage(name: str, settings: QuerySettings) -> Stage:
    reads = ["vertices", "components", "ranks", "layered_edges"]
    reads += ["labels", "landmarks"] if KINDS[settings.kind].module == "pairs" else []
    reads += ["edges"] if follows_edges(settings) else []
    return Stage(
        f"query:{name}",
        version=1,
        reads=tuple(reads),
        writes=(RESULTS + name,),
        bytes_per_vertex=250,
        bytes_per_edge=48 if follows_edges(settings) else 24,
    )

"""The keys of a query for each kind and each combination of its options, found from the kinds' own settings."""

from itertools import combinations

from reachline.stages.query.kinds import KINDS
from reachline.stages.query.shapes.settings import OfPairs

# A value for each option that makes it matter, on a graph with weights, times and a `cost` for its vertices.
OPTIONS = {
    "witness": True,
    "weighted": True,
    "timed": True,
    "direction": "backward",
    "max_hops": 2,
    "nearest": True,
    "longest": True,
    "sum": "cost",
    "via": True,
    "factor": "w",
    "targets": [1, 2, 3, 4, 5, 8, 13],
}


def every_query():
    """Those that read pairs name the file `pairs.parquet`."""
    for name, kind in KINDS.items():
        fields = kind.settings.model_fields
        own = [key for key in OPTIONS if key in fields and (key != "timed" or "start" in fields)]
        plain = {"kind": name, "timed": False} | ({"weighted": False} if "weighted" in fields else {})
        if issubclass(kind.settings, OfPairs):
            plain["path"] = "pairs.parquet"
        elif "sources" in fields:
            plain["sources"] = [0, 4, 7]
        for size in range(len(own) + 1):
            for chosen in combinations(own, size):
                if not {"via", "timed"} <= set(chosen) and not (
                    {"weighted", "longest"} & set(chosen) and {"timed", "max_hops"} & set(chosen)
                ):
                    without_cycles = {"follow": "source < target"} if "longest" in chosen or name == "rollup" else {}
                    yield plain | {key: OPTIONS[key] for key in chosen} | without_cycles

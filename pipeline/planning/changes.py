"""What a table of changes depends on, and which earlier result it is to be compared with.

Its description holds the settings that give the result its meaning, and the content of every input that the result
derives from. So it tells a new question from a new input, and both from a result that was merely built again.
"""

from collections.abc import Mapping
from typing import NamedTuple, cast

from reachline.pipeline.output.manifest import Build, Description
from reachline.pipeline.output.store import Store
from reachline.stages.changes import ChangeFacts

# The keys of `edges`, and of the tables that its SQL reads, that say which graph is meant. The others say how files are
# written, or what to do with bad rows: if such a key is changed to mend a failed night, its changes still come.
_CHOOSE_THE_EDGES = {"sql", "where", "table", "source", "target", "directed", "split"}


class Predecessor(NamedTuple):
    result: Build | None  # the one to compare with
    why_not: str = ""
    standing: Build | None = None  # the changes that were published for this very input
    is_loss: bool = False  # whether damage is why there is nothing to compare with


def describe_changes(version: int, query: str, fingerprint: str, described: Mapping[str, Description]) -> Description:
    """`described` has the query's stage and all before it, by name."""
    return {
        "version": version,
        "settings": _meaning(described[query], described["ingest"]),
        "inputs": _all_inputs(query, described),
        "stages": {query: fingerprint},
    }


def belongs_to(changes: Build, result: Build | None) -> bool:
    return result is not None and cast(ChangeFacts, changes.facts).get("result_token") == result.token


def find_predecessor(store: Store, query: str, changes_stage: str, description: Description) -> Predecessor:
    """The last result that was published is the one to compare with, even if it has gone to `stale/` since."""
    published = store.manifest.retired | store.manifest.current
    result, changes = published.get(query), published.get(changes_stage)
    if changes and not belongs_to(changes, result):
        changes = None
    if result is None or (changes is None and query not in store.manifest.current):
        is_lost = store.manifest.is_damaged
        return Predecessor(None, "the manifest was damaged" if is_lost else "there is no earlier result", None, is_lost)

    before = (
        changes.description["settings"] if changes else _meaning(result.description, published["ingest"].description)
    )
    now = description["settings"]
    if key := next((key for key in (*before, *now) if before.get(key) != now.get(key)), None):
        return Predecessor(None, f"the setting {key} changed")

    standing = changes if changes and _contents(changes.description) == _contents(description) else None
    if standing and (damage := store.damage(standing)):
        return Predecessor(None, f"{damage}, and the result that it was compared with is gone", is_loss=True)
    if damage := store.damage(result):
        return Predecessor(None, f"the earlier result cannot be read: {damage}", standing, is_loss=not standing)
    return Predecessor(result, standing=standing)


def _contents(description: Description) -> list[str]:
    """Without their keys: a file that several queries avoid goes by the key of whichever comes first."""
    return sorted(description["inputs"].values())


def _meaning(query: Description, ingest: Description) -> dict[str, object]:
    settings = query["settings"]
    has_weights = (settings.get("weighted") and not settings.get("weight")) or settings.get("kind") in (
        "subgraph",
        "reduction",
    )
    counted = (
        _CHOOSE_THE_EDGES | ({"weight"} if has_weights else set()) | ({"time"} if settings.get("timed") else set())
    )
    of_edges = {
        key: bool(value) if key == "edges.directed" else value  # true, whether or not the config says so
        for key, value in ingest["settings"].items()
        if not key.startswith("vertices.") and key.rpartition(".")[2] in counted
    }
    return settings | of_edges


def _all_inputs(stage: str, described: Mapping[str, Description]) -> dict[str, str]:
    inputs, to_visit, seen = dict[str, str](), [stage], {stage}
    while to_visit:
        description = described[to_visit.pop()]
        inputs |= description["inputs"]
        to_visit += (unseen := sorted((description["stages"].keys() & described.keys()) - seen))
        seen.update(unseen)
    return inputs

"""The kinds of query. In each folder, `__init__.py` declares the kind and `answer.py` answers it."""

from collections.abc import Mapping
from typing import Any

from reachline.stages.query.kind import Kind
from reachline.stages.query.kinds import (
    chokepoints,
    closure,
    common,
    count,
    distance,
    reach,
    reduction,
    rollup,
    subgraph,
    traverse,
)
from reachline.stages.query.shapes.settings import QuerySettings

KINDS: dict[str, Kind[Any]] = {
    "reach": reach.KIND,
    "distance": distance.KIND,
    "traverse": traverse.KIND,
    "closure": closure.KIND,
    "count": count.KIND,
    "rollup": rollup.KIND,
    "common": common.KIND,
    "chokepoints": chokepoints.KIND,
    "subgraph": subgraph.KIND,
    "reduction": reduction.KIND,
}


def kinds_that_take(key: object) -> list[str]:
    return [name for name, kind in KINDS.items() if key in kind.settings.model_fields]


def settings_of_its_kind(given: object) -> object:
    """A query's keys as the settings of the kind that they name. Raises pydantic's error for a wrong key or value."""
    if not isinstance(given, Mapping):
        return given
    # A key with no value counts as not given, if any kind has it.
    keys = _with_file_of_sources(
        {key: value for key, value in given.items() if value is not None or not kinds_that_take(key)}
    )
    name = keys.get("kind", "reach")
    if not isinstance(name, str) or name not in KINDS:
        return QuerySettings.model_validate({"kind": name})  # which the plan refuses
    return KINDS[name].settings.model_validate(keys)


def _with_file_of_sources(keys: dict[str, object]) -> dict[str, object]:
    """`sources` may name a file as `targets` does. That file is then the query's own, and so is any `keep`."""
    given = keys.get("sources")
    if not isinstance(given, Mapping):
        return keys
    if "path" in given or "sql" in given:
        own, left = {"source" if key == "id" else key: value for key, value in given.items()}, {}
    else:
        own = {key: value for key, value in given.items() if key == "keep"}
        left = {"sources": {key: value for key, value in given.items() if key != "keep"}}
    if own.keys() & keys.keys():
        return keys
    return {key: value for key, value in keys.items() if key != "sources"} | own | left

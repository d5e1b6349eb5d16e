"""The part that each column of a result plays when two results are compared."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.tables.schema import Table, key_of_query
from reachline.stages.shared.task.stage import Facts

_IDS = ("source", "target", "via", "id")
# These follow from the row's being there, or depend on the choice among equally good paths.
_NOT_COMPARED = ("reachable", "status", "parent", "path", "times")


class ResultLayout(NamedTuple):
    ids: list[str]  # what a row is about
    kept: list[str]  # the columns of `keep`, which also tell rows apart
    values: list[str]  # a row has changed if one of these differs
    of_pairs: bool  # then only some rows are there, and a pair may have several rows
    sorted_by: list[str]

    @staticmethod
    def of(result: Table, settings: Mapping[str, object], schema: pa.Schema, facts: Facts) -> "ResultLayout":
        """`result` and `settings` are the query's. The schema and the facts are those of one of its builds."""
        first_own = schema.names.index(next(iter(result.columns)))
        inputs, after_inputs = schema.names[:first_own], schema.names[first_own:]
        counted = [name for name in after_inputs if not (settings.get("witness") and _is_along_a_path(schema, name))]
        own = [name for name in counted if name in result.columns and name not in _NOT_COMPARED]
        kept = [name for name in counted if name not in result.columns]
        values = [name for name in own if name not in _IDS]
        if result.after_input:
            roles = roles_in(facts["inputs"][key_of_query(result.name)])
            ids = [_as_stored(name, inputs) for role in ("source", "target") for name in roles.get(role, [role])]
            return ResultLayout(ids, kept, values, of_pairs=True, sorted_by=[])
        ids = [name for name in own if name in _IDS]
        sorted_by = ["id"] if settings.get("nearest") else ids[:1] if kept else ids
        return ResultLayout(ids, kept, values, of_pairs=False, sorted_by=sorted_by)

    @property
    def identity(self) -> list[str]:
        return [*self.ids, *self.kept]

    @property
    def tells_presence(self) -> str:
        """The column that tells whether a pair is there."""
        return "common" if "common" in self.values else "reachable"

    def are_there(self, rows: pa.Table) -> pa.Array:
        """Of pairs: those that are reachable, or that have a common vertex."""
        column = arrow.whole(rows[self.tells_presence])
        return arrow.from_numpy(arrow.list_sizes(column) > 0) if arrow.is_list(column.type) else column


def with_room_for_change(names: list[str]) -> list[str]:
    """A column of the user's that is named `change` becomes `change_input`."""
    free = "change"
    while free in names:
        free += "_input"
    return [free if name == "change" else name for name in names]


def _is_along_a_path(schema: pa.Schema, name: str) -> bool:
    return name.startswith("path_") and arrow.is_list(schema.field(name).type)


def _as_stored(name: str, inputs: list[str]) -> str:
    """A result adds `_input` to an input column that has the name of one of its own, until the name is free."""
    if name not in inputs:
        while f"{name}_input" in inputs:
            name += "_input"
    return name

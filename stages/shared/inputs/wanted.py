"""What a stage wants from one of the user's inputs."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.settings import NONE, FileSettings

Names = tuple[str, ...]
# The columns of each role: `source`, `target`, `id`, `weight` or `time`. Only a composite id has several.
Roles = dict[str, Names]
OWN_TABLE = "input"  # the name under which a SQL statement sees the files of its own input


class OfEdges(NamedTuple):
    """What only the edges can be asked. Their cells may also hold lists."""

    split: str | None = None
    direction_said: bool = False
    time_format: str | None = None


class Wanted(NamedTuple):
    key: str  # where the config names it: `edges`, `queries.audit`
    settings: FileSettings
    roles: Roles  # with no names where the config gives none
    keep_others: bool = False  # whether the other columns are wanted too
    edges: OfEdges | None = None
    edge_names: Roles | None = None  # the edge file's own columns, once they are known
    # For a table that a SQL statement reads: the folded names that the statement mentions. Such a table gets no roles,
    # and its `roles` only say that ids may stand in its first two columns.
    mentioned: frozenset[str] | None = None
    only_mentioned: bool = False  # whether the statement can do without its other columns
    further: frozenset[str] = frozenset()  # the folded names of columns to read beside the roles, if there are such

    def keeps(self, name: str) -> bool:
        """Whether a column that has no role is read."""
        if fold(name) in self.further:
            return True
        return self.keep_others and (not self.only_mentioned or fold(name) in (self.mentioned or ()))

    @property
    def id_roles(self) -> list[str]:
        return id_roles(self.roles)

    @property
    def separator(self) -> str | None:
        """What separates several ids in one cell."""
        return self.edges.split if self.edges and self.edges.split != NONE else None

    def names_without_header(self, width: int) -> list[str]:
        is_list = "id" in self.roles or self.roles == {"source": ("id",)}
        names = ["id"] if is_list else ["source", "target", "weight"]
        return [*names, *(f"column_{number + 1}" for number in range(len(names), width))][:width]

    def advice(self, **keys: object) -> str:
        """`set edges.header: true`. Every remedy is worded here, so that it can be pasted into a config."""
        return "set " + " and ".join(f"{self.key}.{key}: {as_yaml(value)}" for key, value in keys.items())


def id_roles(roles: Roles) -> list[str]:
    return [role for role in roles if role not in ("weight", "time")]


def as_names(columns: str | Sequence[str] | None) -> Names:
    return (columns,) if isinstance(columns, str) else tuple(columns or ())


def roles_of(**columns: str | Sequence[str] | None) -> Roles:
    return {role: as_names(names) for role, names in columns.items()}


def as_yaml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if not isinstance(value, str) or not value.isprintable():
        return json.dumps(value)
    if re.fullmatch(r"[^\W\d][\w./-]*", value) and value.lower() not in ("null", "true", "false"):
        return value
    return "'" + value.replace("'", "''").replace("${", "$${") + "'"

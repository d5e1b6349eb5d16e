"""A part of an input whose rows must be converted before tasks can read them: text, or a table with a log."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from reachline.stages.shared.inputs.pieces import Origin
from reachline.stages.shared.inputs.reading import Findings
from reachline.stages.shared.inputs.wanted import Roles
from reachline.stages.shared.rules.budget import Budget

# The ids that a file declares, whether or not they have an edge: a run of integers, or a column in a canonical type.
DeclaredIds: TypeAlias = "range | pa.Array"

# Until a job reads a part, only its first rows are looked at, and what is made of those must not depend on a budget.
_UNBOUNDED = Budget(2**60)


@dataclass
class Ledger:
    """What converting finds out, besides the rows."""

    rows_left_out: int = 0
    lines: Counter[str] = field(default_factory=Counter)
    doubts: list[str] = field(default_factory=list)
    varying: set[Watch] = field(default_factory=set)
    declared: list[DeclaredIds] = field(default_factory=list)


@dataclass(kw_only=True)
class InputPart(ABC):
    shown: str
    names: list[str]
    findings: Findings = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_header: bool = True  # whether the names are the user's, and not ours
    constants: dict[str, pa.Array] = field(default_factory=dict)  # the one value of each Hive column
    roles: Roles = field(default_factory=dict)
    watches: list[Watch] = field(default_factory=list)
    budget: Budget = _UNBOUNDED  # of the job that reads it, which sizes its blocks

    def read_within(self, budget: Budget) -> None:
        self.budget = budget

    def types(self) -> pa.Schema | None:
        """Of the columns. None where they are text that is yet to be parsed."""
        return None

    @property
    def untyped(self) -> list[str]:
        """The columns whose text may be ids, weights or times that are yet to be parsed."""
        return self.names if self.types() is None else []

    @property
    def point_is_sure(self) -> bool:
        """Whether a point in a number can only be a decimal mark. Semicolons come from where it groups thousands."""
        return "delimiter" not in self.findings or self.findings["delimiter"].value != ";"

    def typical_values(self, names: list[str]) -> dict[str, list[str]]:
        """Some that each column may hold. Unlike a sample, they need not be those of its rows."""
        return self.sample(names)

    def unused(self) -> list[str]:
        """The columns that have no role."""
        return [name for name in self.names if not any(name in names for names in self.roles.values())]

    def origins(self) -> list[Origin]:
        return [Origin(0, self.shown, 0)]

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        """The first values of these columns, as text."""
        return {}

    @abstractmethod
    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        """The named columns, but for Hive's, as many rows at a time as suit the budget."""


class Watch(NamedTuple):
    """A doubt that only the whole of a column can confirm: whether it ever holds another value than this."""

    column: str
    value: str
    if_never: str | None = None
    if_ever: str | None = None

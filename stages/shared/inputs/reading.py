"""The description of how an input is read: each finding with its basis, and the doubts that remain."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, NotRequired, TypedDict, TypeVar

from reachline.stages.shared.inputs.wanted import Roles
from reachline.stages.shared.rules.errors import counted

T = TypeVar("T", covariant=True)
Value = TypeVar("Value")
Basis = Literal["config", "file", "guess"]


class Finding(NamedTuple, Generic[T]):
    value: T
    basis: Basis
    why: str  # the rule that found it


def said(value: Value) -> Finding[Value]:
    return Finding(value, "config", "the config says so")


def proved(value: Value, why: str) -> Finding[Value]:
    return Finding(value, "file", why)


def guessed(value: Value, why: str) -> Finding[Value]:
    return Finding(value, "guess", why)


Findings = dict[str, Finding[object]]


class FindingRecord(TypedDict):
    value: object
    basis: Basis
    why: str


class InputRecord(TypedDict):
    """A `Reading` as run.json has it."""

    files: int
    rows: int  # that are used
    rows_left_out: int  # by `where`
    lines: dict[str, int]  # of text, by what they are
    read_as: dict[str, FindingRecord]
    doubts: list[str]
    warnings: NotRequired[list[str]]  # the outputs of earlier releases have none


@dataclass
class Reading:
    """Footers and first lines give the findings. The counts, and further doubts, come with the rows."""

    key: str  # where the config names the input
    files: int
    findings: Findings = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # these are about no guess, so `strict` passes them
    rows: int = 0
    rows_left_out: int = 0
    lines: Counter[str] = field(default_factory=Counter)

    def record(self) -> InputRecord:
        return {
            "files": self.files,
            "rows": self.rows,
            "rows_left_out": self.rows_left_out,
            "lines": dict(+self.lines),
            "read_as": {name: {"value": f.value, "basis": f.basis, "why": f.why} for name, f in self.findings.items()},
            "doubts": list(dict.fromkeys(self.doubts)),
            "warnings": list(dict.fromkeys([*self.warnings, *self._if_no_row_is_kept()])),
        }

    def _if_no_row_is_kept(self) -> list[str]:
        if self.rows or not self.rows_left_out:
            return []
        return [
            f"{self.key}.where keeps no row, and leaves out {self.rows_left_out:,}: check its values against the file's"
        ]


def doubts_and_warnings(record: InputRecord) -> list[str]:
    return [*record["doubts"], *record.get("warnings", ())]


def where_as_a_cause(edges: InputRecord | None) -> str:
    """The end of a message about an unknown id, for when the rows that were left out are not looked at."""
    rows = edges["rows_left_out"] if edges else 0
    return f". edges.where left out {counted(rows, 'row')}, which may be the cause" if rows else ""


def roles_in(record: InputRecord) -> Roles:
    found = {role: record["read_as"][role]["value"] for role in ("source", "target", "id") if role in record["read_as"]}
    return {role: tuple(value) if isinstance(value, list) else (str(value),) for role, value in found.items()}

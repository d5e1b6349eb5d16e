"""The tables that SQL can see, and which of their columns a name in it stands for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import pyarrow as pa

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.sql.syntax import Node, is_column, nodes, passed_through
from reachline.stages.shared.inputs.values import NULL_WORDS, is_text
from reachline.stages.shared.inputs.wanted import Wanted

# What a column holds, or what its text is read as. A clock is a time of day.
Sort = Literal["text", "number", "time", "clock", "other"]


class SqlColumn(NamedTuple):
    table: str
    name: str
    type: pa.DataType  # string, for text that has no type yet
    sample: tuple[str, ...] = ()  # the first values of such text, but for those that stand for none or for infinity
    time_format: str | None = None  # only for the column that `edges.time` names

    @property
    def sort(self) -> Sort:
        kind = self.type
        if is_text(kind):
            return "text"
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return "number"
        return "time" if pa.types.is_timestamp(kind) or pa.types.is_date(kind) else "other"


def columns_of(table: str, parts: Sequence[InputPart], wanted: Wanted, formats: Mapping[str, str]) -> list[SqlColumn]:
    """Each as the first part has it that has it at all. `formats` are those of times, by the folded name."""
    columns: dict[str, SqlColumn] = {}
    missing = {*NULL_WORDS, *(wanted.settings.null_values or ()), "inf", "-inf", "Infinity", "-Infinity"}
    for part in parts:
        types = part.types()
        new = [
            name for name in (*part.names, *part.constants) if name not in columns or columns[name].type == pa.null()
        ]
        samples = part.sample([name for name in new if name in part.untyped]) if new and part.untyped else {}
        for name in new:
            if name in part.constants:
                kind = part.constants[name].type
            else:
                kind = pa.string() if types is None else types.field(types.names.index(name)).type
            sample = tuple(value for value in samples.get(name, ()) if value not in missing)
            columns[name] = SqlColumn(table, name, kind, sample, formats.get(fold(name)))
    return list(columns.values())


def time_formats(wanted: Wanted) -> dict[str, str]:
    """The format that the config gives for a column, by its folded name."""
    form = wanted.edges.time_format if wanted.edges else None
    return {fold(name): form for name in wanted.roles.get("time", ()) if form}


class Scope:
    """It does not tell one subquery from another, so a name may stand for columns of several tables."""

    def __init__(self, tree: Node, columns: Sequence[SqlColumn]) -> None:
        self.columns = columns
        self._tables_by_alias: dict[str, set[str]] = {}
        self._renamed: dict[str, list[Node]] = {}  # `amount AS paid`: by the new name, the expressions that have it
        for node in nodes(tree):
            if node["type"] == "BASE_TABLE":
                alias = fold(node.get("alias") or node["table_name"])
                self._tables_by_alias.setdefault(alias, set()).add(fold(node["table_name"]))
            elif "class" in node and node.get("alias"):
                self._renamed.setdefault(fold(node["alias"]), []).append(node)

    def named_by(self, node: Node) -> list[SqlColumn]:
        """The columns that have the name in this node. Of those that differ only in case, the one that is spelt so."""
        *qualifiers, name = node["column_names"]
        qualifier = fold(qualifiers[-1]) if qualifiers else None
        candidates = self.called(name)
        if qualifier in self._tables_by_alias:
            tables = self._tables_by_alias[qualifier]
            if tables <= {column.table for column in self.columns}:  # and no subquery's name
                candidates = [column for column in candidates if column.table in tables]
        elif qualifier and self.called(qualifiers[0]):  # the field of a struct
            return []
        spelt_so = {column.table for column in candidates if column.name == name}
        return [column for column in candidates if column.name == name or column.table not in spelt_so]

    def meant_by(self, expression: Node) -> Iterator[SqlColumn]:
        """The columns whose type the expression has, also where a subquery has given them other names."""
        waiting, seen = [expression], set[str]()
        while waiting:
            if not is_column(node := waiting.pop()):
                waiting += passed_through(node)
                continue
            yield from self.named_by(node)
            if (name := fold(node["column_names"][-1])) not in seen and not self.called(name):
                seen.add(name)
                waiting += self._renamed.get(name, ())

    def called(self, name: str) -> list[SqlColumn]:
        return [column for column in self.columns if fold(column.name) == fold(name)]

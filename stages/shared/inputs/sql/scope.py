"""The tables that SQL can see, and which of their columns a name in it stands for."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Literal, NamedTuple

import pyarrow as pa

from reachline.stages.shared.inputs.names import PAIRS, fold
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.sql.syntax import Node, column_node, is_column, nodes, passed_through
from reachline.stages.shared.inputs.values import NULL_WORDS, is_text
from reachline.stages.shared.inputs.wanted import Wanted, id_roles

# What a column holds, or what its text is read as. A clock is a time of day.
Sort = Literal["text", "number", "time", "clock", "other"]


class SqlColumn(NamedTuple):
    table: str
    name: str
    type: pa.DataType  # string, for text that has no type yet
    sample: tuple[str, ...] = ()  # the first values of such text, but for those that stand for none or for infinity
    time_format: str | None = None  # only for the column that `edges.time` names
    is_id: bool = False  # whether it is known, or named, to hold an end of the edges
    decimal: str | None = None  # its table's key
    is_plain: bool = True  # whether its table's numbers are written as DuckDB writes them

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
        types, ends = part.types(), [name for role in id_roles(part.roles) for name in part.roles[role]]
        new = [
            name for name in (*part.names, *part.constants) if name not in columns or columns[name].type == pa.null()
        ]
        samples = part.typical_values([name for name in new if name in part.untyped]) if new and part.untyped else {}
        for name in new:
            if name in part.constants:
                kind = part.constants[name].type
            else:
                kind = pa.string() if types is None else types.field(types.names.index(name)).type
            sample = tuple(value for value in samples.get(name, ()) if value not in missing)
            is_id = name in ends or fold(name) in chain(*PAIRS)
            style = wanted.settings.decimal, writes_plain_numbers(part, wanted)
            columns[name] = SqlColumn(table, name, kind, sample, formats.get(fold(name)), is_id, *style)
    return list(columns.values())


def writes_plain_numbers(part: InputPart, wanted: Wanted) -> bool:
    return wanted.settings.decimal is None and part.point_is_sure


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
        self._united: dict[str, list[Node]] = {}  # by a column of a union, what each of its sides puts there
        for node in nodes(tree):
            for names, query in _lists_of_names(node):
                for name, expression in zip(names, self._selected(query), strict=False):
                    self._renamed.setdefault(fold(name), []).append(expression)
            if node["type"] == "SET_OPERATION_NODE":
                for united in zip(*map(self._selected, _sides(node)), strict=False):
                    name = united[0].get("alias") or united[0].get("column_names", [""])[-1]
                    self._united.setdefault(fold(name), []).extend(united)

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

    def flowing_into(self, name: str) -> list[SqlColumn]:
        """The columns whose values may come out unchanged, in the result's column of this name."""
        expressions = self._united.get(fold(name)) or self._renamed.get(fold(name)) or [column_node(name)]
        return list(dict.fromkeys(column for each in expressions for column in self.meant_by(each)))

    def _selected(self, query: Node) -> Iterator[Node]:
        """Its columns in order, as far as they can be told. A `*` is spelt out if it stands for one table."""
        for expression in query.get("select_list", ()):
            if expression["class"] != "STAR":
                yield expression
            elif table := fold(query["from_table"].get("table_name", "")):
                yield from (column_node(table, each.name) for each in self.columns if each.table == table)
            else:
                return


def _sides(query: Node) -> list[Node]:
    """The SELECTs of a union."""
    if query["type"] != "SET_OPERATION_NODE":
        return [query]
    return [side for child in query.get("children") or [query["left"], query["right"]] for side in _sides(child)]


def _lists_of_names(node: Node) -> Iterator[tuple[list[str], Node]]:
    """As in `WITH t(a, b) AS (...)` and `FROM (...) t(a, b)`: the names, and the SELECT whose columns get them."""
    for definition in (each["value"] for each in (node.get("cte_map") or {}).get("map", ())):
        query = definition.get("query_node") or definition["query"]["node"]
        yield from ((definition["aliases"], side) for side in _sides(query))
    if node["type"] == "SUBQUERY" and node.get("column_name_alias"):
        yield from ((node["column_name_alias"], side) for side in _sides(node["subquery"]["node"]))
    elif node["type"] == "BASE_TABLE" and node.get("column_name_alias"):
        yield node["column_name_alias"], {"select_list": [{"class": "STAR"}], "from_table": node}

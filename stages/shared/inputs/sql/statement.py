"""The key `sql`: one SELECT, and what its text alone tells. Reading it imports DuckDB, and neither NumPy nor Arrow."""

from collections.abc import Iterator
from typing import NamedTuple

import duckdb

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.sql.syntax import Node, Syntax, function_of, is_column, nodes
from reachline.stages.shared.rules.errors import BadInput, quote

# The functions that may stand for a table. They make rows of their arguments, and read nothing.
_TABLE_FUNCTIONS = ("unnest", "range", "generate_series", "json_each", "json_tree")
# Parts of a statement that use columns without naming them.
_NAMELESS = ("STAR", "POSITIONAL_REFERENCE", "PIVOT")


class Statement(NamedTuple):
    syntax: Syntax
    key: str
    tables: list[str]  # the folded names of those that it reads

    @staticmethod
    def of(text: str, key: str) -> "Statement":
        """Refuses one that reads anything but tables, or that cuts off rows whose order is left to chance."""
        syntax = Syntax.of(_without_last_semicolon(text), key, "a SELECT statement")
        for node in nodes(syntax.tree):
            _require_plain_source(node, key)
            if "LIMIT_MODIFIER" in (kinds := _modifiers(node)) and "ORDER_MODIFIER" not in kinds and _shuffles(node):
                raise BadInput(f"{key} has a LIMIT on rows in no fixed order, and so is not repeatable: add ORDER BY")
        return Statement(syntax, key, list(dict.fromkeys(_tables_in(syntax.tree, frozenset()))))

    @property
    def mentioned(self) -> frozenset[str]:
        """The folded names that may be those of columns: of `e.src` only `src`, if `e` is a table."""
        tables = {fold(node.get("alias") or node["table_name"]) for node in self._nodes_of_type("BASE_TABLE")}
        found: set[str] = set()
        for node in nodes(self.syntax.tree):
            names = list(map(fold, _names_in(node)))
            found.update(names[1:] if is_column(node) and len(names) > 1 and names[0] in tables else names)
        return frozenset(found)

    @property
    def needs_every_column(self) -> bool:
        tables = {fold(node.get("alias") or node["table_name"]) for node in self._nodes_of_type("BASE_TABLE")}
        return any(
            node["type"] in _NAMELESS
            or node.get("ref_type") == "NATURAL"
            or (node["type"] == "BASE_TABLE" and node.get("column_name_alias"))
            or (is_column(node) and fold(node["column_names"][-1]) in tables)  # a whole row as one value
            for node in nodes(self.syntax.tree)
        )

    @property
    def keeps_an_order(self) -> bool:
        """Whether its rows come as those of its table do, or as it sorts them."""
        return "ORDER_MODIFIER" in _modifiers(self.syntax.tree) or not _shuffles(self.syntax.tree)

    def _nodes_of_type(self, kind: str) -> Iterator[Node]:
        return (node for node in nodes(self.syntax.tree) if node["type"] == kind)


def _without_last_semicolon(text: str) -> str:
    raw = text.encode(errors="replace")
    starts = [start for start, _ in duckdb.tokenize(raw.decode())]
    return raw[: starts[-1]].decode() if starts and raw[starts[-1] :].startswith(b";") else text


def _require_plain_source(node: Node, key: str) -> None:
    if node["type"] == "TABLE_FUNCTION" and (name := function_of(node["function"])) not in _TABLE_FUNCTIONS:
        source = f"the function {name}"
    elif node["type"] == "BASE_TABLE" and len(path := node["qualified_name"]["path"]) > 1:
        source = quote(".".join(path))
    elif node["type"] == "SHOW_REF":
        source = "DuckDB's own catalog"
    else:
        return
    raise BadInput(f"{key} reads {source}, and can read only the table input and those of tables: name the data there")


def _tables_in(tree: object, defined: frozenset[str]) -> Iterator[str]:
    """The names that are read as tables, but for those that a WITH has defined at that place."""
    if isinstance(tree, list):
        for each in tree:
            yield from _tables_in(each, defined)
    elif isinstance(tree, dict):
        if tree.get("type") == "BASE_TABLE" and fold(tree["table_name"]) not in defined:
            yield fold(tree["table_name"])
        if tree.get("type") == "RECURSIVE_CTE_NODE":
            defined |= {fold(tree["cte_name"])}
        for definition in (tree.get("cte_map") or {}).get("map", ()):
            yield from _tables_in(definition["value"], defined)
            defined |= {fold(definition["key"])}
        yield from _tables_in([child for name, child in tree.items() if name != "cte_map"], defined)


def _names_in(node: Node) -> list[str]:
    return [*(node["column_names"] if is_column(node) else ()), *node.get("using_columns", ())]


def _modifiers(node: Node) -> set[str]:
    return {modifier["type"] for modifier in node.get("modifiers", ())}


def _shuffles(tree: Node) -> bool:
    """Whether it joins, groups or the like, after which the order of rows can depend on the memory that there is."""
    return any(
        (node["type"] == "JOIN" and node["right"]["type"] != "TABLE_FUNCTION")
        or node["type"] in ("DISTINCT_MODIFIER", "RECURSIVE_CTE_NODE", "PIVOT")
        or node.get("class") in ("WINDOW", "SUBQUERY")
        or node.get("group_expressions")
        or node.get("aggregate_handling") == "FORCE_AGGREGATES"
        or (node["type"] == "SET_OPERATION_NODE" and not (node["setop_all"] and "UNION" in node["setop_type"]))
        for node in nodes(tree)
    )

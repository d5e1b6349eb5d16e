"""Changes the user's SQL where DuckDB would misread times or decimal marks, or take one column for another."""

import re
from collections.abc import Iterator, Mapping, Sequence

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.sql.looks import is_iso_time
from reachline.stages.shared.inputs.sql.scope import Scope, Sort, SqlColumn
from reachline.stages.shared.inputs.sql.syntax import (
    Node,
    Syntax,
    columns_under,
    has_place,
    is_column,
    nodes,
    operands,
    string_in,
)
from reachline.stages.shared.inputs.sql.uses import is_ordering, sort_cast_to
from reachline.stages.shared.inputs.sql_words import identifier, text_literal
from reachline.stages.shared.inputs.times import time_by_format
from reachline.stages.shared.rules.errors import BadInput, listing, quote

_DATE_AND_CLOCK = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"


def names_for_duckdb(columns: Sequence[SqlColumn]) -> dict[SqlColumn, str]:
    """DuckDB ignores case, so of the columns `Type` and `type` the second goes by another name there."""
    seen: dict[tuple[str, str], int] = {}
    names = {}
    for column in columns:
        seen[key] = count = seen.get(key := (column.table, column.name.casefold()), 0) + 1
        names[column] = column.name if count == 1 else f"{column.name} ({count})"
    return names


def rewritten(syntax: Syntax, key: str, scope: Scope, read_as: Mapping[SqlColumn, Sort]) -> str:
    """The text of the SQL, for tables whose columns are read as these sorts and have their `names_for_duckdb`."""
    changes = _Changes(syntax, key, scope, read_as)
    renamed = [(node, new) for node in nodes(syntax.tree) if is_column(node) and (new := changes.renamed(node))]
    retyped = [change for node in nodes(syntax.tree) for change in changes.retyped(node)]
    return syntax.replacing([(node, new) for node, new in (*renamed, *retyped) if has_place(node)])


class _Changes:
    def __init__(self, syntax: Syntax, key: str, scope: Scope, read_as: Mapping[SqlColumn, Sort]) -> None:
        self._syntax, self._key, self._scope, self._read_as = syntax, key, scope, read_as
        self._names = names_for_duckdb(scope.columns)

    def renamed(self, column: Node) -> str | None:
        """The column by the name that it has in DuckDB, if that is not its own."""
        *qualifiers, name = column["column_names"]
        meant = self._scope.named_by(column)
        if len({each.table for each in meant}) < len(meant):
            spellings = listing([each.name for each in meant])
            raise BadInput(f"{self._key} names {quote(name)}, which may be any of {spellings}: spell it as one of them")
        other = next((self._names[each] for each in meant if fold(self._names[each]) != fold(name)), None)
        return other and ".".join(map(identifier, [*qualifiers, other]))

    def retyped(self, node: Node) -> Iterator[tuple[Node, str]]:
        if node.get("class") == "CAST" and sort_cast_to(node) == "time" and self._sorts(node["child"]) == {"text"}:
            # Straight to a date, or to a time with no zone, DuckDB would drop the offset and not apply it.
            if "TZ" not in (name := node["type_expr"]["type_name"].upper()) and "_NS" not in name:
                cast = "TRY_CAST" if node["try_cast"] else "CAST"
                yield node["child"], f"{cast}({self._text(node['child'])} AS TIMESTAMPTZ)"
        elif node.get("class") == "CAST" and sort_cast_to(node) == "number":
            for column in (each for each in columns_under(node["child"]) if self._sorts(each) == {"text"}):
                yield from self._with_a_point(column)
        elif node["type"].startswith("COMPARE_") and len(columns := list(filter(is_column, operands(node)))) == 1:
            yield from self._compared_with_times(columns[0], node)

    def _with_a_point(self, column: Node) -> Iterator[tuple[Node, str]]:
        """DuckDB knows one decimal mark, and no thousands separator."""
        marks = {each.decimal for each in self._scope.meant_by(column)}
        if len(marks) > 1:
            name = quote(column["column_names"][-1])
            raise BadInput(f"{self._key} casts {name}, which tables with different decimal marks have: name its table")
        if mark := marks.pop():
            separator, text = "," if mark == "." else ".", self._text(column)
            grouped = rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?"
            bare = f"replace({text}, '{separator}', if(regexp_full_match({text}, '{grouped}'), '', '?'))"
            yield column, f"replace({bare}, ',', '.')"

    def _compared_with_times(self, column: Node, comparison: Node) -> Iterator[tuple[Node, str]]:
        compared, sorts = operands(comparison), self._sorts(column)
        times = [each for each in compared if is_iso_time(string_in(each))]
        if sorts == {"time"}:
            form = next((each.time_format for each in self._scope.meant_by(column)), None)
            for each in (each for each in compared if each not in times):
                if time := time_by_format(string_in(each) or "", form):
                    yield each, f"CAST({text_literal(time)} AS TIMESTAMPTZ)"
            yield from ((each, typed) for each in times if (typed := self._with_its_clock(each)))
        elif len(times) + 1 == len(compared) and sorts == {"text"} and not is_ordering(comparison):
            yield column, _as_time_if_it_is_one(self._text(column))
        elif times and not sorts and is_ordering(comparison):  # a struct's field, say, which may be text with offsets
            yield column, f"CAST({self._text(column)} AS TIMESTAMPTZ)"

    def _with_its_clock(self, constant: Node) -> str | None:
        """DuckDB gives a constant the column's type, which for a date has no clock, and with no zone no offset."""
        text = string_in(constant) or ""
        if re.fullmatch(_DATE_AND_CLOCK, text):
            return f"CAST({self._syntax.text_of(constant)} AS TIMESTAMP)"
        has_zone = re.fullmatch(_DATE_AND_CLOCK + r" ?[-+A-Za-z].*", text)
        return f"CAST({self._syntax.text_of(constant)} AS TIMESTAMPTZ)" if has_zone else None

    def _sorts(self, node: Node) -> set[Sort]:
        columns = self._scope.meant_by(node) if is_column(node) else ()
        return {self._read_as.get(column, column.sort) for column in columns}

    def _text(self, column: Node) -> str:
        return self.renamed(column) or self._syntax.text_of(column)


def _as_time_if_it_is_one(column: str) -> str:
    """For `=`. Other text is equal to no time, and a null stays one."""
    return (
        f"coalesce(TRY_CAST({column} AS TIMESTAMPTZ), CASE WHEN {column} IS NOT NULL THEN TIMESTAMPTZ '-infinity' END)"
    )

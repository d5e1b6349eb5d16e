"""Doubts about SQL that compares text which looks like numbers or times. A CAST settles each, in either direction."""

from collections.abc import Iterator, Mapping
from itertools import chain

from reachline.stages.shared.inputs.sql.looks import out_of_order_as_text, two_spellings
from reachline.stages.shared.inputs.sql.scope import Scope, Sort, SqlColumn
from reachline.stages.shared.inputs.sql.syntax import Node, column_node, columns_under, nodes, string_in
from reachline.stages.shared.inputs.sql.uses import compared_in, is_ordering, ordered_in, sort_cast_to
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.values import is_number
from reachline.stages.shared.rules.errors import listing, quote

_TO_READ = {
    "numbers": "CAST({} AS DOUBLE), or TRY_CAST",
    "times": "strptime({}, '%d/%m/%Y %H:%M'), with its own format",
}


def doubts_about_text(tree: Node, key: str, scope: Scope, read_as: Mapping[SqlColumn, Sort]) -> list[str]:
    judge = _Judge(key, scope, read_as)
    return list(dict.fromkeys(doubt for node in nodes(tree) for doubt in judge.doubts_in(node) if doubt))


class _Judge:
    def __init__(self, key: str, scope: Scope, read_as: Mapping[SqlColumn, Sort]) -> None:
        self._key, self._scope, self._read_as = key, scope, read_as

    def doubts_in(self, node: Node) -> Iterator[str | None]:
        yield from map(self._in_order, ordered_in(node))
        yield from (self._equal([column_node(name)]) for name in node.get("using_columns", ()))
        if sides := compared_in(node):
            yield self._in_order(sides) if is_ordering(node) else self._equal(sides)
        elif node.get("class") == "CAST" and sort_cast_to(node) == "number":
            yield self._cast(node["child"])

    def _in_order(self, sides: list[Node]) -> str | None:
        columns = [column for column in self._columns(sides) if column not in self._read_as]
        values = [value for column in columns for value in column.sample]
        constants = list(filter(None, map(string_in, sides)))
        if not constants and all(column.is_id for column in columns):  # as in `src < dst`, any order serves
            return None
        if not values or not (what := out_of_order_as_text(values + constants)):
            return None
        name = identifier(columns[0].name)
        return (
            f"{self._key} goes by the alphabet in {_names(columns)}, where most values are {what}, such as "
            f"{quote(values[0])}: to go by those, write {_TO_READ[what].format(name)}; if it is meant, {name}::VARCHAR"
        )

    def _equal(self, sides: list[Node]) -> str | None:
        columns, constants = self._columns(sides), list(filter(None, map(string_in, sides)))
        values = [value for column in columns for value in column.sample]
        if constants and (numbers := [each for each in columns if self._read_as.get(each) == "number"]):
            spellings = next(
                filter(None, (two_spellings([text, value]) for text in constants for value in dict.fromkeys(values))),
                None,
            )
            return spellings and (
                f"{self._key} uses {_names(numbers)} as numbers and as text, and as numbers "
                f"{listing(spellings, separator=' and ')} are equal: CAST it where it is used as a number"
            )
        is_text = not any(each in self._read_as for each in columns)
        if (
            len(columns) < 2
            or not is_text
            or all(each.is_id for each in columns)
            or not (spellings := _across(columns))
        ):
            return None
        name = identifier(columns[0].name)
        return (
            f"{self._key} compares {_names(columns)} as text, in which {listing(spellings, separator=' and ')} differ: "
            f"to make them equal, write CAST({name} AS DECIMAL(38, 9)); if it is meant, {name}::VARCHAR"
        )

    def _cast(self, child: Node) -> str | None:
        for column in self._columns([child]):
            marks = "," if column.is_plain else ".,"
            value = next((value for value in column.sample if is_number(value) and set(marks) & set(value)), None)
            if value and not column.decimal and column not in self._read_as:
                return (
                    f"{self._key} casts {quote(column.name)}, where {quote(value)} may have a decimal mark or a "
                    "thousands separator: give its input the key decimal"
                )
        return None

    def _columns(self, sides: list[Node]) -> list[SqlColumn]:
        """Those of untyped text."""
        meant = (column for side in sides for node in columns_under(side) for column in self._scope.meant_by(node))
        return [column for column in dict.fromkeys(meant) if column.sample]


def _across(columns: list[SqlColumn]) -> tuple[str, str] | None:
    """Two spellings of one number, which therefore do not match. A column that has both keeps them apart by design."""
    first, *others = (column.sample for column in columns)
    unmatched = set(chain(*others)).symmetric_difference(first)
    return None if any(two_spellings(column.sample) for column in columns) else two_spellings(sorted(unmatched))


def _names(columns: list[SqlColumn]) -> str:
    return listing(list(dict.fromkeys(column.name for column in columns)), separator=" and ")

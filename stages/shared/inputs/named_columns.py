"""Holds the names and conditions of a config against the columns of its edges and vertices, before any stage runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.rules.errors import BadInput, listing, quote

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.dataset import OpenInput


class GraphInputs:
    """`table`, below, is `edges` or `vertices`. `key` is where the config has what is checked."""

    def __init__(self, open_table: Callable[[str], OpenInput | None]) -> None:
        """It reads footers and first lines only when it is asked, and gives None if the config has no such input."""
        self.opened = cache(open_table)
        self.doubts: list[str] = []

    def names(self, table: str) -> list[str]:
        opened = self.opened(table)
        return columns_in(opened) if opened else []

    def has(self, table: str, name: str) -> bool:
        return spelling(name, self.names(table)) is not None

    def require(self, tables: Sequence[str], name: str, key: str) -> None:
        """That one of the tables has the column. An input without even a header has no row to lack it."""
        given = {table: opened for table in tables if (opened := self.opened(table))}
        if not given:
            raise BadInput(f"{key} names a column of the vertices, and there are none: name their file in vertices")
        if all(opened.parts for opened in given.values()) and not any(self.has(table, name) for table in given):
            there = "; ".join(f"the {table} have {listing(self.names(table), 50)}" for table in given)
            raise BadInput(f"{key} names {quote(name)}, which is no column: {there}")

    def require_condition(self, table: str, text: str, key: str) -> None:
        from reachline.stages.shared.inputs.sql.condition import Condition, row_columns

        if (opened := self.opened(table)) is None:
            raise BadInput(
                f"{key} is about the columns of the vertices, and there are none: name their file in vertices"
            )
        if not opened.parts:
            return
        first, words = opened.parts[0], opened.wanted.settings.null_values or ()

        def sample(name: str) -> list[str]:
            return (
                [value for value in first.sample([name]).get(name, ()) if value not in words]
                if name in first.names
                else []
            )

        condition = Condition.on(text, key, row_columns(opened.parts, opened.wanted), opened.wanted, first.shown)
        condition.require_true_or_false(opened.wanted, sample)
        self.doubts += condition.sql.doubts


def columns_in(opened: OpenInput) -> list[str]:
    return list(dict.fromkeys(name for part in opened.parts for name in (*part.names, *part.constants)))


def spelling(name: str, names: Sequence[str]) -> str | None:
    """The one of the names that is meant: the very same, or else one that differs only in case."""
    return name if name in names else next((own for own in names if fold(own) == fold(name)), None)


def names_in_condition(text: str, key: str) -> frozenset[str]:
    """The folded names that may be those of its columns. It imports DuckDB, and neither NumPy nor Arrow."""
    from reachline.stages.shared.inputs.sql.syntax import names_in, parse_condition

    return names_in(parse_condition(text, key))

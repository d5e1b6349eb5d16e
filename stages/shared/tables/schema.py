"""How a table is declared. Whatever is written is checked against its declaration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

FORMAT_VERSION = 1
RESULTS = "results/"
CHANGES = "changes/"
OF_QUERIES = (RESULTS, CHANGES)  # the folders with a table for each query
# The columns of the user's that stay with the graph.
EDGE_COLUMNS, VERTEX_COLUMNS = "edge_columns", "vertex_columns"
KEPT = "kept:"  # stands before their names there, which may be any


class ShortcutTables(NamedTuple):
    """The names of the two tables that hold a contraction hierarchy. The first is also that of their stage."""

    links: str
    places: str


def shortcut_tables(weighted: bool) -> ShortcutTables:
    """A graph may have one hierarchy for its weights, and one in which every edge weighs 1."""
    return ShortcutTables("shortcuts", "places") if weighted else ShortcutTables("hop_shortcuts", "hop_places")


def key_of_query(result: str) -> str:
    """Where the config has the query that writes this table."""
    return f"queries.{result.removeprefix(RESULTS)}"


@dataclass(frozen=True)
class Table:
    name: str
    columns: Mapping[str, str]  # name to Arrow type; `id`, `time` and `value` are the user's types
    public: bool = False  # documented, and written for other tools; the rest are written for speed
    optional: tuple[str, ...] = ()
    nullable: tuple[str, ...] = ()  # if these are integers, pandas is told so
    after_input: bool = False  # whether the columns of the user's file come before these
    before_kept: bool = False  # whether columns that the user keeps come after these
    # Decodes it from a task's `Work`. Other stages ask `work.decoded`, and so need not import its writer.
    loader: Callable[..., object] | None = None

"""Which graph a stage works on. The graphs of one run have the same vertices, and each has its own edges and index."""

from collections.abc import Collection
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class StoredGraph(NamedTuple):
    """Code that is handed a graph sees its tables under their plain names, and so need not know which graph it is."""

    name: str = ""  # the graph of all the edges has none

    def table(self, plain_name: str) -> str:
        """The name that one of its tables has in the run: `graphs/<name>/edges` for `edges`."""
        return f"graphs/{self.name}/{plain_name}" if self.name else plain_name

    def tables(self, plain_names: Collection[str]) -> tuple[str, ...]:
        return tuple(map(self.table, plain_names)) if self.name else tuple(plain_names)

    def own(self, by_table: dict[str, T]) -> dict[str, T]:
        """The entries for this graph's tables, under their plain names."""
        if not self.name:
            return by_table
        prefix = self.table("")
        return {name.removeprefix(prefix): value for name, value in by_table.items() if name.startswith(prefix)}


WHOLE_GRAPH = StoredGraph()

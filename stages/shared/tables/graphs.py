"""Which graph a stage works on. A run has the graph of all its edges, and one more for each view."""

from collections.abc import Collection
from typing import NamedTuple, TypeVar

from reachline.stages.shared.tables.schema import EDGE_COLUMNS, OF_QUERIES, VERTEX_COLUMNS

T = TypeVar("T")

GRAPHS = "graphs/"
# The tables that belong to the run, and to none of its graphs, start with one of these.
_OF_THE_RUN = (*OF_QUERIES, EDGE_COLUMNS, VERTEX_COLUMNS)
# A view that has all the edges, and only weighs them in its own way, shares these tables with the whole graph.
REWEIGHED = "weights-"
_OF_THE_INDEX = ("components", "condensation", "layers", "ranks", "layered_edges", "labels", "landmarks")


class StoredGraph(NamedTuple):
    """Code that is handed a graph sees its tables under their plain names, and so need not know which graph it is."""

    name: str = ""  # the graph of all the edges has none

    @property
    def has_own_index(self) -> bool:
        return not self.name.startswith(REWEIGHED)

    def table(self, plain_name: str) -> str:
        """The name that one of its tables has in the run: `graphs/<name>/edges` for `edges`."""
        return plain_name if self.shares(plain_name) else f"{GRAPHS}{self.name}/{plain_name}"

    def shares(self, plain_name: str) -> bool:
        """Whether the table is the very one that the whole graph sees."""
        is_of_its_index = not self.has_own_index and plain_name in _OF_THE_INDEX
        return not self.name or plain_name.startswith(_OF_THE_RUN) or is_of_its_index

    def tables(self, plain_names: Collection[str]) -> tuple[str, ...]:
        return tuple(map(self.table, plain_names)) if self.name else tuple(plain_names)

    def own(self, by_table: dict[str, T]) -> dict[str, T]:
        """The entries for this graph's tables, under their plain names, and for those that it shares."""
        if not self.name:
            return by_table
        prefix = self.table("")
        return {
            name.removeprefix(prefix): v for name, v in by_table.items() if name.startswith(prefix) or self.shares(name)
        }


WHOLE_GRAPH = StoredGraph()


def graph_of(table: str) -> StoredGraph:
    return StoredGraph(table.split("/")[1]) if table.startswith(GRAPHS) else WHOLE_GRAPH

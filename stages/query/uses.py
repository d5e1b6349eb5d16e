"""The columns of the edges and the vertices that a query uses. They are stored for it, and checked before any stage."""

from collections.abc import Iterator
from typing import NamedTuple

from reachline.stages.query.options import Factor, Measured, Weighted, Witness
from reachline.stages.query.shapes.settings import OfPairs, OfSources, QuerySettings
from reachline.stages.query.shapes.vertex_choice import SetFile, condition_of, kept_by
from reachline.stages.shared.inputs.named_columns import GraphInputs, names_in_condition
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.rules.errors import BadInput, listing, quote

EDGES, VERTICES = ("edges",), ("vertices",)


class ColumnUse(NamedTuple):
    key: str  # where the config has it
    tables: tuple[str, ...]  # of which one must have the column, and only one may
    text: str  # the name of a column, or a condition
    is_condition: bool = False
    own_file: str | None = None  # the key of a set's input, which may have the column instead

    def names(self) -> frozenset[str]:
        """Folded."""
        return names_in_condition(self.text, self.key) if self.is_condition else frozenset({fold(self.text)})

    def check(self, graph: GraphInputs) -> None:
        if self.is_condition:
            graph.require_condition(self.tables[0], self.text, self.key)
        elif self.own_file:
            self._check_in_set(graph, self.own_file)
        else:
            graph.require(self.tables, self.text, self.key)
            if sum(graph.has(table, self.text) for table in self.tables) > 1:
                raise in_both_tables(self.key, self.text)

    def _check_in_set(self, graph: GraphInputs, file: str) -> None:
        """A file without even a header has no row to lack the column."""
        if not graph.names(file) or graph.has(file, self.text) or graph.has("vertices", self.text):
            return
        there = f"the set has {listing(graph.names(file), 50)}"
        if graph.opened("vertices"):
            there += f"; the vertices have {listing(graph.names('vertices'), 50)}"
        raise BadInput(f"{self.key} names {quote(self.text)}, which is no column: {there}")


def in_both_tables(key: str, name: str) -> BadInput:
    return BadInput(f"{key} names {quote(name)}, a column of both the edges and the vertices: rename one, with sql")


def uses_of(settings: QuerySettings, key: str) -> Iterator[ColumnUse]:
    if settings.follow:
        yield ColumnUse(f"{key}.follow", EDGES, settings.follow, is_condition=True)
    if isinstance(settings, Weighted) and settings.weight:
        yield ColumnUse(f"{key}.weight", EDGES + VERTICES, settings.weight)
    if isinstance(settings, Factor) and settings.factor:
        yield ColumnUse(f"{key}.factor", EDGES, settings.factor)
    if isinstance(settings, Witness):
        yield from (ColumnUse(f"{key}.witness", EDGES, name) for name in settings.path_columns)
    if isinstance(settings, Measured):
        yield from (ColumnUse(f"{key}.{operation}", VERTICES, name) for operation, name in settings.measured.values())
    for name in ("sources", "targets", "avoid"):
        if text := condition_of(getattr(settings, name, None)):
            yield ColumnUse(f"{key}.{name}.where", VERTICES, text, is_condition=True)
    if isinstance(settings, OfPairs):
        yield from (ColumnUse(f"{key}.keep", VERTICES, name) for name in settings.keep)
    if isinstance(settings, OfSources):
        for name in settings.keep:
            yield ColumnUse(f"{key}.sources.keep", VERTICES, name, own_file=key if settings.is_given else None)
        for name in kept_by(settings.targets):
            file = f"{key}.targets" if isinstance(settings.targets, SetFile) else None
            yield ColumnUse(f"{key}.targets.keep", VERTICES, name, own_file=file)

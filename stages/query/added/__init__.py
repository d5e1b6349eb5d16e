"""The user's columns that a result gets after its own: `keep` for the ends of a row, and `witness: [..]` for its path.

No kind and no method knows of them. The kind writes its rows as a draft, and `rewrite.py` writes that again with them.
This file only names them, and imports neither NumPy nor Arrow.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from reachline.stages.query.options import Witness
from reachline.stages.query.shapes import PER_SOURCE, Shape
from reachline.stages.query.shapes.settings import OfPairs, OfSources, QuerySettings
from reachline.stages.query.shapes.vertex_choice import kept_by


class AddedColumns(NamedTuple):
    """In their order in the result. Each maps a name in the result to the column that the config names."""

    path: Mapping[str, str]
    source: Mapping[str, str]
    target: Mapping[str, str]

    @property
    def names(self) -> list[str]:
        return [*self.path, *self.source, *self.target]


def added_columns(settings: QuerySettings, key: str, shape: Shape, own: Collection[str]) -> AddedColumns:
    """`own` are the result's other columns. Raises a `ValueError` for a `keep` that has no rows to join."""
    path = {f"path_{name}": name for name in settings.path_columns} if isinstance(settings, Witness) else {}
    if isinstance(settings, OfPairs):
        return AddedColumns(path, *({f"{end}_{name}": name for name in settings.keep} for end in ("source", "target")))
    if not isinstance(settings, OfSources):
        return AddedColumns(path, {}, {})

    kept = {"source": settings.keep, "target": kept_by(settings.targets)}
    for end, column in (("source", "source"), ("target", "id")):
        if kept[end] and not (shape == PER_SOURCE and column in own):
            raise ValueError(
                f"{key}.{end}s.keep has no effect with kind {settings.kind}, whose rows are not about one {end} each: "
                "remove it, or ask for kind: closure"
            )
    standing_twice = {*own, *path} | (set(kept["source"]) & set(kept["target"]))
    taken = {*standing_twice, *kept["source"], *kept["target"]}

    def in_result(end: str, name: str) -> str:
        if name in standing_twice:
            while name in taken:
                name = f"{end}_{name}"
            taken.add(name)
        return name

    return AddedColumns(path, *({in_result(end, name): name for name in dict.fromkeys(kept[end])} for end in kept))

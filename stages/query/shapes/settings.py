"""The keys that every query takes, and those that name what it is asked about: pairs, or sources and targets."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import field_validator

from reachline.stages.query.shapes.vertex_choice import SetCondition, SetFile, VertexChoice, inputs_of, kept_by
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.settings import ColumnNames, FileSettings, IdColumns
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.settings import Settings, Text


class QuerySettings(Settings):
    """Each kind has a subclass, with the keys that it takes. `key`, below, is where the config has the query."""

    not_in_fingerprint = FileSettings.not_in_fingerprint | {"max_rows", "changes"}
    released_defaults: ClassVar[Mapping[str, object]] = {
        **FileSettings.released_defaults,
        "kind": "reach",
        "witness": False,
        "weighted": False,
        "direction": "forward",
    }

    kind: str = "reach"
    timed: bool | None = None  # None until the plan has seen whether the edges have times
    follow: Text | None = None
    changes: bool = False

    def inputs(self, key: str) -> list[Wanted]:
        """The user's files that the query reads."""
        return []

    def check_keys(self, key: str) -> None:
        """Raises a `ValueError` if the keys do not go together, or do not say clearly what is asked about."""

    def idle_keys(self, key: str) -> list[str]:
        """A warning for each key that is given, and has no effect."""
        return []

    def fingerprinted(self) -> dict[str, object]:
        """A query that ignores times has the fingerprint that it would have if the edges had none."""
        keys = super().fingerprinted()
        if not self.timed:
            keys.pop("timed", None)
        return keys


class OfPairs(QuerySettings, FileSettings):
    source: IdColumns | None = None
    target: IdColumns | None = None
    keep: ColumnNames = ()  # columns of the vertices, for both ends

    def inputs(self, key: str) -> list[Wanted]:
        return [Wanted(key, self, roles_of(source=self.source, target=self.target), keep_others=True)]

    def check_keys(self, key: str) -> None:
        super().check_keys(key)
        if not self.is_given:
            raise ValueError(f"{key}.path is required for kind {self.kind}: name a file of pairs")


class OfSources(QuerySettings, FileSettings):
    """The sources are in the query's file, or in `sources`. With neither, every vertex is one."""

    source: IdColumns | None = None
    sources: VertexChoice | None = None
    keep: ColumnNames = ()  # columns of the sources. The config may have this key inside `sources`
    targets: VertexChoice | None = None

    def inputs(self, key: str) -> list[Wanted]:
        own = Wanted(key, self, roles_of(source=self.source), further=frozenset(map(fold, self.keep)))
        return [*([own] if self.is_given else []), *inputs_of(self.targets, f"{key}.targets")]

    def check_keys(self, key: str) -> None:
        super().check_keys(key)
        if self.is_given:
            if self.sources is not None:
                raise ValueError(f"{key} has both {'path' if self.path else 'sql'} and sources: keep one")
        elif "path" in self.model_fields_set:
            raise ValueError(f"{key}.path must not be empty")
        elif self.source:
            raise ValueError(
                f"{key}.source names a column, and there is no path: for ids, write sources: [{self.source}]"
            )
        elif self.table:
            raise ValueError(f"{key}.table names a table of a file, and there is no path: add it")
        elif self.where:
            raise ValueError(
                f"{key}.where chooses rows of a file of sources, and there is no path: "
                f"to choose edges, move it to edges.where or {key}.follow; to choose vertices, to {key}.sources.where"
            )

    def idle_keys(self, key: str) -> list[str]:
        if self.is_given:
            return []
        given = [name for name in FileSettings.model_fields if name in self.model_fields_set]
        return [
            f"{key}.{name} has no effect, since it is about a file of sources and there is no path" for name in given
        ]

    @field_validator("sources")
    @classmethod
    def _is_no_file(cls, value: object) -> object:
        """A file of sources has become the query's own, unless their keys clash."""
        if isinstance(value, SetFile) or kept_by(value if isinstance(value, SetCondition) else None):
            raise ValueError("has a key that the query has too: keep one")
        return value

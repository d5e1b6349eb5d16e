"""The keys that every query takes, and those that name what it is asked about: pairs, or sources and targets."""

import uuid
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import ClassVar, SupportsInt, TypeGuard

from pydantic import field_validator

from reachline.stages.shared.inputs.settings import FileSettings, IdColumns, RequiredFile
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.settings import Settings

IdList = tuple[str | bytes | tuple[str | bytes, ...], ...]


class QuerySettings(Settings):
    """Each kind has a subclass, with the keys that it takes. `key`, below, is where the config has the query."""

    not_in_fingerprint = FileSettings.not_in_fingerprint | {"max_rows"}
    released_defaults: ClassVar[Mapping[str, object]] = {
        **FileSettings.released_defaults,
        "kind": "reach",
        "witness": False,
        "weighted": False,
        "direction": "forward",
    }

    kind: str = "reach"
    timed: bool | None = None  # None until the plan has seen whether the edges have times

    def inputs(self, key: str) -> list[Wanted]:
        """The user's files that the query reads."""
        return []

    def check_inputs(self, key: str) -> None:
        """Raises a `ValueError` if the keys do not say clearly what is asked about."""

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

    def inputs(self, key: str) -> list[Wanted]:
        return [Wanted(key, self, roles_of(source=self.source, target=self.target), keep_others=True)]

    def check_inputs(self, key: str) -> None:
        if not self.is_given:
            raise ValueError(f"{key}.path is required for kind {self.kind}: name a file of pairs")


class TargetFile(RequiredFile):
    id: IdColumns | None = None


class OfSources(QuerySettings, FileSettings):
    """The sources are in the query's file or in a list. With neither, every vertex is one."""

    source: IdColumns | None = None
    sources: IdList | None = None
    targets: IdList | TargetFile | None = None

    def inputs(self, key: str) -> list[Wanted]:
        files = [Wanted(key, self, roles_of(source=self.source))] if self.is_given else []
        if isinstance(self.targets, TargetFile):
            files.append(Wanted(f"{key}.targets", self.targets, roles_of(id=self.targets.id)))
        return files

    def check_inputs(self, key: str) -> None:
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
                "to choose edges, move it to edges.where"
            )

    def idle_keys(self, key: str) -> list[str]:
        if self.is_given:
            return []
        given = [name for name in FileSettings.model_fields if name in self.model_fields_set]
        return [
            f"{key}.{name} has no effect, since it is about a file of sources and there is no path" for name in given
        ]

    @field_validator("sources", mode="before")
    @classmethod
    def _ids_as_text(cls, value: object) -> object:
        """An id's text matches it in a graph of any id type."""
        if isinstance(value, Mapping):
            raise ValueError(
                "must be a list of ids, or an input with path or sql and with no key that the query has too"
            )
        if hasattr(value, "to_pylist"):
            value = [tuple(each.values()) if isinstance(each, dict) else each for each in value.to_pylist()]
        if isinstance(value, str | bytes) or not isinstance(value, Iterable):
            value = [value]
        return [list(map(_as_text, item)) if isinstance(item, list | tuple) else _as_text(item) for item in value]

    @field_validator("targets", mode="before")
    @classmethod
    def _ids_or_a_file(cls, value: object) -> object:
        return TargetFile.model_validate(dict(value)) if isinstance(value, Mapping) else cls._ids_as_text(value)


def _as_text(value: object) -> object:
    return str(int(value)) if _is_whole(value) else str(value) if isinstance(value, uuid.UUID) else value


def _is_whole(value: object) -> TypeGuard[SupportsInt]:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53)

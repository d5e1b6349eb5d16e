"""The three ways in which a config names a set of vertices: a list of ids, an input, or a condition."""

import uuid
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Annotated, SupportsInt, TypeGuard

from pydantic import BeforeValidator

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.settings import ColumnNames, IdColumns, RequiredFile
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.settings import Settings, Text

IdList = tuple[str | bytes | tuple[str | bytes, ...], ...]


class SetFile(RequiredFile):
    id: IdColumns | None = None
    keep: ColumnNames = ()


class SetCondition(Settings):
    """The vertices whose stored columns meet it; all, if there is none."""

    where: Text | None = None
    keep: ColumnNames = ()


def _as_choice(value: object) -> object:
    """An id's text matches it in a graph of any id type."""
    if isinstance(value, SetFile | SetCondition):
        return value
    if isinstance(value, Mapping):
        is_about_a_file = any(key in SetFile.model_fields and key not in SetCondition.model_fields for key in value)
        return (SetFile if is_about_a_file else SetCondition).model_validate(dict(value))
    if hasattr(value, "to_pylist"):
        value = [tuple(each.values()) if isinstance(each, dict) else each for each in value.to_pylist()]
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        value = [value]
    return [list(map(_as_text, item)) if isinstance(item, list | tuple) else _as_text(item) for item in value]


VertexChoice = Annotated[IdList | SetFile | SetCondition, BeforeValidator(_as_choice)]


def inputs_of(choice: VertexChoice | None, key: str) -> list[Wanted]:
    if not isinstance(choice, SetFile):
        return []
    return [Wanted(key, choice, roles_of(id=choice.id), further=frozenset(map(fold, choice.keep)))]


def kept_by(choice: VertexChoice | None) -> tuple[str, ...]:
    return choice.keep if isinstance(choice, SetFile | SetCondition) else ()


def condition_of(choice: VertexChoice | None) -> str | None:
    return choice.where if isinstance(choice, SetCondition) else None


def _as_text(value: object) -> object:
    return str(int(value)) if _is_whole(value) else str(value) if isinstance(value, uuid.UUID) else value


def _is_whole(value: object) -> TypeGuard[SupportsInt]:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53)

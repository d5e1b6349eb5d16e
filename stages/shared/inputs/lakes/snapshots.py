"""Finds the current version of a table, through a library that is imported only then."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from reachline.stages.shared.inputs.lakes.logs import DELTA, HUDI
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.parts import InputPart


class LakeSnapshot(Protocol):
    """One version of a table."""

    @property
    def stamp(self) -> str: ...

    def open(self) -> InputPart: ...


def current_snapshot(kind: str, location: Location) -> LakeSnapshot:
    if kind == HUDI:
        raise BadInput(f"{location} is a Hudi table, which cannot be read: export it as plain Parquet")
    try:
        if kind == DELTA:
            from reachline.stages.shared.inputs.lakes.delta import find_delta

            return find_delta(location)
        from reachline.stages.shared.inputs.lakes.iceberg import find_iceberg

        return find_iceberg(location)
    except ImportError as error:
        extra = "delta" if kind == DELTA else "iceberg"
        raise BadInput(
            f"{location} is a table of {kind}: install the extra with pip install '.[{extra}]' ({error})"
        ) from None

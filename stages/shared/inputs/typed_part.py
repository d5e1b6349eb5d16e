"""What the parts of most formats share: their columns have types."""

from __future__ import annotations

from dataclasses import dataclass

import pyarrow as pa

from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.wide_rows import few_at_a_time

SAMPLE_ROWS = 1000


@dataclass(kw_only=True)
class TypedPart(InputPart):
    schema: pa.Schema  # of `names`, in their order
    is_empty: bool = False  # whether it is known to have no rows

    def types(self) -> pa.Schema:
        return pa.schema([*self.schema, *(pa.field(name, value.type) for name, value in self.constants.items())])

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        firsts = (next(self.blocks(some, Ledger()), {}) for some in few_at_a_time(names))
        return {name: as_sample(column) for first in firsts for name, column in first.items()}


def as_sample(column: pa.Array) -> list[str]:
    first = column.slice(0, SAMPLE_ROWS).drop_null()
    # Python cannot hold every time that Arrow can.
    return list(map(str, (first.cast(pa.string()) if pa.types.is_temporal(first.type) else first).to_pylist()))


def without_views(kind: pa.DataType) -> pa.DataType:
    """Polars writes text as views, a few rows of which hold on to the bytes of all."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct(field.with_type(without_views(field.type)) for field in kind)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        list_of = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return list_of(kind.value_field.with_type(without_views(kind.value_type)))
    return {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}.get(kind, kind)

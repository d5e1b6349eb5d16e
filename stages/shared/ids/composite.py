"""Ids of several parts, such as a bank and an account. Their columns are structs."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.rules.errors import BadInput, listing


def is_composite(kind: pa.DataType) -> bool:
    return bool(pa.types.is_struct(kind))


def part_types(kind: pa.DataType) -> list[pa.DataType]:
    return [part.type for part in kind] if is_composite(kind) else [kind]


def join_parts(parts: Sequence[pa.Array], names: Sequence[str]) -> pa.Array:
    """An id is null if any of its parts is."""
    valid = np.logical_and.reduce([arrow.valid(part) for part in parts])
    return pa.StructArray.from_arrays(parts, names, mask=None if valid.all() else arrow.from_numpy(~valid))


def part_order(given: pa.DataType, like: pa.DataType) -> list[int]:
    """Which part of `given` stands for each part of `like`: by name if they have the same names, else by place."""
    if is_composite(given) != is_composite(like) or given.num_fields != like.num_fields:
        raise BadInput(
            f"ids of {_shape(like)} cannot be matched with ids of {_shape(given)}: "
            "name as many columns for the id in every source, target and id"
        )
    own, wanted = ([part.name.casefold() for part in kind] for kind in (given, like))
    by_name = len(set(own)) == len(own) and set(own) == set(wanted)
    return [own.index(name) for name in wanted] if by_name else list(range(len(own)))


def parts_like(column: pa.Array, like: pa.DataType) -> list[pa.Array]:
    order = part_order(column.type, like)
    parts = column.flatten()
    return [parts[number] for number in order]


def flat(column: pa.Array) -> pa.Array:
    """Canonical ids as integers or byte strings that are equal where the ids are, for hashing."""
    if isinstance(column, pa.ExtensionArray):
        return column.storage.cast(pa.large_binary())
    if not is_composite(column.type):
        return column
    pieces = []
    for part in map(flat, column.flatten()):
        if pa.types.is_integer(part.type):
            pieces.append(part.view(pa.binary(8)).cast(pa.large_binary()))
        else:  # with its length, or ("ab", "c") would equal ("a", "bc")
            pieces += [pc.binary_length(part).view(pa.binary(8)).cast(pa.large_binary()), part.view(pa.large_binary())]
    return pc.binary_join_element_wise(*pieces, arrow.strings([""]).cast(pa.large_binary())[0])


def order_by_parts(column: pa.Array) -> Int64s:
    parts = pa.table({str(number): flat(part) for number, part in enumerate(column.flatten())})
    return arrow.to_numpy(pc.sort_indices(parts, [(name, "ascending") for name in parts.column_names])).view(np.int64)


def _shape(kind: pa.DataType) -> str:
    return f"the parts {listing(part.name for part in kind)}" if is_composite(kind) else "one part"

"""Compares rows whose columns are the user's, and so may have any type. Nulls equal each other, and so do NaNs."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.published import PublishedRows
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s, Integers
from reachline.stages.shared.inputs.column_types import common_column_type, plain_column


def joined(parts: Sequence[pa.Table]) -> pa.Table:
    """The rows of several files, which may hold one column in several types."""
    names = parts[0].column_names
    kinds = [common_column_type(name, [part[name].type for part in parts], is_id=False) for name in names]
    return pa.concat_tables(part.cast(pa.schema(zip(names, kinds, strict=True))) for part in parts)


def taken(table: pa.Table, rows: Integers) -> pa.Table:
    """-1 gives a row of nulls."""
    return table.take(arrow.from_numpy(rows, rows >= 0))


def row_numbers(found: Sequence[pa.Array], expected: Sequence[pa.Array]) -> tuple[Int64s, Int64s]:
    """Of two lists of columns: a number for each row, which is the same exactly for equal rows."""
    numbers = np.zeros(len(found[0]) + len(expected[0]), np.int64)
    for one, other in zip(found, expected, strict=True):
        values = _value_numbers(plain_column(arrow.whole(one)), plain_column(arrow.whole(other)))
        numbers = np.unique(numbers * len(numbers) + values, return_inverse=True)[1]
    return numbers[: len(found[0])], numbers[len(found[0]) :]


def is_among(found: Sequence[pa.Array], expected: Sequence[pa.Array]) -> Bools:
    """Whether each row is expected at least as often as it is found."""
    own, other = row_numbers(found, expected)
    size = len(own) + len(other)
    is_expected: Bools = np.bincount(own, minlength=size) <= np.bincount(other, minlength=size)
    return is_expected[own]


def require_same_rows(found: PublishedRows, expected: pa.Table, problem: str) -> None:
    """In the columns of `expected`, each row as often, in any order."""
    found.require(is_among([found.column(name) for name in expected.column_names], expected.columns), problem)
    if len(found) < len(expected):
        raise found.wrong(len(found), "the input has more rows")


def _value_numbers(found: pa.Array, expected: pa.Array) -> Integers:
    kind = common_column_type("value", [found.type, expected.type], is_id=False)  # so that a narrowed value shows
    try:
        found, expected = found.cast(kind), expected.cast(kind)
        encoded = arrow.whole(pa.chunked_array([found, expected])).dictionary_encode(null_encoding="encode")
    except pa.ArrowException:  # Arrow cannot hash lists and structs, nor join every two types
        texts = [repr(value) for column in (found, expected) for value in column.to_pylist()]
        encoded = pa.array(texts, pa.large_string()).dictionary_encode()
    return arrow.to_numpy(encoded.indices)

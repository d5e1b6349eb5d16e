"""Turns the columns of `sum`, `min` and `max` into the integers that a method takes, and its answers back into columns.

A column that is summed becomes digits, which add up exactly. One that is compared becomes the places of its values in
their order, which serves every type that has one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels import digits
from reachline.stages.query.kinds.count.values import DECIMAL_DIGITS, vertex_values
from reachline.stages.query.methods.measures import Measures
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Array, Bools, Int32s, Int64s
from reachline.stages.shared.graph.times import keys_of
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.tables.graphs import WHOLE_GRAPH
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Work

# A measure is held by vertex and by rank, and once more while either is made.
_COPIES = 3

# Makes one column of the result from the measures of some sources, and says which of its values fit their type.
_Decoder = Callable[[Measures], tuple[pa.Array, Bools | None]]


class _Encoded(NamedTuple):
    measures: Measures
    decoders: list[_Decoder]


@dataclass(frozen=True)
class MeasuredColumns:
    key: str  # of the query
    measured: tuple[tuple[str, tuple[str, str]], ...]  # the items of `Measured.measured`

    def check(self, work: Work) -> None:
        """Refuses a column that does not suit its operation, once and before any source is answered."""
        self._encoded(work)

    def by_vertex(self, work: Work) -> Measures:
        return self._encoded(work).measures

    def counts_in(self, found: Measures) -> Int64s | None:
        """If anything is summed, the first amount is 1 for every vertex."""
        return found.amounts[:, 0] if found.amounts.shape[1] else None

    def from_measures(self, work: Work, sources: Int32s, found: Measures) -> dict[str, pa.Array]:
        columns = {}
        for (in_result, (_, name)), decode in zip(self.measured, self._encoded(work).decoders, strict=True):
            columns[in_result], fits = decode(found)
            if fits is not None and not fits.all():
                (source,) = load.whole_ids(work).names(sources[~fits][:1])
                raise BadInput(
                    f"{self.key}.sum of {quote(name)} from {quote(source)} does not fit {columns[in_result].type}: "
                    "for a rounded sum, CAST the column to DOUBLE in vertices.sql"
                )
        return columns

    def _encoded(self, work: Work) -> _Encoded:
        return work.on(WHOLE_GRAPH).remember(self, (), lambda: self._encode(work))

    def _encode(self, work: Work) -> _Encoded:
        order, amounts, keys, decoders = len(load.whole_ids(work)), list[Array](), list[Array](), list[_Decoder]()
        for _, (operation, name) in self.measured:
            column = vertex_values(work, name, f"{self.key}.{operation}", must_add_up=operation == "sum")
            if operation == "sum":
                amounts = amounts or [np.ones(order, np.bool_)]
                present = len(amounts) if column.null_count else 0  # the amount that counts its values
                amounts += [arrow.valid(column)] if present else []
                own = _digits_of(column)
                places = slice(len(amounts), len(amounts) + len(own.columns))
                decoders.append(partial(_sums, column.type, present, places, own.first_power))
                amounts += own.columns
            else:
                vertices = _ascending(column)[:: 1 if operation == "max" else -1]
                decoders.append(partial(_extremes, column, np.append(0, vertices), len(keys)))
                keys.append(np.zeros(order, np.int32))
                keys[-1][vertices] = np.arange(1, len(vertices) + 1)
            work.budget.require(f"{self.key}.{operation}", order * _COPIES * (8 * len(amounts) + 4 * len(keys)))
        return _Encoded(Measures(_as_rows(amounts, order, np.int64), _as_rows(keys, order, np.int32)), decoders)


def _as_rows(columns: list[Array], order: int, dtype: type[np.generic]) -> Array:
    rows = np.empty((order, len(columns)), dtype)
    for place, column in enumerate(columns):
        rows[:, place] = column
    return rows


def _digits_of(column: pa.Array) -> digits.Digits:
    """A null counts as zero."""
    if pa.types.is_decimal(column.type):
        words = arrow.to_numpy(column.cast(_widest(column.type)).view(pa.binary(16))).view(np.uint32)
        return digits.of_wide_integers(words * arrow.valid(column)[:, None])
    values = arrow.to_numpy(column)
    values = np.where(arrow.valid(column), values, values.dtype.type(0))
    return digits.of_floats(values.astype(np.float64)) if values.dtype.kind == "f" else digits.of_integers(values)


def _sums(
    kind: pa.DataType, present: int, places: slice, first_power: int, found: Measures
) -> tuple[pa.Array, Bools | None]:
    sums, has_any = found.amounts[:, places], found.amounts[:, present] > 0
    if pa.types.is_floating(kind):
        return arrow.from_numpy(digits.as_floats(sums, first_power), has_any), None
    if not pa.types.is_decimal(kind):
        words, fits = digits.as_wide_integers(sums, width=2)
        column = arrow.from_numpy(words.view(np.int64)[:, 0], has_any)
        return column.view(kind) if pa.types.is_duration(kind) else column, fits
    words, fits = digits.as_wide_integers(sums, width=4)
    fits &= np.abs(digits.as_floats(sums, first_power)) < 10.0**DECIMAL_DIGITS
    return arrow.from_numpy(words, has_any).view(_widest(kind)), fits


def _widest(kind: pa.DataType) -> pa.DataType:
    return pa.decimal128(DECIMAL_DIGITS, kind.scale)


def _ascending(column: pa.Array) -> Int64s:
    """The vertices that have a value, by that value."""
    if pa.types.is_primitive(column.type) and not pa.types.is_boolean(column.type):  # which NumPy sorts faster
        vertices = np.flatnonzero(arrow.valid(column))
        return vertices[np.argsort(keys_of(column)[vertices])]
    return arrow.to_numpy(arrow.pc.sort_indices(column))[: len(column) - column.null_count].astype(np.int64)


def _extremes(column: pa.Array, vertex_of_key: Int64s, place: int, found: Measures) -> tuple[pa.Array, None]:
    keys = found.keys[:, place]
    return column.take(arrow.from_numpy(vertex_of_key[keys], keys > 0)), None

"""Checks the columns of `sum`, `min` and `max`, by Python's own exact arithmetic and Arrow's comparisons."""

import math
import re
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.case import Case
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Integers
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.inputs.column_types import plain_column
from reachline.stages.shared.inputs.times import read_times
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.tables.schema import KEPT


class MeasuredValues:
    """One column of a result, beside the input's values of all vertices."""

    def __init__(self, case: Case, table: PublishedRows, name: str) -> None:
        self._operation, column = case.terms.measured[name]
        self._table, self._name, self._found = table, name, _plain(table.column(name))
        vertices = case.columns["vertices"]
        values = vertices.of_vertices([column], np.arange(len(case.graph.ids)))[KEPT + column]
        self._values = _plain(plain_column(arrow.whole(values)))
        if is_text(self._values.type):
            with suppress(BadInput):  # it is then compared as text
                self._values = _plain(_as_numbers_or_times(case, self._values))

    def check(self, row: int, reached: Integers) -> None:
        values, found = self._values.take(reached).drop_null(), self._found[row].as_py()
        if not len(values):
            expected = None
        elif self._operation != "sum":
            expected = pc.min_max(values)[self._operation].as_py()
        elif pa.types.is_floating(values.type):
            expected = math.fsum(arrow.to_numpy(values))
            if isinstance(found, float) and abs(found - expected) <= math.ulp(expected):
                return
        else:  # a sum of Python's decimals would be rounded to 28 digits
            expected = sum(
                map(Fraction, values.to_pylist()) if pa.types.is_decimal(values.type) else values.to_pylist()
            )
        if found != expected:
            raise self._table.wrong(row, f"{self._name} should be {'null' if expected is None else quote(expected)}")


def _plain(column: pa.Array) -> pa.Array:
    """Python's times end at microseconds, and Arrow compares neither half floats nor narrow decimals."""
    kind = column.type
    if pa.types.is_temporal(kind):
        return column.view(pa.int64() if kind.bit_width == 64 else pa.int32())
    if pa.types.is_decimal(kind):
        return column.cast(pa.decimal256(kind.precision, kind.scale))
    return column.cast(pa.float64()) if pa.types.is_floating(kind) else column


def _as_numbers_or_times(case: Case, text: pa.Array) -> pa.Array:
    try:
        values = pa.array(numbers := case.columns["vertices"].numbers(pa.chunked_array([text.drop_null()])))
        whole = [int("0" + re.sub("[^0-9]", "", each)) for each in text.drop_null().to_pylist()]
        if all(own < 2**64 and float(own) == abs(number) for own, number in zip(whole, numbers, strict=True)):
            values = pa.array([-own if number < 0 else own for own, number in zip(whole, numbers, strict=True)])
    except BadInput:
        values = read_times(text.drop_null(), str, None)
    return values.take(arrow.from_numpy(np.cumsum(arrow.valid(text)) - 1, arrow.valid(text)))

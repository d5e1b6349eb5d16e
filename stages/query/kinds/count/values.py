"""One stored column of the vertices, whole, as values that can be added or compared."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.column_types import holds_numbers, plain_column
from reachline.stages.shared.inputs.sql import looks
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.times import read_times
from reachline.stages.shared.inputs.typed_part import as_sample
from reachline.stages.shared.inputs.values import Marks, count_amounts, is_text
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.task.columns import KeptColumns, kept_columns
from reachline.stages.shared.task.work import Work

DECIMAL_DIGITS = 38  # of a sum of decimals


def vertex_values(work: Work, name: str, key: str, must_add_up: bool) -> pa.Array:
    """Text is read as numbers, as a weight is. If it is only compared, it may also be times, or stay text."""
    columns = kept_columns(work, "vertices")
    field, parts, size = columns.field(name, key), [], 0
    for part in columns.parts:
        parts.append(columns.read(part, [field]))
        work.budget.require(f"the column of {key}", 2 * (size := size + parts[-1].nbytes))
    rows = pa.concat_tables(parts)
    column = plain_column(arrow.whole(rows[field]))
    if column.null_count == len(column) and (is_text(column.type) or pa.types.is_null(column.type)):
        return pa.nulls(len(column), pa.int64())
    sample = as_sample(column.drop_null()) if is_text(column.type) and not must_add_up else []
    if sample and not count_amounts(sample):
        return _as_times_or_text(work, columns, rows, column, sample, name, key)
    if looks.may_be_sections(sample):
        work.warn(f"{key} reads {quote(name)} as numbers, so 1.10 is less than 1.9: rank versions in vertices.sql")
    if is_text(column.type) or pa.types.is_floating(column.type):
        return _as_numbers(columns, field, rows, column, key)
    if not _suits(column.type, must_add_up):
        wanted = (
            f"durations, or of numbers with at most {DECIMAL_DIGITS} digits"
            if must_add_up
            else "numbers, times or text"
        )
        raise BadInput(f"{key} names {quote(name)}, which holds {column.type}: name a column of {wanted}")
    is_narrow_decimal = pa.types.is_decimal(column.type) and column.type.bit_width < 128  # which Arrow cannot sort
    return column.cast(pa.decimal128(column.type.precision, column.type.scale)) if is_narrow_decimal else column


def _as_times_or_text(
    work: Work, columns: KeptColumns, rows: pa.Table, text: pa.Array, sample: list[str], name: str, key: str
) -> pa.Array:
    advice = f"convert the column in vertices.sql, as with strptime({identifier(name)}, '%d/%m/%Y')"
    if looks.is_iso_time(sample[0]):
        filled = np.flatnonzero(has_one := arrow.valid(text))
        times = read_times(text.drop_null(), lambda row: columns.where(rows, name, filled[row]), None, advice)
        return times.take(arrow.from_numpy(np.cumsum(has_one) - 1, has_one))
    if looks.out_of_order_as_text(sample) == "times":
        raise BadInput(
            f"{key} names {quote(name)}, whose times, such as {quote(sample[0])}, are not ISO 8601: {advice}"
        )
    work.warn(f"{key} compares {quote(name)} as text, letter by letter: for another order, rank it in vertices.sql")
    return text


def _suits(kind: pa.DataType, must_add_up: bool) -> bool:
    if not must_add_up:
        return holds_numbers(kind) or pa.types.is_boolean(kind) or pa.types.is_temporal(kind)
    if pa.types.is_decimal(kind):
        return bool(kind.precision <= DECIMAL_DIGITS)
    return holds_numbers(kind) or pa.types.is_boolean(kind) or pa.types.is_duration(kind)


def _as_numbers(columns: KeptColumns, field: str, rows: pa.Table, column: pa.Array, key: str) -> pa.Array:
    """Refuses whatever is no finite number. Text in which no number has decimals gives integers, which stay exact."""
    marks, has_one = Marks(), arrow.valid(column)
    values = columns.numbers(field, rows, marks, key, noun="value", may_be_null=True)
    columns.judge(marks)
    if not is_text(column.type):
        return column
    if not (values[has_one] % 1).any():
        digits = arrow.pc.utf8_lpad(arrow.pc.replace_substring_regex(column, "[^0-9]", ""), 1, "0")
        if np.array_equal(arrow.to_numpy(digits.cast(pa.float64()))[has_one], np.abs(values[has_one])):
            signed = arrow.pc.if_else(
                arrow.from_numpy(values < 0), arrow.pc.utf8_replace_slice(digits, 0, 0, "-"), digits
            )
            try:
                return signed.cast(pa.int64())
            except pa.ArrowInvalid:
                raise BadInput(
                    f"{key} names integers that do not fit int64: CAST them to DECIMAL(38) or DOUBLE in vertices.sql"
                ) from None
    return arrow.from_numpy(values, has_one)

"""The cells of a sheet as the text that they stand for, with nothing rounded."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Literal, NamedTuple

import fastexcel
import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.graph.arrow import pc

# Excel keeps 15 digits of a number, and puts zeros in the place of the others.
_FIRST_ROUNDED = 1e15
# By the names that fastexcel's messages give them.
_ERRORS = {
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Null": "#NULL!",
    "Num": "#NUM!",
    "Ref": "#REF!",
    "Value": "#VALUE!",
}


class SheetColumn(NamedTuple):
    text: pa.Array  # from the sheet's first row on
    number: int  # in the sheet, from 0
    errors: dict[int, str]  # by row, from 0
    rounded: list[int]  # the rows with numbers that may have lost digits


def read_cells(book: fastexcel.ExcelReader, name: str, decimal: str) -> list[SheetColumn]:
    """fastexcel gives a column one type, and rounds a number that it makes text. So the sheet is read in several."""

    def load(kind: Literal["string", "float", "boolean", "datetime"]) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    sheet = load("string")
    texts, failures = sheet.to_arrow_with_errors()
    places = [column.absolute_index for column in sheet.available_columns()]
    del sheet
    errors: dict[int, dict[int, str]] = defaultdict(dict)
    for failure in failures.errors if failures else ():
        kind = re.search(r"Error\((\w+)\)", failure.detail)
        errors[failure.position[1]][failure.position[0]] = _ERRORS.get(kind[1] if kind else "", "#ERROR!")
    # Text that looks like a number is also given as a float, but only a true number is given as a boolean.
    floats, booleans = load("float").to_arrow(), load("boolean").to_arrow()
    times = load("datetime").to_arrow() if any(_is_stamp(text).any() for text in texts.columns) else None
    columns = []
    for n, text in enumerate(texts.columns):
        is_number = arrow.valid(floats[n]) & arrow.valid(booleans[n])
        is_number &= ~arrow.trues(pc.is_in(text, arrow.strings(["true", "false"])))
        text, rounded = _with_numbers(text, floats[n], is_number, decimal)
        if times is not None:
            text = _with_dates(text, arrow.valid(times[n]) & ~arrow.valid(floats[n]) & _is_stamp(text))
        own = dict(sorted(errors[n].items()))
        text = _replaced(text, np.isin(np.arange(len(text)), list(own)), pa.array(own.values(), pa.string()))
        columns.append(SheetColumn(text, places[n], own, rounded))
    return columns


def _with_numbers(text: pa.Array, floats: pa.Array, is_number: Bools, decimal: str) -> tuple[pa.Array, list[int]]:
    values = arrow.to_numpy(floats.fill_null(0))
    is_long = is_number & (np.abs(values) >= _FIRST_ROUNDED)
    # A last digit that is not zero shows that another program wrote the column, and kept all that a float holds.
    if np.all(np.abs(values[is_long]) < 2**53) and np.any(values[is_long] % 10):
        is_long[:] = False
    is_integer = is_number & ~is_long & (values == np.trunc(values))
    text = _replaced(text, is_integer, arrow.from_numpy(values[is_integer].astype(np.int64)).cast(pa.string()))
    others = arrow.from_numpy(values[is_number & ~is_integer]).cast(pa.string())
    text = _replaced(text, is_number & ~is_integer, pc.replace_substring(pc.ascii_upper(others), ".", decimal))
    return text, np.flatnonzero(is_long).tolist()


def _with_dates(text: pa.Array, is_time: Bools) -> pa.Array:
    """A column whose times are all at midnight holds dates, and a time on the day before the first is a clock's."""
    stamps = text.filter(arrow.from_numpy(is_time))
    stamps = pc.replace_substring_regex(stamps, "^1899-12-3[01] ", "")
    if pc.all(pc.ends_with(stamps, " 00:00:00")).as_py():
        stamps = pc.utf8_slice_codeunits(stamps, 0, len("2024-03-31"))
    return _replaced(text, is_time, stamps)


def _is_stamp(text: pa.Array) -> Bools:
    return arrow.trues(pc.match_substring_regex(text, r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:"))


def _replaced(text: pa.Array, mask: Bools, values: pa.Array) -> pa.Array:
    return pc.replace_with_mask(text, arrow.from_numpy(mask), values) if mask.any() else text

"""A sheet of a workbook. Its cells are written as CSV in memory, a line for each row, and that is read as text is.

So a title, a header, blank rows and numbers kept as text are found by the same rules, and settled by the same keys.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import fastexcel
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.reading import Finding, proved
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.stores.cells import SheetColumn, read_cells
from reachline.stages.shared.inputs.stores.sheet_xml import (
    column_letters,
    refuse_far_cells,
    sheet_xml,
    uncalculated_cells,
)
from reachline.stages.shared.inputs.stores.tables import choose_table
from reachline.stages.shared.inputs.text.delimited import Delimited
from reachline.stages.shared.inputs.text.layout import open_delimited
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, ReachlineError, cause_in, quote
from reachline.stages.shared.rules.limits import require_memory
from reachline.stages.shared.storage.location import Location

# Stands for a line break within a cell, so that a row stays one line. It is white space that XML cannot hold.
_BREAK = "\x1f"
_CHUNK_BYTES = 2**20
_MEMORY_PER_XML_BYTE = 5  # measured on a sheet of 300,000 rows


class _Flaw(NamedTuple):
    """The first cell of its sort in a column. It matters only if the column is used."""

    problem: str
    only_for_ids: bool = False


@dataclass(kw_only=True)
class _SheetText(TextFile):
    shown: str
    text: bytes

    def remark(self, problem: str, line: int | None = None) -> str:
        return f"{self.shown}{'' if line is None else f', row {line:,}'}: {problem}"

    def chunks(self) -> Iterator[bytes]:
        return (self.text[start : start + _CHUNK_BYTES] for start in range(0, len(self.text), _CHUNK_BYTES))


@dataclass(kw_only=True)
class _SheetPart(Delimited):
    flaws: dict[str, list[_Flaw]]

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        roles = {name: role for role, own in self.roles.items() for name in own}
        roles = roles or dict.fromkeys(names, "id")  # a SQL statement may make ids of any column that it reads
        for name in (name for name in names if name in roles):
            for flaw in self.flaws.get(name, ()):
                if not flaw.only_for_ids or roles[name] in ("source", "target", "id"):
                    raise BadInput(f"{self.shown}, {flaw.problem}")
        for columns in super().blocks(names, ledger):
            yield {name: pc.replace_substring(column, _BREAK, "\n") for name, column in columns.items()}


def open_workbook(location: Location, wanted: Wanted, memory_limit: int | None) -> InputPart:
    with _unreadable(location):
        with location.open() as file:
            content = file.read()
        book = fastexcel.read_excel(content)
        sheet = _choose_sheet(book, content, location, wanted)
        shown = _shown(location, sheet.value)
        refuse_far_cells(xml := sheet_xml(content, sheet.value, shown), shown)
        require_memory(f"{shown} is read whole, which", len(xml) * _MEMORY_PER_XML_BYTE, memory_limit)
        uncalculated = uncalculated_cells(content, xml)
        del xml
        columns = read_cells(book, sheet.value, wanted.settings.decimal or ".")
    marks = {"delimiter": ",", "quote": '"', "escape": NONE, "comments": bool(wanted.settings.comments)}
    as_csv = wanted._replace(settings=wanted.settings.model_copy(update=marks))
    text = _SheetText(location, as_csv, shown=shown, text=_as_csv([column.text for column in columns]))
    (table,) = open_delimited([(text, head)]) if (head := text.head()) else [None]
    if table is None:
        raise BadInput(f"{shown} has no rows: check {wanted.key}.table and {wanted.key}.skip_rows")
    table.shown = shown
    table.fields, table.names = ([name.replace(_BREAK, " ") for name in each] for each in (table.fields, table.names))
    table.findings = {"format": proved("xlsx", "it is a workbook"), "table": sheet, "header": table.findings["header"]}
    flaws = {
        name: list(_flaws(column, table.above.total(), uncalculated, wanted))
        for name, column in zip(table.fields, columns, strict=False)
    }
    return _SheetPart(**vars(table), flaws=flaws)


def _choose_sheet(book: fastexcel.ExcelReader, content: bytes, location: Location, wanted: Wanted) -> Finding[str]:
    """Unless one is named, empty sheets do not count, and hidden ones only if there is no other."""
    if wanted.settings.table is not None or len(book.sheet_names) == 1:
        return choose_table(book.sheet_names, wanted, location, "sheet")
    filled, visible = [], []
    for name in book.sheet_names:
        refuse_far_cells(sheet_xml(content, name, _shown(location, name)), _shown(location, name))
        sheet = book.load_sheet(name, header_row=None, n_rows=1, dtypes="string")
        filled += [name] if sheet.width else []
        visible += [name] if sheet.width and sheet.visible == "visible" else []
        if len(visible) > 1:
            return choose_table(
                [*visible, *(n for n in book.sheet_names if n not in visible)], wanted, location, "sheet"
            )
    found = choose_table(visible or filled, wanted, location, "sheet")
    return found._replace(why="the other sheets are empty or hidden")


def _as_csv(columns: list[pa.Array]) -> bytes:
    def field(text: pa.Array) -> pa.Array:
        text = pc.replace_substring_regex(text.fill_null(""), r"\r\n?|\n", _BREAK)
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(text, '[",]'), quoted, text)

    if not columns:
        return b""
    rows = pc.binary_join_element_wise(*map(field, columns), ",")
    lines = pc.binary_join_element_wise(pc.replace_substring_regex(rows, "^,+$", ""), "\n", "")
    return arrow.bytes_in(lines)[1].tobytes()


def _flaws(column: SheetColumn, first_row: int, uncalculated: list[str], wanted: Wanted) -> Iterator[_Flaw]:
    letters, nulls = column_letters(column.number), wanted.settings.null_values or ()
    errors = {row: error for row, error in column.errors.items() if row >= first_row and error not in nulls}
    if errors:
        remedy = wanted.advice(null_values=[*nulls, *dict.fromkeys(errors.values())])
        row = min(errors)
        yield _Flaw(f"cell {letters}{row + 1} holds the error {errors[row]}: correct it, or if it means null, {remedy}")
    cells = (re.fullmatch(f"{letters}([0-9]+)", cell) for cell in uncalculated)
    if cell := next((cell[0] for cell in cells if cell and int(cell[1]) > first_row), None):
        yield _Flaw(f"cell {cell} has a formula that was never calculated: open the workbook in Excel, and save it")
    if rows := [row for row in column.rounded if row >= first_row]:
        yield _Flaw(
            f"cell {letters}{rows[0] + 1} holds the number {column.text[rows[0]]}, of which a workbook keeps only 15 "
            "digits: format the column as text, and enter or export the ids again",
            only_for_ids=True,
        )


def _shown(location: Location, sheet: str) -> str:
    return f"{location}, sheet {quote(sheet)}"


@contextmanager
def _unreadable(location: Location) -> Iterator[None]:
    try:
        yield
    except (ReachlineError, MemoryError, InterruptedError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        cause = cause_in(error)
        raise BadInput(
            f"{location} cannot be read as an Excel workbook ({cause}): if it has a password, remove that; else save "
            "it again, or as CSV"
        ) from None

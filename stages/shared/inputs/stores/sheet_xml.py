"""Two faults of an .xlsx sheet that fastexcel does not report, and that a look at its XML finds."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from reachline.stages.shared.rules.errors import BadInput, in_bytes

# fastexcel holds every cell between the first and the last, empty ones too, in 32 bytes. It aborts if it cannot.
_MAX_CELLS = 2**27
_MAX_XML_BYTES = 2**31
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)([0-9]+)"[^>/]*><(?:\w+:)?(?:v|is|f)\b')
_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>)?')


def sheet_xml(content: bytes, name: str, shown: str) -> bytes:
    """Empty for the other kinds of workbook."""
    if not content.startswith(b"PK"):
        return b""
    archive = zipfile.ZipFile(io.BytesIO(content))
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        member = archive.getinfo(posixpath.join("/xl", target).lstrip("/"))
    except (KeyError, StopIteration):
        return b""
    if member.file_size > _MAX_XML_BYTES:
        raise BadInput(f"{shown} unpacks to more than the limit of {in_bytes(_MAX_XML_BYTES)}: save it as CSV")
    return archive.read(member)


def refuse_far_cells(xml: bytes, shown: str) -> None:
    declared = re.search(rb'dimension ref="\w+:([A-Z]+)([0-9]+)"', xml[:4096])
    if declared and _column_number(declared[1]) * int(declared[2]) <= _MAX_CELLS:
        return
    columns, last_row = set[bytes](), 0
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last = max(columns, key=_column_number, default=b"A")
    if _column_number(last) * last_row > _MAX_CELLS:
        raise BadInput(
            f"{shown} has values as far as column {last.decode()} and row {last_row:,}, which spans more than the "
            f"limit of {_MAX_CELLS:,} cells: delete the stray ones, or save it as CSV"
        )


def uncalculated_cells(content: bytes, xml: bytes) -> list[str]:
    """Such as `B2`. A library stores no value for a formula, or a zero, and asks Excel to calculate it."""
    if not xml or b'fullCalcOnLoad="1"' not in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml"):
        return []
    formulas = _FORMULA.findall(xml) if re.search(rb"<f[ >]", xml) else []
    return [cell.decode() for cell, _ in formulas] if all(value in (b"", b"0") for _, value in formulas) else []


def column_letters(number: int) -> str:
    """Of a column that is counted from 0."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _column_number(letters: bytes) -> int:
    """Counted from 1."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

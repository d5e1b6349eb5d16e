"""Tells workbooks and database files by their content. A library is imported only once a file needs it."""

from __future__ import annotations

import re
import zipfile
from typing import IO

from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.stores.tables import needs_extra
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location

STORE_FORMATS = ("xlsx", "sqlite", "duckdb", "postgres")
START_BYTES = 20

_SQLITE = b"SQLite format 3\0"
_DUCKDB = re.compile(rb"(?s).{8}DUCK.{7}\0")  # between a checksum and a small version number
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".sqlite", ".sqlite3", ".db", ".duckdb")


def may_be_store(start: bytes, name: str) -> bool:
    """By a file's first bytes, so that other files need not be opened again."""
    if not start:
        return name.lower().endswith(_SUFFIXES)
    return start.startswith((_SQLITE, _ZIP, _OLD_WORKBOOK)) or _DUCKDB.match(start) is not None


def open_store(location: Location, wanted: Wanted, memory_limit: int | None) -> InputPart | None:
    """None if the file is neither a workbook nor a database."""
    try:
        with location.open() as file:
            start = file.read(START_BYTES)
            is_workbook = start.startswith(_OLD_WORKBOOK) or (start.startswith(_ZIP) and _is_zipped_workbook(file))
    except OSError as error:
        raise BadInput(f"cannot read {location}: {error.strerror or error}") from error
    if not start:
        raise BadInput(f"{location} has no bytes, and so no table: write it again, or check {wanted.key}.path")
    if is_workbook:
        with needs_extra("excel", f"{location} is a workbook"):
            from reachline.stages.shared.inputs.stores.workbook import open_workbook
        return open_workbook(location, wanted, memory_limit)
    if wanted.settings.format == "xlsx":
        raise BadInput(f"{wanted.key}.format is xlsx, and {location} is no workbook, or is damaged: leave the key out")
    if not (start.startswith(_SQLITE) or _DUCKDB.match(start)):
        return None
    if not location.is_local:
        raise BadInput(f"{location} is a database file, which cannot be read from a URL: copy it to a local disk")
    if start.startswith(_SQLITE):
        from reachline.stages.shared.inputs.stores.sqlite import open_sqlite

        return open_sqlite(location, wanted)
    from reachline.stages.shared.inputs.sql.duckdb_file import open_duckdb

    return open_duckdb(location, wanted, memory_limit)


def _is_zipped_workbook(file: IO[bytes]) -> bool:
    try:
        archive = zipfile.ZipFile(file)
        names = archive.namelist()
        if "mimetype" in names:
            return archive.open("mimetype").read(len(_OPEN_DOCUMENT)) == _OPEN_DOCUMENT
    except (zipfile.BadZipFile, RuntimeError, ValueError):  # the reader of compressed text says what is wrong
        return False
    return "xl/workbook.xml" in names or "xl/workbook.bin" in names

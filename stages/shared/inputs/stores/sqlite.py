"""A table or view of a SQLite file. Any cell may hold any type, so a column's type comes from all of its values."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.parts import Ledger
from reachline.stages.shared.inputs.reading import proved
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.stores.database import FETCHED_ROWS, DatabasePart
from reachline.stages.shared.inputs.stores.journals import SQLITE_INDEX, SQLITE_LOG
from reachline.stages.shared.inputs.stores.tables import choose_table, not_repeatable
from reachline.stages.shared.inputs.wanted import Wanted, id_roles
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location

_LOCK_SECONDS = 5  # most writers have committed by then
_OBJECT_BYTES = 24  # what Python adds to each value
_TABLES = (
    r"SELECT name, sql FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'"
)
_CHANGING = r"random|randomblob|current_(date|time|timestamp)"
_ON_TIMES = r"date|time|datetime|julianday|unixepoch|strftime|timediff"
# Those functions read the clock or the machine's zone if they are told to, or are given no time.
_NOW = rf"""(?i)['"](now|localtime|utc)['"]|\b({_ON_TIMES})\s*\(\s*('[^']*%[^']*'|'subsec\w*')?\s*\)"""
_REMEDIES = {
    "SQLITE_BUSY": "another program has locked it: run again when that has finished writing",
    "SQLITE_READONLY_ROLLBACK": "a program stopped while writing it: open it once with sqlite3, which repairs that",
    "SQLITE_CORRUPT": "it is damaged: copy it again",
    "SQLITE_NOTADB": "it is damaged: copy it again",
}
# A column has the first type of which it holds a value.
_TYPES = {"blob": pa.large_binary(), "text": pa.large_string(), "real": pa.float64(), "integer": pa.int64()}


@dataclass(kw_only=True)
class _SqlitePart(DatabasePart):
    location: Location
    table: str
    with_rounded: set[str]  # the columns in which a float is too large to tell integers apart

    def select(self, names: list[str], limit: int | None) -> Iterator[list[pa.Array]]:
        kinds = [self.schema.field(name).type for name in names]
        columns = ", ".join(map(identifier, names))
        size = limit or self.budget.rows_per_batch(self.row_bytes(names) + _OBJECT_BYTES * len(names), FETCHED_ROWS)
        with _connected(self.location, self.shown) as connection:
            if limit:  # a sample also has columns that are not used, and so not judged
                connection.text_factory = lambda raw: raw.decode(errors="replace")
            # An index that has these columns would give the rows in its own order.
            rows = connection.execute(f"SELECT {columns} FROM {identifier(self.table)} NOT INDEXED LIMIT {limit or -1}")
            while batch := rows.fetchmany(size):
                yield list(map(_in_one_type, zip(*batch, strict=True), kinds))

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        ids = {name for role in id_roles(self.roles) for name in self.roles[role]}
        for name in (name for name in names if name in ids and name in self.with_rounded):
            raise BadInput(
                f"{self.shown}: column {quote(name)} holds a float beyond 2^53, which may be a rounded id: store such "
                "ids as text"
            )
        return super().blocks(names, ledger)


def open_sqlite(location: Location, wanted: Wanted) -> DatabasePart:
    with _connected(location, str(location)) as connection:
        definitions = dict(connection.execute(f"{_TABLES} ORDER BY name"))
    table = choose_table(list(definitions), wanted, location)
    shown, source = f"{location}, table {quote(table.value)}", identifier(table.value)
    with _connected(location, shown) as connection:
        if cause := _changing_call(connection, source, definitions):
            raise not_repeatable(f"{shown} uses {cause}", wanted)
        names = [column[0] for column in connection.execute(f"SELECT * FROM {source} LIMIT 0").description]
        classes = _storage_classes(connection, source, names)
    kinds = {name: next((kind for own, kind in _TYPES.items() if own in classes[name]), pa.null()) for name in names}
    return _SqlitePart(
        shown=shown,
        names=names,
        findings={"format": proved("sqlite", "its first bytes"), "table": table},
        schema=pa.schema(kinds),
        location=location,
        table=table.value,
        with_rounded={name for name in names if "rounded" in classes[name]},
    )


def _storage_classes(connection: sqlite3.Connection, source: str, names: list[str]) -> dict[str, list[str]]:
    """What each column holds, by one pass over the table. 7.0 counts as an integer."""

    def classes(column: str) -> str:
        whole = f"CASE WHEN {column} = CAST({column} AS INTEGER) THEN 'integer' ELSE 'real' END"
        rounded = f"CASE WHEN abs({column}) > {2**53} THEN 'real,rounded' ELSE {whole} END"
        return f"group_concat(DISTINCT CASE typeof({column}) WHEN 'real' THEN {rounded} ELSE typeof({column}) END)"

    found = connection.execute(f"SELECT {', '.join(classes(identifier(n)) for n in names)} FROM {source}").fetchone()
    return {name: (text or "").split(",") for name, text in zip(names, found, strict=True)}


def _in_one_type(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    if kind == pa.float64():
        values = [value if value is None else float(value) for value in values]
    elif kind == pa.int64():
        values = [value if value is None else int(value) for value in values]
    else:  # among texts, 7, 7.0 and '7' are one id
        values = [repr(value).removesuffix(".0") if isinstance(value, int | float) else value for value in values]
    return pa.array(values, kind)


def _changing_call(connection: sqlite3.Connection, source: str, definitions: dict[str, str]) -> str | None:
    """SQLite tells an authorizer of each function that a statement calls, and of the view that the call is in."""
    calls: list[str] = []
    views: set[str] = set()

    def note(action: int, _: str | None, function: str | None, __: str | None, view: str | None) -> int:
        if action == sqlite3.SQLITE_FUNCTION and function:
            calls.append(function.lower())
        views.add(fold(view or ""))
        return sqlite3.SQLITE_OK

    connection.set_authorizer(note)
    connection.execute(f"EXPLAIN SELECT * FROM {source}")
    connection.set_authorizer(None)
    text = "\n".join(sql for name, sql in definitions.items() if fold(name) in views)
    for function in calls:
        if re.fullmatch(_CHANGING, function):
            return function
        if re.fullmatch(_ON_TIMES, function) and (now := re.search(_NOW, text)):
            return now[0]
    return None


@contextmanager
def _connected(location: Location, shown: str) -> Iterator[sqlite3.Connection]:
    try:
        with ExitStack() as stack:
            uri = _without_writing(os.path.realpath(location.path), stack)
            # Batches may be asked for by another thread than the one that began to read.
            connection = sqlite3.connect(uri, _LOCK_SECONDS, uri=True, check_same_thread=False)
            yield stack.enter_context(closing(connection))
    except InterruptedError:
        raise
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
        remedy = _REMEDIES.get(getattr(error, "sqlite_errorname", ""), "correct that, or export the rows")
        raise BadInput(f"SQLite cannot read {shown} ({str(error)[:200]}): {remedy}") from None


def _without_writing(path: str, stack: ExitStack) -> str:
    """The URI to open. With `mode=ro` alone, SQLite would make a log and its index beside a database in WAL mode."""
    uri, log = Path(path).as_uri(), path + SQLITE_LOG
    if os.path.exists(log) and os.path.exists(path + SQLITE_INDEX):
        return f"{uri}?mode=ro&readonly_shm=1"
    if os.path.exists(log) and os.path.getsize(log):  # a log cannot be read without an index
        copy = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="reachline-")), "copy")
        shutil.copyfile(path, copy)
        shutil.copyfile(log, copy + SQLITE_LOG)
        return Path(copy).as_uri()
    with open(path, "rb") as file:
        is_in_wal_mode = file.read(20)[18:] == b"\2\2"
    return f"{uri}?immutable=1" if is_in_wal_mode else f"{uri}?mode=ro"  # a run notices if the file then changes

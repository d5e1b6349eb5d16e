"""A table or view on a PostgreSQL server, through ADBC.

A rerun knows it by a hash of its rows, which the server computes. The rows that are read later, perhaps by another
process, must be the ones that were hashed. So the first transaction stays open and lends its snapshot to the readers,
and each reader checks the hash: no snapshot protects against TRUNCATE, or holds a view that is not repeatable.
"""

from __future__ import annotations

import hashlib
import re
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa
from adbc_driver_postgresql import dbapi

from reachline.stages.shared.inputs.reading import Finding, proved
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.stores.database import DatabasePart
from reachline.stages.shared.inputs.stores.postgres_types import ServerColumn, as_list, as_number, as_scalar, digits_of
from reachline.stages.shared.inputs.stores.tables import choose_in_schemas
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location

# The text of a value, and so the hash, must not depend on the role's own settings.
_SETTINGS = {
    "client_encoding": "UTF8",
    "TimeZone": "UTC",
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "extra_float_digits": "3",
    "bytea_output": "hex",
}
_TABLES = """
    SELECT nspname::text, relname::text, pg_table_is_visible(class.oid), relispartition, class.oid::int8
    FROM pg_class AS class JOIN pg_namespace AS namespace ON namespace.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^pg_' AND nspname <> 'information_schema'
    ORDER BY 1, 2
"""
# Each column that the role may read: its type under all domains and arrays, and its place in the primary key.
_COLUMNS = """
    WITH RECURSIVE layers(number, name, type, is_list) AS (
        SELECT attnum, attname, atttypid, false FROM pg_attribute
        WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped AND has_column_privilege(attrelid, attnum, 'SELECT')
        UNION ALL
        SELECT number, name, CASE WHEN typtype = 'd' THEN typbasetype ELSE typelem END, is_list OR typtype <> 'd'
        FROM layers JOIN pg_type ON pg_type.oid = type WHERE typtype = 'd' OR typcategory = 'A'
    )
    SELECT name::text, CASE WHEN typnamespace = 'pg_catalog'::regnamespace THEN typname::text ELSE '' END, is_list,
        (SELECT array_position(conkey, number) FROM pg_constraint WHERE conrelid = {oid} AND contype = 'p')
    FROM layers JOIN pg_type ON pg_type.oid = type WHERE typtype <> 'd' AND typcategory <> 'A' ORDER BY number
"""
_REMEDIES = {
    r"password|role .* does not exist|pg_hba": "check the user and the password",
    r"database .* does not exist": "check the name of the database",
    r"permission denied": "grant the user SELECT on it",
    r"connection to server|translate host": "check that the server is running, and the host and port",
}


class _Described(NamedTuple):
    name: str
    type: str  # empty if it is not one of PostgreSQL's own
    is_list: bool
    place_in_key: int | None


class _Pinned(NamedTuple):
    """A table at one moment."""

    server: Location
    finding: Finding[str]
    table: str  # as SQL
    columns: list[_Described]
    snapshot: str | None  # None if the server lends none
    digest: str

    @property
    def shown(self) -> str:
        return f"table {quote(self.finding.value)} of {self.server}"

    @contextmanager
    def transaction(self) -> Iterator[dbapi.Cursor]:
        with _explained(self.shown), _connected(self.server) as cursor:
            if self.snapshot:
                try:
                    cursor.execute(f"SET TRANSACTION SNAPSHOT '{self.snapshot}'")
                except dbapi.Error:  # its transaction has ended; the hash then tells whether that matters
                    cursor.execute("ROLLBACK")
                    _begin(cursor)
            yield cursor


@dataclass
class PostgresTable:
    """Nothing is asked of the server until the stamp or the rows are needed."""

    server: Location
    wanted: Wanted

    @property
    def stamp(self) -> str:
        described = repr((self._pinned.columns, self._pinned.digest))
        return "postgres-" + hashlib.sha256(described.encode()).hexdigest()

    def open(self) -> DatabasePart:
        pinned = self._pinned
        with pinned.transaction() as cursor:
            columns = _selected(cursor, pinned)
        # A server keeps rows in no order. Only that of edges is of no account, if no statement reads them.
        key = sorted((column.place_in_key, column.name) for column in pinned.columns if column.place_in_key)
        order = [f"source.{identifier(name)}" for _, name in key]
        order += (f"({column.sql})" for column in columns.values())
        return _PostgresPart(
            shown=pinned.shown,
            names=list(columns),
            findings={"format": proved("postgres", "its URL"), "table": pinned.finding},
            schema=pa.schema((name, column.kind) for name, column in columns.items()),
            pinned=pinned,
            columns={name: column.sql for name, column in columns.items()},
            order=None if self.wanted.edges and not self.wanted.settings.sql else ", ".join(order),
        )

    @cached_property
    def _pinned(self) -> _Pinned:
        with ExitStack() as stack, _explained(str(self.server)):
            cursor, snapshot = stack.enter_context(_connected(self.server)), None
            try:
                snapshot = _rows(cursor, "SELECT pg_export_snapshot()")[0][0]
            except dbapi.Error:  # not every server that speaks the protocol has it
                cursor.execute("ROLLBACK")
                _begin(cursor)
            cursor.execute("SAVEPOINT unlocked")
            finding, table, columns = self._describe(cursor)
            digest = _digest(cursor, table, columns)
            cursor.execute("ROLLBACK TO unlocked")  # gives up the lock on the table, and keeps the snapshot
            weakref.finalize(self, stack.pop_all().close)
        return _Pinned(self.server, finding, table, columns, snapshot, digest)

    def _describe(self, cursor: dbapi.Cursor) -> tuple[Finding[str], str, list[_Described]]:
        is_named = self.wanted.settings.table is not None
        oids = {
            (schema, name, is_found): oid
            for schema, name, is_found, is_partition, oid in _rows(cursor, _TABLES)
            if is_named or not is_partition
        }
        schema, name, finding = choose_in_schemas(list(oids), self.wanted, f"the database {self.server}")
        oid = next(oid for table, oid in oids.items() if table[:2] == (schema, name))
        columns = [_Described(*row) for row in _rows(cursor, _COLUMNS.format(oid=oid))]
        if not columns:
            raise BadInput(
                f"table {quote(finding.value)} of {self.server} has no column that the user may read: grant SELECT"
            )
        return finding, f"{identifier(schema, name)} AS source", columns


@dataclass(kw_only=True)
class _PostgresPart(DatabasePart):
    pinned: _Pinned
    columns: dict[str, str]  # each as SQL
    order: str | None

    def select(self, names: list[str], limit: int | None) -> Iterator[list[pa.Array]]:
        pinned = self.pinned
        columns = ", ".join(f"{self.columns[name]} AS column_{n}" for n, name in enumerate(names))
        ending = f"LIMIT {limit}" if limit else f"ORDER BY {self.order}" if self.order else ""
        with pinned.transaction() as cursor:
            if not limit and _digest(cursor, pinned.table, pinned.columns) != pinned.digest:
                raise BadInput(
                    f"{self.shown} changed during the run, or is a view that gives other rows each time: run again, or "
                    "store its rows as a table"
                )
            cursor.execute(f"SELECT {columns} FROM {pinned.table} {ending}")
            for batch in cursor.fetch_record_batch():
                yield batch.columns


def _selected(cursor: dbapi.Cursor, pinned: _Pinned) -> dict[str, ServerColumn]:
    columns = {}
    for name, kind, is_list, _ in pinned.columns:
        column = f"source.{identifier(name)}"
        if is_list:
            columns[name] = as_list(column, kind)
        elif kind in ("numeric", "money"):  # most have no declared scale, so only the values tell
            ((before, after),) = _rows(cursor, f"SELECT {digits_of(column)} FROM {pinned.table}")
            columns[name] = as_number(column, before, after or 0)
        else:
            columns[name] = as_scalar(column, kind)
    return columns


def _digest(cursor: dbapi.Cursor, table: str, columns: list[_Described]) -> str:
    """The number of rows and the sum of their hashes, in which their order plays no part."""
    row = f"ROW({', '.join(identifier(column.name) for column in columns)})::text"
    return repr(_rows(cursor, f"SELECT count(*), sum(('x' || left(md5({row}), 16))::bit(64)::int8)::text FROM {table}"))


def _rows(cursor: dbapi.Cursor, statement: str) -> list[tuple[Any, ...]]:
    cursor.execute(statement)
    return list(cursor.fetchall())


@contextmanager
def _connected(server: Location) -> Iterator[dbapi.Cursor]:
    """In a transaction that can write nothing, and that has not yet taken its snapshot."""
    connection = dbapi.connect(server.options["uri"], autocommit=True)
    with closing(connection), closing(connection.cursor()) as cursor:
        _begin(cursor)
        yield cursor


def _begin(cursor: dbapi.Cursor) -> None:
    cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
    for name, value in _SETTINGS.items():
        cursor.execute(f"SET LOCAL {name} = '{value}'")


@contextmanager
def _explained(shown: str) -> Iterator[None]:
    try:
        yield
    except InterruptedError:
        raise
    except (dbapi.Error, OSError, pa.ArrowException) as error:
        cause = " ".join(re.sub(r"(?s)^\w+: |\[libpq\] |(Query was|Is the server running).*", "", str(error)).split())
        if re.search(r"URI|percent-encoded|invalid \w+ value", cause):  # these quote the URL, or some of it
            cause = "libpq does not accept the URL's options, or the password needs % escapes"
        remedy = next(
            (text for sign, text in _REMEDIES.items() if re.search(sign, cause)), "correct that, and run again"
        )
        raise BadInput(f"cannot read {shown} ({cause[:400]}): {remedy}") from None

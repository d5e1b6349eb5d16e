"""A table or view of a DuckDB file, attached read-only, with no access to other files, the network or extensions."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import duckdb
import pyarrow as pa

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.reading import proved
from reachline.stages.shared.inputs.sql.engine import settle, stoppable
from reachline.stages.shared.inputs.sql.repeatable import require_repeatable
from reachline.stages.shared.inputs.sql.syntax import Syntax, function_of, nodes
from reachline.stages.shared.inputs.sql_words import identifier, text_literal
from reachline.stages.shared.inputs.stores.database import FETCHED_ROWS, DatabasePart
from reachline.stages.shared.inputs.stores.tables import choose_in_schemas, not_repeatable
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.inputs.wide_rows import Block, in_passes
from reachline.stages.shared.rules.errors import BadInput, cause_in, quote
from reachline.stages.shared.rules.limits import usable_memory
from reachline.stages.shared.storage.location import Location

_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "threads": 1,  # so that a view gives its rows in one order, from run to run
}
# Without a limit, DuckDB would keep every block that it has read. A view spills what does not fit.
_LEAST_MEMORY, _MOST_MEMORY = 2**26, 2**29
_COLUMN_BYTES = 2**19  # the blocks that a scan holds of each column
_TABLES = """
    SELECT table_schema, table_name, table_schema = 'main' FROM information_schema.tables
    WHERE table_catalog = current_database() ORDER BY ALL
"""
_VIEWS = "SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal"
# The SQL that the file holds: each view, macro and generated column, under the name by which a statement reaches it.
_DEFINITIONS = """
    SELECT 'BASE_TABLE', schema_name, view_name, sql FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT 'BASE_TABLE', schema_name, table_name, 'SELECT ' || generation_expression FROM duckdb_columns()
    WHERE is_generated
    UNION ALL SELECT 'FUNCTION', schema_name, function_name,
        if(function_type = 'macro', 'SELECT ', '') || macro_definition
    FROM duckdb_functions() WHERE NOT internal
"""
_BEFORE_SELECT = r'^CREATE VIEW (?:"[^"]*"|[^"])*? AS '
_GENERATORS = ("range", "generate_series", "unnest", "repeat", "repeat_row", "json_each", "json_tree")
# Arrow has no such types. A plain export would wrap the largest integers, and give the others as DuckDB's own bytes.
_CASTS = {"HUGEINT": "DECIMAL(38)", "UHUGEINT": "DECIMAL(38)", "BIGNUM": "VARCHAR", "BIT": "VARCHAR"}


@dataclass(kw_only=True)
class _DuckdbPart(DatabasePart):
    location: Location
    table: str  # as SQL
    columns: dict[str, str]  # each as SQL
    memory: int
    is_view: bool

    def select(self, names: list[str], limit: int | None) -> Iterator[list[pa.Array]]:
        size = limit or self.budget.rows_per_batch(self.row_bytes(names), FETCHED_ROWS)
        read = partial(self._read, limit, size)
        # Asked for other columns, a view may join its tables otherwise, and so give its rows in another order.
        blocks = read(names) if self.is_view else in_passes(read, names, _COLUMN_BYTES, size, self.budget)
        return ([block[name] for name in names] for block in blocks)

    def _read(self, limit: int | None, size: int, names: list[str]) -> Iterator[Block]:
        statement = f"SELECT {', '.join(self.columns[name] for name in names)} FROM {self.table}"
        with _attached(self.location, self.shown, self.memory) as connection:
            rows = connection.sql(statement + (f" LIMIT {limit}" if limit else ""))
            for batch in rows.to_arrow_reader(size):
                yield dict(zip(names, batch.columns, strict=True))


def open_duckdb(location: Location, wanted: Wanted, memory_limit: int | None) -> DatabasePart:
    memory = min(max(usable_memory(memory_limit) // 4, _LEAST_MEMORY), _MOST_MEMORY)
    with _attached(location, str(location), memory) as connection:
        schema, name, finding = choose_in_schemas(connection.execute(_TABLES).fetchall(), wanted, location)
        shown = f"{location}, table {quote(finding.value)}"
        table = identifier(connection.execute("SELECT current_database()").fetchall()[0][0], schema, name)
        kinds = {row[0]: row[1] for row in connection.execute(f"DESCRIBE SELECT * FROM {table}").fetchall()}
        _require_repeatable(connection, table, shown, wanted)
        is_view = (schema, name) in connection.execute(_VIEWS).fetchall()
        columns = {name: _exported(identifier(name), kind) for name, kind in kinds.items()}
        empty = connection.sql(f"SELECT {', '.join(columns.values())} FROM {table} LIMIT 0").to_arrow_table()
    types = (pa.uuid() if kind == "UUID" else own for kind, own in zip(kinds.values(), empty.schema.types, strict=True))
    return _DuckdbPart(
        shown=shown,
        names=list(kinds),
        findings={"format": proved("duckdb", "its first bytes"), "table": finding},
        schema=pa.schema(zip(kinds, types, strict=True)),
        location=location,
        table=table,
        columns=columns,
        memory=memory,
        is_view=is_view,
    )


def _exported(column: str, kind: str) -> str:
    element, lists = kind.removesuffix("[]"), "[]" if kind.endswith("[]") else ""
    cast = "VARCHAR" if element.startswith("ENUM(") else _CASTS.get(element)
    return f"CAST({column} AS {cast}{lists})" if cast else column


def _require_repeatable(connection: duckdb.DuckDBPyConnection, table: str, shown: str, wanted: Wanted) -> None:
    """By the text of all that the table leads to. In DuckDB's plan, `now() - x` would already be a constant."""
    unseen = connection.execute(_DEFINITIONS).fetchall()
    macros = {fold(name) for kind, _, name, _ in unseen if kind == "FUNCTION"}
    schemas = {fold(schema) for (schema,) in connection.execute("SELECT schema_name FROM duckdb_schemas()").fetchall()}
    waiting = [f"SELECT * FROM {table}"]
    while waiting:
        tree = Syntax.of(re.sub(_BEFORE_SELECT, "", waiting.pop()), shown, "a view that can be checked").tree
        try:
            require_repeatable(tree, shown, ())
        except BadInput as error:
            raise not_repeatable(str(error).rpartition(", which")[0], wanted) from None
        for node in nodes(tree):
            if node["type"] == "TABLE_FUNCTION" and function_of(node["function"]) not in (*_GENERATORS, *macros):
                raise not_repeatable(f"{shown} reads {function_of(node['function'])}", wanted)
            name, within = fold(node.get("table_name") or function_of(node)), fold(node.get("schema_name", ""))
            for kind, schema, own, text in [
                each for each in unseen if (each[0], fold(each[2])) == (node["type"], name)
            ]:
                if within == fold(schema) or within not in schemas:
                    unseen.remove((kind, schema, own, text))
                    waiting.append(text)


@contextmanager
def _attached(location: Location, shown: str, memory: int) -> Iterator[duckdb.DuckDBPyConnection]:
    """To a database in memory: `duckdb.connect(path)` would share its settings with the user's own connection."""
    try:
        with (
            tempfile.TemporaryDirectory(prefix="reachline-") as spill,
            duckdb.connect(config={**_SETTINGS, "temp_directory": spill, "memory_limit": f"{memory}B"}) as connection,
            stoppable(connection),
        ):
            settle(connection)
            # By its own name, which its views may use.
            connection.execute(f"ATTACH {text_literal(location.path)} (TYPE duckdb, READ_ONLY)")
            attached = connection.execute("SELECT database_name FROM duckdb_databases() WHERE path IS NOT NULL")
            connection.execute(f"USE {identifier(attached.fetchall()[0][0])}")
            connection.execute("SET enable_external_access = false; SET lock_configuration = true")
            yield connection
    except InterruptedError:
        raise
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        cause = cause_in(error)
        if re.search("Could not set lock|file handle conflict", cause):
            raise BadInput(
                f"{location} is locked by a program that has it open for writing: close it there, or open it "
                f"read-only ({cause})"
            ) from None
        if isinstance(error, duckdb.PermissionException) or "extension" in cause:
            raise BadInput(
                f"{shown} needs another file, the network or an extension, which a view may not reach: store its rows "
                f"as a table, or give that file as the path ({cause})"
            ) from None
        raise BadInput(f"DuckDB cannot read {shown} ({cause}): correct that, or export the rows") from None

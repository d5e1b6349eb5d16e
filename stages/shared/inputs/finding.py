"""Finds all that an input reads: its own files, and the config's `tables` that its SQL statement names."""

from collections.abc import Iterator, Mapping
from typing import Any

from reachline.stages.shared.inputs.files import Input, find_input
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.wanted import OWN_TABLE, Wanted, roles_of
from reachline.stages.shared.rules.errors import BadInput, listing, quote

Tables = Mapping[str, FileSettings]  # the config's, by name


def find_with_tables(
    wanted: Wanted, storage_options: Mapping[str, Any], tables: Tables, memory_limit: int | None = None
) -> Input:
    found = {
        name: find_with_tables(each, storage_options, tables, memory_limit)
        for name, each in _named_by(wanted, tables).items()
    }
    return find_input(wanted, storage_options)._replace(tables=found, memory_limit=memory_limit)


def tables_read_by(wanted: Wanted, tables: Tables, readers: tuple[str, ...] = ()) -> Iterator[Wanted]:
    """Those that its statement reads, and those that theirs read. It looks at no file.

    Refuses a statement that names an unknown table or leaves the input's own files unread, and tables that read each
    other in a circle.
    """
    if wanted.key in readers:
        circle = " reads ".join([*readers[readers.index(wanted.key) :], wanted.key])
        raise BadInput(f"{circle}: a table cannot read itself. Its own files are the table {OWN_TABLE}")
    for table in _named_by(wanted, tables).values():
        yield table
        yield from tables_read_by(table, tables, (*readers, wanted.key))


def _named_by(wanted: Wanted, tables: Tables) -> dict[str, Wanted]:
    """By their folded names."""
    if not wanted.settings.sql:
        return {}
    from reachline.stages.shared.inputs.sql.statement import Statement

    statement, has_files = Statement.of(wanted.settings.sql, f"{wanted.key}.sql"), bool(wanted.settings.path)
    if has_files and OWN_TABLE not in statement.tables:
        raise BadInput(f"{statement.key} does not read {wanted.key}.path: that is the table {OWN_TABLE}")
    if OWN_TABLE in statement.tables and not has_files:
        raise BadInput(
            f"{statement.key} reads the table {OWN_TABLE}, which is the files of {wanted.key}.path: add that"
        )
    known, found = {fold(name): name for name in tables}, {}
    for name in (name for name in statement.tables if name != OWN_TABLE):
        if name not in known:
            there = [OWN_TABLE, *tables] if has_files else list(tables)
            others = f" The tables are {listing(there)}" if there else ""
            raise BadInput(f"{statement.key} reads {quote(name)}, which is no table: name it under tables.{others}")
        found[name] = Wanted(f"tables.{known[name]}", tables[known[name]], roles_of(source=None, target=None))
    return found

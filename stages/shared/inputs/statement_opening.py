"""Opens an input that has a SQL statement: first the tables that the statement reads, and then its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from reachline.stages.shared.inputs.conversion import Allowance, Scratch
from reachline.stages.shared.inputs.dataset import Dataset, Mapper, OpenInput
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.formats.nested import WithFields
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.reading import said
from reachline.stages.shared.inputs.sql.result import SqlResult, SqlTable, result_schema
from reachline.stages.shared.inputs.sql.scope import SqlColumn, columns_of, time_formats
from reachline.stages.shared.inputs.sql.statement import Statement
from reachline.stages.shared.inputs.sql.typed_sql import TypedSql
from reachline.stages.shared.inputs.wanted import OWN_TABLE, Wanted
from reachline.stages.shared.rules.errors import BadInput, listing, quote

# With less, DuckDB cannot even spill.
_LEAST_MEMORY = 2**27


@dataclass
class OpenStatement(OpenInput):
    """Its one part is the statement's result. Its reading also tells how its own files are read."""

    tables: dict[str, OpenInput]

    def with_its_tables(self) -> Iterator[OpenInput]:
        yield self
        for name, table in self.tables.items():
            if name != OWN_TABLE:
                yield from table.with_its_tables()

    def dataset(self, job: Mapper, allowance: Allowance | None = None) -> Dataset:
        (outer,) = self.parts
        part = outer.whole if isinstance(outer, WithFields) else outer
        assert isinstance(part, SqlResult)
        tables = {
            name: part.tables[name]._replace(pieces=table.dataset(job, allowance).pieces())
            for name, table in self.tables.items()
        }
        if own := self.tables.get(OWN_TABLE):
            self.reading.lines += own.reading.lines
            self.reading.doubts += own.reading.doubts
            self.reading.warnings += own.reading.warnings
        (folder,) = job.map(_folder_to_spill_in, [None])
        # The other half is for the blocks on their way in and out, and for what DuckDB does not count.
        memory = max(job.budget.room // 2, _LEAST_MEMORY)
        ready = replace(part, roles=outer.roles, tables=tables, memory=memory, spill_inside=folder or job.budget.folder)
        outer = replace(outer, whole=ready) if isinstance(outer, WithFields) else ready
        return OpenInput(self.source, [outer], self.reading, self.condition).dataset(job)


def open_result(source: Input, open_table: Callable[[Input], OpenInput]) -> tuple[SqlResult, dict[str, OpenInput]]:
    """The statement's result as a part, and its tables by name. It reads only their footers and first lines."""
    wanted = source.wanted
    statement = Statement.of(wanted.settings.sql or "", f"{wanted.key}.sql")
    inputs = {OWN_TABLE: source._replace(wanted=_own_files(wanted), tables={})} if wanted.settings.path else {}
    opened = {name: open_table(_as_table(each, statement)) for name, each in {**inputs, **source.tables}.items()}

    columns = [column for name, table in opened.items() for column in _columns(name, table, time_formats(wanted))]
    sql = TypedSql.of(statement.syntax, statement.key, columns, wanted)
    tables = {name: SqlTable(table.wanted, table.parts[0].point_is_sure, []) for name, table in opened.items()}
    try:
        schema = result_schema(sql, tables)
    except BadInput as error:
        raise BadInput(f"{error}{_list_of_columns(opened)}") from None
    own = opened.get(OWN_TABLE)
    result = SqlResult(
        shown=statement.key,
        names=schema.names,
        findings={**(own.reading.findings if own else {}), "sql": said(statement.tables)},
        doubts=list(sql.doubts),
        sql=sql,
        tables=tables,
        schema=schema,
        reads_text=any(part.untyped for table in opened.values() for part in table.parts),
        is_sorted_here=wanted.keep_others and not statement.keeps_an_order,
    )
    return result, opened


def _own_files(wanted: Wanted) -> Wanted:
    """The keys that say how files are written are about these. Those about rows are about the statement's."""
    return wanted._replace(
        settings=wanted.settings.model_copy(update={"sql": None, "where": None, "ids": None}),
        roles=dict.fromkeys(wanted.id_roles, ()),
        mentioned=frozenset(fold(name) for names in wanted.roles.values() for name in names),  # `*` passes them on
        edges=wanted.edges and wanted.edges._replace(split=None),
    )


def _as_table(source: Input, statement: Statement) -> Input:
    only_mentioned = not statement.needs_every_column
    mentioned = statement.mentioned.union(source.wanted.mentioned or ())
    wanted = source.wanted._replace(keep_others=True, mentioned=mentioned, only_mentioned=only_mentioned)
    return source._replace(wanted=wanted)


def _columns(name: str, table: OpenInput, formats: dict[str, str]) -> list[SqlColumn]:
    """Those that the statement needs; or else the first, so that the table has its rows."""
    every = columns_of(name, table.parts, table.wanted, formats)
    if not every:
        raise BadInput(f"{table.wanted.key}.path is empty, without even a header, so SQL cannot tell its columns")
    needed = [column for column in every if table.wanted.keeps(column.name)] or every[:1]
    for part in table.parts:
        if twice := [column.name for column in needed if part.names.count(column.name) > 1]:
            raise BadInput(f"{part.shown} has two columns {quote(twice[0])}: rename one, in {table.wanted.key}.columns")
    return _one_for_each_spelling(needed, table)


def _one_for_each_spelling(columns: list[SqlColumn], table: OpenInput) -> list[SqlColumn]:
    """`Amount` in one file and `amount` in another are one column, unless some file has both."""
    names = [list(map(fold, part.names)) for part in table.parts]
    kept: list[SqlColumn] = []
    for column in columns:
        is_seen = any(fold(other.name) == fold(column.name) for other in kept)
        if not is_seen or any(own.count(fold(column.name)) > 1 for own in names):
            kept.append(column)
    return kept


def _list_of_columns(tables: dict[str, OpenInput]) -> str:
    lists = []
    for name, table in tables.items():
        columns = dict.fromkeys(column for part in table.parts for column in (*part.names, *part.constants))
        lists.append(f"{name} has {listing(list(columns))}")
    return f" ({'; '.join(lists)})" if lists else ""


def _folder_to_spill_in(work: Scratch, _: None) -> str | None:
    """The task's scratch folder, which a run clears even after it was killed; None if that is no folder on a disk."""
    folder = work.scratch_file().parent
    return folder.path if folder.is_local else None

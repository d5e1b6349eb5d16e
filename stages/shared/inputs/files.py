"""From the paths in a config to the files that they name: files, folders, globs and URLs."""

import functools
import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

from reachline.stages.shared.inputs.lakes.logs import ICEBERG, ICEBERG_METADATA, STREAM, committed_files, table_kind
from reachline.stages.shared.inputs.lakes.snapshots import LakeSnapshot, current_snapshot
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.stores.journals import belongs_to_another, with_log
from reachline.stages.shared.inputs.stores.tables import needs_extra
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Info, Location
from reachline.stages.shared.storage.postgres_url import is_postgres

_DATA_FILE = re.compile(r"\.(parquet|orc|avro)$|/part-[^/]*$")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


Partition = dict[str, str | None]


class InputFile(NamedTuple):
    location: Location
    info: Info
    partition: Partition  # the Hive folders between the configured path and the file
    snapshot: LakeSnapshot | None = None  # if this is no file, but a table with a log or on a server


class Input(NamedTuple):
    wanted: Wanted
    files: list[InputFile]
    tables: Mapping[str, "Input"] = {}  # those of the config that its SQL statement reads, by their folded names
    memory_limit: int | None = None  # the config's, for a file that can only be parsed whole

    def with_its_tables(self) -> Iterator["Input"]:
        """Itself, and then every table that it reads, also through another."""
        yield self
        for table in self.tables.values():
            yield from table.with_its_tables()


def find_input(wanted: Wanted, storage_options: Mapping[str, Any]) -> Input:
    """The files in the order of the config's list, and by name within a folder or a glob."""
    files: list[InputFile] = []
    for location in locations(wanted.settings, storage_options):
        try:
            files += [_on_server(location, wanted)] if location.is_server else _files_at(location, wanted)
        except BadInput:
            raise
        except Exception as error:  # each fsspec back end has its own
            raise BadInput(f"{wanted.key}.path: cannot read {location}: {error}") from error
    for file in files if wanted.settings.format in ("delta", "iceberg") else ():
        if not (file.snapshot and file.snapshot.stamp.startswith(str(wanted.settings.format))):
            raise BadInput(f"{wanted.key}.format is {wanted.settings.format}, and {file.location} is no such table")
    return Input(wanted, files)


def locations(settings: FileSettings, storage_options: Mapping[str, Any]) -> list[Location]:
    options = storage_options if settings.storage_options is None else settings.storage_options
    return [Location.parse(path, options) for path in settings.path]


def split_pattern(location: Location) -> tuple[Location, str]:
    """The deepest existing folder of a path, which is taken literally, and the pattern below it."""
    root = location
    while root.path.strip("/") and not _has_query(root) and glob.has_magic(root.path) and root.info() is None:
        root = root.parent
    return root, location.path[len(root.path) :].lstrip("/")


def _on_server(location: Location, wanted: Wanted) -> InputFile:
    for key in ("format", "storage_options"):
        if getattr(wanted.settings, key) and all(map(is_postgres, wanted.settings.path)):
            raise BadInput(f"{wanted.key}.{key} does not apply to {location}, which is a database: leave the key out")
    with needs_extra("postgres", f"{wanted.key}.path is on a PostgreSQL server"):
        from reachline.stages.shared.inputs.stores.postgres import PostgresTable
    return InputFile(location, location.info() or {}, {}, PostgresTable(location, wanted))


def _files_at(location: Location, wanted: Wanted) -> list[InputFile]:
    key = wanted.key
    root, pattern = split_pattern(location)
    if pattern:
        if pattern != "**" and root.is_s3:
            _children_of(root, key)  # which refuses the keys that the pattern would miss
        found = location.fs.glob(f"{glob.escape(root.path).rstrip('/')}/{pattern}", detail=False)
        named, neighbours = set(pattern.split("/")), set(found)
        matches = [
            replace(location, path=path)
            for path in sorted(found)
            if not any(_is_skipped(part) and part not in named for part in _below(root, path))
            and not belongs_to_another(path, neighbours)
            and not path.endswith("/")  # the marker of a folder in an object store
        ]
        if not matches:
            raise BadInput(f"{key}.path: no file matches {location}: check the pattern")
    else:
        matches = [location]
    # A pattern with ** matches a folder and the files in it, which must still count once.
    files: dict[str, InputFile] = {}
    for match in matches:
        is_folder = (info := match.info()) is not None and info["type"] == "directory"
        partition = _partition(_below(root, match.path if is_folder else match.parent.path))
        files |= {file.location.path: file for file in _walk(match, info, partition, key, is_named=True)}
    found_files = _committed(list(files.values()), location, key)
    if not found_files and not {"_SUCCESS", "_spark_metadata"} & location.children().keys():  # Spark's empty tables
        raise BadInput(f"{key}.path: {location} holds no files, other than hidden ones that start with _ or .")
    return found_files


def _walk(
    location: Location, info: Info | None, partition: Partition, key: str, is_named: bool = False
) -> Iterator[InputFile]:
    if info is None or info["type"] == "missing":
        hint = "write / between folders" if "\\" in location.path else "relative paths start at the config file"
        raise BadInput(f"{key}.path: {location} does not exist ({hint})")
    if info["type"] == "file" and _is_stream(location):
        raise BadInput(f"{key}.path: {location} is a pipe or a device, which can be read only once: save it as a file")
    if info["type"] != "directory" and not location.path.endswith(ICEBERG_METADATA):
        yield InputFile(location, info if _DATA_FILE.search(location.path) else with_log(location, info), partition)
        return
    children = _children_of(location, key)
    kind = table_kind(location, children) if info["type"] == "directory" else ICEBERG
    if kind is None or kind == STREAM:
        for name, child in children.items():
            if not _is_skipped(name) and not belongs_to_another(name, children):
                inside = partition | _partition([name]) if child["type"] == "directory" else partition
                yield from _walk(location / name, child, inside, key)
    elif is_named:
        snapshot = current_snapshot(kind, location)
        yield InputFile(location, {**info, "stamp": snapshot.stamp}, {}, snapshot)
    else:
        raise BadInput(f"{key}.path: {location} belongs to a table of {kind}: name that table's own folder as a path")


def _children_of(folder: Location, key: str) -> dict[str, Info]:
    try:
        return folder.children(every_key=True)
    except BadInput as error:
        raise BadInput(f"{key}.path: {error}") from None


def _committed(files: list[InputFile], named: Location, key: str) -> list[InputFile]:
    """Refuses files inside a table with a log, and leaves out those that a Spark stream has not committed."""

    @functools.cache
    def real(folder: str) -> str:
        return os.path.realpath(folder) if named.is_local else folder

    @functools.cache
    def table_above(path: str) -> tuple[str, Location] | None:
        folder = replace(named, path=path)
        try:
            kind = table_kind(folder)
        except Exception:  # a folder above the path need not be ours to look into
            kind = None
        return (kind, folder) if kind else table_above(folder.parent.path) if folder.parent.path.strip("/") else None

    kept, logs = [], dict[Location, set[str]]()
    for file in files:
        is_data = not (file.snapshot or named.is_web) and _DATA_FILE.search(file.location.path)
        table = table_above(real(file.location.path.rpartition("/")[0])) if is_data else None
        if table and table[0] != STREAM:
            raise BadInput(
                f"{key}.path: {named} points inside the {table[0]} table {table[1]}, which keeps deleted rows in its "
                f"files: name the table itself, and choose its rows with {key}.where"
            )
        if table and table[1] not in logs:
            logs[table[1]] = committed_files(table[1])
        kept += [file] if not table or file.location.name in logs[table[1]] else []
    for stream, names in logs.items():
        is_whole = stream.path.startswith(real(named.path))
        if is_whole and (missing := names - {file.location.name for file in kept}):
            raise BadInput(
                f"{key}.path: the log of the Spark stream {stream} names {quote(min(missing))}, which is gone"
            )
    return kept


def _is_stream(location: Location) -> bool:
    return location.is_local and location.path != os.devnull and not os.path.isfile(location.path)


def _has_query(location: Location) -> bool:
    return location.is_web and "?" in location.path


def _is_skipped(name: str) -> bool:
    """Hidden files, Spark's own, and the one that Excel keeps beside an open workbook."""
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def _below(root: Location, path: str) -> list[str]:
    return path[len(root.path) :].split("/")


def _partition(folders: list[str]) -> Partition:
    pairs = (match.groups() for folder in folders if (match := re.fullmatch(r"([^=]+)=(.*)", folder)))
    return {unquote(name): None if value == _HIVE_NULL else unquote(value) for name, value in pairs}

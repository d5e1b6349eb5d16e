"""From the paths in a config to the files that they name: files, folders, globs and URLs."""

import glob
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Info, Location

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Such a table keeps replaced files beside the current ones, and only its log tells them apart.
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


class InputFile(NamedTuple):
    location: Location
    info: Info
    partition: dict[str, str | None]  # the Hive folders between the configured path and the file


class Input(NamedTuple):
    wanted: Wanted
    files: list[InputFile]


def find_input(wanted: Wanted, storage_options: Mapping[str, Any]) -> Input:
    """The files in the order of the config's list, and by name within a folder or a glob."""
    files: list[InputFile] = []
    for location in locations(wanted.settings, storage_options):
        try:
            files += _files_at(location, wanted.key)
        except BadInput:
            raise
        except Exception as error:  # each fsspec back end has its own
            raise BadInput(f"{wanted.key}.path: cannot read {location}: {error}") from error
    return Input(wanted, files)


def locations(settings: FileSettings, storage_options: Mapping[str, Any]) -> list[Location]:
    options = storage_options if settings.storage_options is None else settings.storage_options
    return [Location.parse(path, options) for path in settings.path]


def split_pattern(location: Location) -> tuple[Location, str]:
    """The deepest existing folder of a path, which is taken literally, and the pattern below it."""
    root = location
    while root.path.strip("/") and glob.has_magic(root.path) and root.info() is None:
        root = root.parent
    return root, location.path[len(root.path) :].lstrip("/")


def _files_at(location: Location, key: str) -> list[InputFile]:
    root, pattern = split_pattern(location)
    if pattern:
        found = location.fs.glob(f"{glob.escape(root.path).rstrip('/')}/{pattern}", detail=False)
        named = set(pattern.split("/"))
        matches = [
            replace(location, path=path)
            for path in sorted(found)
            if not any(_is_skipped(part) and part not in named for part in _below(root, path))
        ]
        if not matches:
            raise BadInput(f"{key}.path: no file matches {location}: check the pattern")
    else:
        matches = [location]
    # A pattern with ** matches a folder and the files in it, which must still count once.
    files = {at.path: (at, info) for match in matches for at, info in _walk(match, match.info(), key)}
    if not files and "_SUCCESS" not in location.children():  # Spark leaves only that for an empty table
        raise BadInput(f"{key}.path: {location} holds no files, other than hidden ones that start with _ or .")
    return [InputFile(at, info, _partition(_below(root, at.parent.path))) for at, info in files.values()]


def _walk(location: Location, info: Info | None, key: str) -> Iterator[tuple[Location, Info]]:
    if info is None or info["type"] == "missing":
        hint = "write / between folders" if "\\" in location.path else "relative paths start at the config file"
        raise BadInput(f"{key}.path: {location} does not exist ({hint})")
    if info["type"] != "directory":
        yield location, info
        return
    for name, child in location.children().items():
        if name in _TABLE_LOGS:
            raise BadInput(f"{key}.path: {location} is a {_TABLE_LOGS[name]} table: export it as plain Parquet")
        if not _is_skipped(name):
            yield from _walk(location / name, child, key)


def _is_skipped(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _below(root: Location, path: str) -> list[str]:
    return path[len(root.path) :].split("/")


def _partition(folders: list[str]) -> dict[str, str | None]:
    pairs = (match.groups() for folder in folders if (match := re.fullmatch(r"([^=]+)=(.*)", folder)))
    return {unquote(name): None if value == _HIVE_NULL else unquote(value) for name, value in pairs}

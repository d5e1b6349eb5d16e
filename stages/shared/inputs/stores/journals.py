"""The files that SQLite and DuckDB keep beside a database. Rows that were committed last may be only there."""

import os
from collections.abc import Container

from reachline.stages.shared.storage.location import Info, Location

SQLITE_LOG, SQLITE_INDEX, _DUCKDB_LOG = "-wal", "-shm", ".wal"
_SUFFIXES = (SQLITE_LOG, SQLITE_INDEX, "-journal", _DUCKDB_LOG)


def belongs_to_another(name: str, neighbours: Container[str]) -> bool:
    """Whether this is no table, but such a file of a database among the neighbours."""
    return name.endswith(_SUFFIXES) and any(name.endswith(end) and name[: -len(end)] in neighbours for end in _SUFFIXES)


def with_log(location: Location, info: Info) -> Info:
    """If the file has a write-ahead log, `log` is its path, and the stamp changes with either."""
    if not location.is_local:
        return info
    path = os.path.realpath(location.path) if os.path.islink(location.path) else location.path
    for log in (path + SQLITE_LOG, path + _DUCKDB_LOG):
        if os.access(log, os.F_OK) and (own := Location(log).info()) and own["size"]:
            # Not the log's change time: SQLite, when run by root, sets the owner of every log that it opens.
            return {**info, "log": log, "stamp": f"{info['stamp']}+{own['size']}-{os.stat(log).st_mtime_ns}"}
    return info

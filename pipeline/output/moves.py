"""Puts a finished table in the place of the old one, in one step where the file system can."""

import ctypes
import errno
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from reachline.pipeline.output.lock import Confirm
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.graphs import GRAPHS

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # macOS's RENAME_SWAP is 2 as well
_COPY_BEFORE_THEY_ANSWER = {"s3", "gcs"}
_COPIES_AT_ONCE, _PATIENCE_SECONDS = 8, 60


def replace_table(new: Location, place: Location, confirm: Confirm) -> None:
    """Afterwards `new` may hold the old table, or still the new one, and is the caller's to remove."""
    if not place.is_local:
        _replace_objects(new, place, confirm)
        return
    place.parent.make_folder()
    if not os.path.lexists(place.path):
        os.rename(new.path, place.path)
    elif not exchange(new.path, place.path):
        os.rename(place.path, new.path + ".old")
        os.rename(new.path, place.path)


def move_table(table: Location, to: Location, confirm: Confirm) -> None:
    confirm()
    to.remove()
    replace_table(table, to, confirm)
    table.remove()
    if table.is_local:
        with suppress(OSError):  # an emptied `results`, or the folder of a view and then that of all views
            os.rmdir(table.parent.path)
            if table.parent.parent.name == GRAPHS.rstrip("/"):
                os.rmdir(table.parent.parent.path)


def exchange(one: str, other: str) -> bool:
    """Swap two folders atomically. False where that cannot be done, as on NFS."""
    library, paths = ctypes.CDLL(None, use_errno=True), (os.fsencode(one), os.fsencode(other))
    if sys.platform == "darwin":
        failed = library.renamex_np(*paths, _RENAME_EXCHANGE)
    elif hasattr(library, "renameat2"):
        failed = library.renameat2(_AT_FDCWD, paths[0], _AT_FDCWD, paths[1], _RENAME_EXCHANGE)
    else:
        return False
    if failed and (code := ctypes.get_errno()) not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
        raise OSError(code, os.strerror(code), other)
    return not failed


def _replace_objects(new: Location, place: Location, confirm: Confirm) -> None:
    """An object store has no rename. The new parts are copied in beside the old, which go only when all are there."""
    sizes, found = _sizes(new), _sizes(place)
    missing = [name for name, size in sizes.items() if found.get(name) != size]
    place.make_folder()
    try:
        with ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:
            list(pool.map(lambda name: _copy(new / name, place / name), missing))
        _await_sizes(place, sizes)
    except Exception:
        with suppress(Exception):  # leave the old table as it was
            confirm()
            for name in sizes.keys() & place.children().keys() if missing else ():
                (place / name).remove()
        raise
    confirm()
    for name in found.keys() - sizes.keys():
        (place / name).remove()


def _copy(file: Location, to: Location) -> None:
    fs = file.fs
    if _COPY_BEFORE_THEY_ANSWER.intersection([fs.protocol] if isinstance(fs.protocol, str) else fs.protocol):
        fs.cp_file(file.path, to.path)
    else:  # adlfs, for one, only starts a copy, which breaks off when its source is deleted
        fs.pipe_file(to.path, file.read_bytes())


def _await_sizes(place: Location, sizes: dict[str, int]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not sizes.items() <= _sizes(place).items():
        if time.monotonic() > deadline:
            raise OSError(f"the copies in {place} are not whole after {_PATIENCE_SECONDS} s")
        time.sleep(0.2)


def _sizes(folder: Location) -> dict[str, int]:
    return {name: info["size"] for name, info in folder.children().items()}

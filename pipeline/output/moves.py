"""Puts a finished table in the place of the old one, in one step where the file system can."""

import ctypes
import errno
import os
import sys
from contextlib import suppress

from reachline.stages.shared.storage.location import Location

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # macOS's RENAME_SWAP is 2 as well


def replace_table(new: Location, place: Location) -> None:
    """Afterwards `new` may hold the old table, or still the new one, and is the caller's to remove."""
    if not place.is_local:
        _replace_objects(new, place)
        return
    place.parent.make_folder()
    if not os.path.lexists(place.path):
        os.rename(new.path, place.path)
    elif not exchange(new.path, place.path):
        os.rename(place.path, new.path + ".old")
        os.rename(new.path, place.path)


def move_table(table: Location, to: Location) -> None:
    to.remove()
    replace_table(table, to)
    table.remove()
    if table.is_local:
        with suppress(OSError):  # an emptied `results`
            os.rmdir(table.parent.path)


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


def _replace_objects(new: Location, place: Location) -> None:
    """An object store has no rename. The old parts go first, so that old and new are never mixed."""
    parts = new.children()
    for name in place.children().keys() - parts.keys():
        (place / name).remove()
    place.make_folder()
    for name in parts:
        place.fs.cp_file((new / name).path, (place / name).path)

"""One run at a time for each output. A dead holder never needs clearing up.

On a local disk the kernel holds the lock, and drops it with the process. An object store has no such
thing, so there the holder keeps renewing a lease.
"""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial

from reachline.pipeline.output.digests import boot_id
from reachline.pipeline.output.lease import LEASE_SECONDS, Holder, Lease, StoredCell
from reachline.pipeline.output.manifest import PRIVATE, read_json
from reachline.stages.shared.rules.errors import OutputLocked
from reachline.stages.shared.storage.location import Location

_RENEWALS_PER_LEASE = 6

# Raises OutputLocked if the lock has been lost.
Confirm = Callable[[], None]


def lock_output(output: Location) -> AbstractContextManager[Confirm]:
    holder = {
        "pid": os.getpid(),
        "host": socket.gethostname(),
        "since": datetime.now(UTC).isoformat(timespec="seconds"),
        "id": uuid.uuid4().hex,
    }
    if not (output.is_local and (output / PRIVATE).info()):
        (output / PRIVATE).make_folder()
    return (_file_lock if output.is_local else _lease)(output, output / PRIVATE / "lock", holder)


@contextmanager
def _file_lock(output: Location, at: Location, holder: Holder) -> Iterator[Confirm]:
    """It works on a full disk too, so that the run can get far enough to say that it failed."""
    with open(at.path, "r+b" if at.info() else "a+b", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)  # the holder may be just about to write its name
            raise _held(output, read_json(at)) from None
        with suppress(OSError):
            file.truncate(0)
            file.write(json.dumps(holder).encode())
        try:
            yield lambda: None
        finally:
            with suppress(OSError):
                file.truncate(0)


@contextmanager
def _lease(output: Location, at: Location, holder: Holder) -> Iterator[Confirm]:
    lease, ended = (
        Lease(StoredCell(at), holder | {"processes": _process_space()}, partial(_held, output)),
        threading.Event(),
    )

    def renew() -> None:
        while not ended.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            with suppress(Exception):  # the next renewal tries again, and `confirm` has the last word
                lease.confirm(renew=True)

    try:
        lease.confirm()
        threading.Thread(target=renew, daemon=True).start()
        yield lease.confirm
    finally:
        ended.set()
        lease.release()


def _process_space() -> str | None:
    """The same for all processes that see each other's numbers."""
    try:
        return f"{boot_id()} {os.readlink('/proc/self/ns/pid')}" if boot_id() else None
    except OSError:
        return None


def _held(output: Location, holder: Holder) -> OutputLocked:
    who = "process {pid} on {host}, since {since}".format_map(dict.fromkeys(("pid", "host", "since"), "?") | holder)
    if not holder:
        who = "it has left no name"
    return OutputLocked(f"another run holds {output} ({who}): wait for it to end, or choose another output")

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
from typing import Any

from reachline.pipeline.output.manifest import PRIVATE, read_json
from reachline.stages.shared.rules.errors import OutputLocked
from reachline.stages.shared.storage.location import Location

# A lease outlasts several missed renewals, and clocks that differ a little.
LEASE_SECONDS = 60.0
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
    (output / PRIVATE).make_folder()
    return (_file_lock if output.is_local else _lease)(output, output / PRIVATE / "lock", holder)


@contextmanager
def _file_lock(output: Location, at: Location, holder: dict[str, Any]) -> Iterator[Confirm]:
    with open(at.path, "a+b", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)  # the holder may be just about to write its name
            raise _held(output, read_json(at)) from None
        file.truncate(0)
        file.write(json.dumps(holder).encode())
        try:
            yield lambda: None
        finally:
            file.truncate(0)


@contextmanager
def _lease(output: Location, at: Location, holder: dict[str, Any]) -> Iterator[Confirm]:
    def lease() -> bytes:
        return json.dumps(holder | {"expires": time.time() + LEASE_SECONDS}).encode()

    def confirm() -> None:
        if (other := read_json(at)).get("id") != holder["id"]:
            raise _held(output, other)

    def renew() -> None:
        while not released.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            with suppress(Exception):  # the next renewal tries again, and `confirm` has the last word
                confirm()
                at.write_bytes(lease())

    if at.info() is not None:
        if _is_alive(other := read_json(at)):
            raise _held(output, other)
        at.remove()
    try:
        at.fs.pipe_file(at.path, lease(), mode="create")  # atomic where the store has conditional writes
    except FileExistsError:
        raise _held(output, read_json(at)) from None
    confirm()
    released = threading.Event()
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield confirm
    finally:
        released.set()
        renewer.join()
        with suppress(Exception):
            confirm()
            at.remove()


def _is_alive(holder: dict[str, Any]) -> bool:
    import psutil

    is_gone = holder.get("host") == socket.gethostname() and not psutil.pid_exists(holder.get("pid", -1))
    return not is_gone and bool(holder.get("expires", 0) > time.time())


def _held(output: Location, holder: dict[str, Any]) -> OutputLocked:
    who = "process {pid} on {host}, since {since}".format_map(dict.fromkeys(("pid", "host", "since"), "?") | holder)
    return OutputLocked(f"another run holds {output} ({who}): wait for it to end, or choose another output")

"""The lease that stands for a lock on an object store: one small object, which its holder keeps renewing.

    state      the object is               then
    WANTING    absent, expired or dead     write it, if it is still as it was read; read again
               another's, and alive        LOST
               ours                        HELD
    HELD       ours, with time left        go on
               ours, near its end          write it again, in the same way
               anything else               LOST, for good: write and delete nothing more
    RELEASED   deleted, if it was still ours

Only reading decides. A write that fails may still have been made, and one that succeeds may have been overwritten.
"""

import errno
import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from reachline.pipeline.output.manifest import parse_json
from reachline.stages.shared.rules.errors import OutputLocked
from reachline.stages.shared.storage.location import Location

# A lease outlasts several missed renewals, and clocks that differ a little.
LEASE_SECONDS = 60.0
# After `confirm`, the lease is safe for at least so long.
MARGIN_SECONDS = LEASE_SECONDS / 2
# Where the store cannot write on a condition, a rival's write is given so long to land before reading back.
SETTLE_SECONDS = 2.0
_ATTEMPTS, _PAUSE_SECONDS = 6, 0.1

Holder = dict[str, Any]

_RELEASED_HERE: set[str] = set()  # by this process, which lives on in a notebook, even if deleting them failed


class State(Enum):
    WANTING = auto()
    HELD = auto()
    LOST = auto()
    RELEASED = auto()


class Seen(NamedTuple):
    holder: Holder | None  # None if there is no object
    version: str | None = None  # by which the store can tell that it is unchanged


class Cell(Protocol):
    """The object."""

    def read(self) -> Seen: ...

    def is_atomic(self, seen: Seen) -> bool:
        """Whether a write or a deletion would fail if the object has changed since."""

    def write(self, seen: Seen, holder: Holder) -> None: ...

    def delete(self, seen: Seen) -> None: ...


class Clock(Protocol):
    def time(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Lease:
    def __init__(
        self, cell: Cell, holder: Holder, refusal: Callable[[Holder], OutputLocked], clock: Clock = time
    ) -> None:
        self._cell, self._holder, self._refusal, self._clock = cell, holder, refusal, clock
        self._turn, self._rival = threading.Lock(), Holder()
        self.state = State.WANTING

    def confirm(self, renew: bool = False) -> None:
        """Take the lease, or make sure of it. Raises `OutputLocked`, or the store's error if it keeps failing."""
        with self._turn:
            for attempt in range(_ATTEMPTS):
                if self.state in (State.LOST, State.RELEASED):
                    break
                try:
                    if self._step(renew and not attempt):
                        return
                except Exception:
                    if attempt == _ATTEMPTS - 1:
                        raise
                    self._clock.sleep(_PAUSE_SECONDS * attempt)
            if self.state in (State.LOST, State.RELEASED):
                raise self._refusal(self._rival)
            raise OSError("the store is too slow to hold the lease on the output")

    def release(self) -> None:
        with self._turn:
            for _ in range(_ATTEMPTS if self.state is not State.LOST else 0):
                with suppress(Exception):
                    seen = self._cell.read()
                    if self._is_ours(seen) and (self._cell.is_atomic(seen) or self._time_left(seen) > SETTLE_SECONDS):
                        self._cell.delete(seen)
                    break
            self.state = State.RELEASED
            _RELEASED_HERE.add(self._holder["id"])

    def _step(self, renew: bool) -> bool:
        """One read, and the write that it calls for. True once the lease is known to be safe."""
        seen = self._cell.read()
        if is_safe := self._is_ours(seen) and self._time_left(seen) >= MARGIN_SECONDS:
            self.state = State.HELD
            if not renew:
                return True
        elif not self._is_ours(seen) and (self.state is State.HELD or self._is_alive(seen)):
            self.state, self._rival = State.LOST, seen.holder or {}
            return False
        try:
            self._cell.write(seen, self._holder | {"expires": self._clock.time() + LEASE_SECONDS})
        finally:
            if not is_safe and not self._cell.is_atomic(seen):
                self._clock.sleep(SETTLE_SECONDS)
        return False

    def _is_ours(self, seen: Seen) -> bool:
        return seen.holder is not None and seen.holder.get("id") == self._holder["id"]

    def _time_left(self, seen: Seen) -> float:
        expires = (seen.holder or {}).get("expires")
        return expires - self._clock.time() if isinstance(expires, int | float) else 0.0

    def _is_alive(self, seen: Seen) -> bool:
        """A process number means something only where it was given out: containers share host names."""
        import psutil

        other = seen.holder or {}
        is_neighbour = self._holder.get("processes") is not None and other.get("processes") == self._holder["processes"]
        is_gone = is_neighbour and (other.get("id") in _RELEASED_HERE or not psutil.pid_exists(other.get("pid", -1)))
        return self._time_left(seen) > 0 and not is_gone


class StoredCell:
    """S3 can write and delete on any condition, and most other stores can at least create on one."""

    def __init__(self, at: Location) -> None:
        self._at, self._has_conditions = at, True

    def read(self) -> Seen:
        fs = self._at.fs
        try:  # the version first: if the object changes in between, the write that relies on it fails
            version = fs.call_s3("head_object", **self._key())["ETag"] if hasattr(fs, "call_s3") else None
            return Seen(parse_json(self._at.read_bytes()), version)
        except FileNotFoundError:
            return Seen(None)

    def is_atomic(self, seen: Seen) -> bool:
        return self._has_conditions and (seen.holder is None or seen.version is not None)

    def write(self, seen: Seen, holder: Holder) -> None:
        condition = {"mode": "create"} if seen.holder is None else {"IfMatch": seen.version}
        with self._minding_refusal():
            self._at.fs.pipe_file(
                self._at.path, json.dumps(holder).encode(), **condition if self.is_atomic(seen) else {}
            )

    def delete(self, seen: Seen) -> None:
        if not self.is_atomic(seen):
            self._at.fs.rm_file(self._at.path)
            return
        with self._minding_refusal():
            self._at.fs.call_s3("delete_object", **self._key(), IfMatch=seen.version)

    def _key(self) -> dict[str, str]:
        return dict(zip(("Bucket", "Key"), self._at.fs.split_path(self._at.path), strict=False))

    @contextmanager
    def _minding_refusal(self) -> Iterator[None]:
        """A store that has no conditions answers 501, and a library that has none refuses the argument."""
        try:
            yield
        except Exception as error:
            is_unknown = (
                isinstance(error, NotImplementedError | TypeError) or type(error).__name__ == "ParamValidationError"
            )
            if is_unknown or getattr(error, "errno", None) == errno.ENOSYS:
                self._has_conditions = False
            raise

"""What a process has already decoded or computed in a run, so that it does so once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Sent to a worker, a memo stands for that worker's own memo of the same run."""

    def __init__(self, run: str) -> None:
        self.run = run
        self._values: dict[Hashable, tuple[Any, Collection[str]]] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, tables: Collection[str], make: Callable[[], T]) -> T:
        """The value under `key`, which derives from `tables`. Of several threads, one makes it."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self.put(key, tables, make())
            value: T = self._values[key][0]
            return value

    def put(self, key: Hashable, tables: Collection[str], value: object) -> None:
        self._values[key] = value, tables

    def pop(self, key: Hashable) -> Any:
        return self._values.pop(key, (None,))[0]

    def retain(self, tables: Collection[str]) -> None:
        """Free whatever derives from a table that is not among these, or from no table."""
        self._values = {key: kept for key, kept in self._values.items() if kept[1] and set(kept[1]) <= set(tables)}

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_this_process, (self.run,)


_MEMOS: dict[str, Memo] = {}
# A killed run cannot tell a standing cluster to forget it, so only the newest runs are remembered.
_RUNS_REMEMBERED = 2


def _of_this_process(run: str) -> Memo:
    memo = _MEMOS.setdefault(run, Memo(run))
    for old in list(_MEMOS)[:-_RUNS_REMEMBERED]:
        _MEMOS.pop(old, None)
    return memo

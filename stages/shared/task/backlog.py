"""Writing that a stage has put off, so that the next stage can compute meanwhile from what is in memory."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable

from reachline.stages.shared.cpu.threads import spread


class _Chore:
    """It is done once, by the first thread that comes. Those that wait for it share its failure."""

    def __init__(self, do: Callable[[], object]) -> None:
        self._do: Callable[[], object] | None = do
        self._lock, self._error = threading.Lock(), list[Exception]()

    def attempt(self, waits: bool = False) -> None:
        if self._lock.acquire(waits):
            do, self._do = self._do, None
            try:
                if do:
                    do()
            except Exception as error:
                self._error.append(error)
            finally:
                self._lock.release()

    def finish(self) -> None:
        self.attempt(waits=True)
        if self._error:
            raise self._error[0]


class Backlog:
    def __init__(self) -> None:
        self.rows = Counter[str]()  # by table
        self._chores: dict[str, list[_Chore]] = {}
        self._lock = threading.Lock()

    def add(self, table: str, rows: int, parts: Iterable[Callable[[], object]]) -> None:
        with self._lock:
            self.rows[table] += rows
            self._chores.setdefault(table, []).extend(map(_Chore, parts))

    def finish(self, table: str) -> None:
        spread(_Chore.attempt, chores := self._chores.get(table, []))
        for chore in chores:
            chore.finish()

    def help(self) -> None:
        """Do what no other thread has begun. Failures are left for `finish` to raise."""
        spread(_Chore.attempt, [chore for chores in self._chores.values() for chore in chores])

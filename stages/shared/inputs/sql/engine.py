"""DuckDB, with no access to files, the network or extensions."""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb

from reachline.stages.shared.cpu.stopping import current_stop

_SWITCHED_OFF = ("autoinstall_known_extensions", "autoload_known_extensions", "python_enable_replacements")
_THREAD = threading.local()
_SPARES: dict[int, list[duckdb.DuckDBPyConnection]] = {}  # by process


def connect(memory: int | None = None, spill_folder: str = "") -> duckdb.DuckDBPyConnection:
    """A new, empty database. What does not fit its memory goes to the folder.

    It works on one thread, so that the order of its rows and the digits of its sums are the same on every run.
    """
    config: dict[str, Any] = {**dict.fromkeys(_SWITCHED_OFF, False), "threads": 1, "temp_directory": spill_folder}
    if memory:
        config["memory_limit"] = f"{memory}B"
    connection = duckdb.connect(config=config)
    # Access is switched off only now, since the folder could not be named after that.
    connection.execute("SET enable_external_access = false")
    settle(connection)
    connection.execute("SET lock_configuration = true")
    return connection


@contextmanager
def stoppable(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """When the task is stopped, so is the statement that the connection is running."""

    def interrupt() -> None:
        with suppress(duckdb.Error):  # it has just been closed
            connection.interrupt()

    with current_stop().passed_on(interrupt):
        yield


def settle(connection: duckdb.DuckDBPyConnection) -> None:
    """Times are in UTC, and nothing is printed."""
    connection.execute("SET TimeZone = 'UTC'")
    with suppress(duckdb.InvalidInputException):  # in a notebook with no ipywidgets, where it can show no bar anyway
        connection.execute("SET enable_progress_bar = false")


def is_out_of_memory(error: Exception) -> bool:
    """By its words, since Arrow passes DuckDB's errors on under types of its own."""
    return "Out of Memory" in str(error) or "could not allocate block" in str(error)


class _Loan:
    """A thread's connection. Opening one takes 20 ms, so another thread gets it when this one ends."""

    def __init__(self) -> None:
        spares = _SPARES.setdefault(os.getpid(), [])
        try:
            self.connection = spares.pop()
        except IndexError:
            self.connection = connect()
        weakref.finalize(self, spares.append, self.connection).atexit = False


def thread_connection() -> duckdb.DuckDBPyConnection:
    """For parsing, and for one block of rows at a time. Each thread has its own."""
    if not hasattr(_THREAD, "loan"):
        _THREAD.loan = _Loan()
    connection: duckdb.DuckDBPyConnection = _THREAD.loan.connection
    return connection

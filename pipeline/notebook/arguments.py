"""A call's arguments stand for config keys, and its frames for files. Its messages must speak of the former."""

import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow.parquet as pq

from reachline.pipeline.display.progress import Progress
from reachline.stages.shared.inputs.frames import PAIR_NAMES, frame_as_table
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.tables.stored import PART_ROWS

NAME = "query"  # of the one that a call stands for
SECTION = f"queries.{NAME}"


class Call(Progress):
    """Also the `Progress` of the call, so that its warnings are worded alike."""

    def __init__(self, section: str, folder: str = "") -> None:
        """The arguments are the keys of `section`. Frames are saved in `folder`."""
        self._folder, self._section, self._saved = folder, section, dict[str, str]()
        self._last_line = time.monotonic()  # a short call logs no progress

    def paths_of(self, given: Any, shown: str, column_names: Sequence[str]) -> list[str]:
        """Those that are given, or that of a file with the frame, which messages then call `shown`."""
        if isinstance(given, str | os.PathLike):
            return [os.fspath(given)]
        if isinstance(given, list | tuple) and given and all(_is_path(each, len(column_names) > 1) for each in given):
            return list(map(os.fspath, given))
        path = os.path.join(self._folder, f"frame-{len(self._saved)}.parquet")
        pq.write_table(frame_as_table(given, column_names), path, row_group_size=PART_ROWS, compression="none")
        self._saved[path] = shown
        return [path]

    def input_of(self, given: Any, shown: str, column_names: Sequence[str]) -> Mapping[str, Any]:
        """The keys of an input that is given as a path, as a frame, or as those very keys."""
        if isinstance(given, Mapping) and any(isinstance(given.get(key), str | os.PathLike) for key in ("path", "sql")):
            return {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in given.items()}
        return {"path": self.paths_of(given, shown, column_names)}

    def tables_of(self, given: Any) -> dict[str, Mapping[str, Any]]:
        """The config's `tables`."""
        if not isinstance(given, Mapping | None):
            raise BadInput("tables must be a dict from names to frames or paths")
        return {name: self.input_of(table, f"the table {name}", PAIR_NAMES) for name, table in (given or {}).items()}

    def worded(self, message: str) -> str:
        for path, name in self._saved.items():
            message = message.replace(path, name)
        message = re.sub(rf"^({self._section}|ingest|query:\w+): ", "", message)
        message = message.replace(f"{SECTION} ", "the query ")
        message = re.sub(rf"\b{re.escape(self._section)}\.(\w+): (true|false)\b", _as_argument, message)
        return re.sub(rf"(?<![\w./'-]){re.escape(self._section)}\.(?!parquet|csv|tsv|txt)(?=\w)", "", message)

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except ReachlineError as error:
            raise type(error)(self.worded(str(error))) from error.__cause__

    def warn(self, message: str) -> None:
        super().warn(self.worded(message))


def _is_path(value: object, is_text_a_path: bool) -> bool:
    return isinstance(value, os.PathLike) or (is_text_a_path and isinstance(value, str))


def _as_argument(match: re.Match[str]) -> str:
    return f"{match[1]}={match[2].title()}"

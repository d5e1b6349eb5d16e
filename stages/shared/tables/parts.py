"""The Parquet files that make up a table: their names, and how they are recognised."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import IO, Any, NamedTuple

import xxhash

_PART_NAME = re.compile(r"part-\d{6}-\d{6}-[0-9a-f]{12}\.parquet")


class Part(NamedTuple):
    name: str
    rows: int
    size: int
    digest: str


class AwaitedParts(Sequence[Part]):
    """The parts of a table that may not be written yet. To look at them is to wait for that."""

    def __init__(self, rows: int, wait: Callable[[], list[Part]]) -> None:
        self.rows, self._wait = rows, functools.cache(wait)

    def __len__(self) -> int:
        return len(self._wait())

    def __getitem__(self, index: Any) -> Any:
        return self._wait()[index]


def part_name(task: int, number: int, token: str) -> str:
    """Names sort in row order. The build's token keeps a reader from mixing the files of two builds."""
    return f"part-{task:06}-{number:06}-{token}.parquet"


def task_of(name: str) -> int:
    return int(name.split("-")[1])


def is_part_name(name: str) -> bool:
    return _PART_NAME.fullmatch(name) is not None


def new_hash() -> xxhash.xxh3_128:
    return xxhash.xxh3_128()


def digest_of(file: IO[bytes]) -> str:
    digest = new_hash()
    while block := file.read(2**20):
        digest.update(block)
    return digest.hexdigest()

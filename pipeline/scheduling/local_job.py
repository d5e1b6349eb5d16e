"""Converts inputs as a run does, but in this thread and in a temporary folder."""

import os
import tempfile
import uuid
from collections.abc import Callable, Sequence
from typing import Self, TypeVar

from reachline.stages.shared.inputs.conversion import Scratch
from reachline.stages.shared.rules.budget import Budget
from reachline.stages.shared.rules.limits import usable_memory
from reachline.stages.shared.storage.location import Location

T = TypeVar("T")
Item = TypeVar("Item")


class LocalJob:
    def __init__(self, inside: str | None = None, budget: Budget | None = None) -> None:
        self._inside, self.budget = inside, budget or Budget(usable_memory())

    def __enter__(self) -> Self:
        if self._inside:
            os.makedirs(self._inside, exist_ok=True)
        self._folder = tempfile.TemporaryDirectory(prefix="_reachline-", dir=self._inside)
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def map(self, task: Callable[[Scratch, Item], T], items: Sequence[Item]) -> list[T]:
        return [task(self, item) for item in items]

    def scratch_file(self) -> Location:
        return Location(self._folder.name) / uuid.uuid4().hex

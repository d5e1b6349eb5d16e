"""Takes a result as a whole or, if memory cannot hold it, one *window* of its files at a time."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from reachline.pipeline.verify.published import File
from reachline.pipeline.verify.results.case import Case
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.tables.stored import PART_ROWS

_ROW_BYTES = 250


class Windows(NamedTuple):
    files: list[list[File]]  # of each window
    chosen: list[int]  # the windows to check: all, or with a sample one

    @staticmethod
    def of(case: Case, window_of: Callable[[File], object]) -> "Windows":
        """Files that follow each other stay together if `window_of` gives the same for them."""
        windows = [case.files]
        if case.files[-1].stop_row > max(case.room // _ROW_BYTES, PART_ROWS):
            windows = [list(files) for _, files in groupby((file for file in case.files if file.rows), window_of)]
        if case.sample is None:
            return Windows(windows, list(range(len(windows))))
        return Windows(windows, [int(np.random.default_rng(case.seed).integers(len(windows)))])

    def finding(self, case: Case, searched: int, total: int, noun: str) -> str:
        finding = f"{searched:,} of {counted(total, noun)} checked by search"
        if len(self.chosen) < len(self.files):
            finding += f", all in {len(self.files[self.chosen[0]]):,} of its {len(case.files):,} files"
        return finding

"""Under `backend: auto`, the first rows of a long file of pairs are timed on both back ends."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reachline.stages.query.shapes.facts import Trial
from reachline.stages.shared.inputs.pieces import Batch, Piece
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Receipt, Work

LONG_FILE = 2**22  # rows
_TIMED_ROWS, _WARMING_ROWS = 2**17, 2**12

Answer = Callable[[Work, Batch], object]


def hold_trial(job: Job, pieces: list[Piece], answer: Answer) -> Trial | None:
    """None if the file is short, or there is no choice to make."""
    return job.run(_time_both, pieces[0], answer) if sum(piece.rows for piece in pieces) >= LONG_FILE else None


def _time_both(work: Work, piece: Piece, answer: Answer) -> Trial | None:
    if not (work.uses_device and work.backend.is_optional):
        return None
    batch = next(piece.batches(piece.names_of("source", "target"), _TIMED_ROWS))
    work = replace(work, receipt=Receipt(warnings=work.receipt.warnings))  # these rows are no part of the result

    def seconds(contender: Work) -> float:
        answer(contender, batch.take(np.arange(min(_WARMING_ROWS, batch.rows))))  # which loads, uploads and compiles
        start = time.perf_counter()
        answer(contender, batch)
        return time.perf_counter() - start

    return {"rows": batch.rows, "cpu_seconds": seconds(work.on_cpu()), "cuda_seconds": seconds(work)}

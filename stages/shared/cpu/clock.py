"""Wall time spent in kernels, where several threads or workers may be in one at once."""

import logging
from collections.abc import Iterable

Span = tuple[float, float]

# When this process was compiling kernels or loading them from the cache. The back ends add to it.
COMPILING: list[Span] = []

# No `Event`: every question touches this, and Ctrl-C inside one can leave its lock held.
_is_announced = False


def announce_compiling() -> None:
    """Once for each thing that the user asks for. Where progress is not shown, as in a notebook, it is a warning."""
    global _is_announced
    if not _is_announced:
        _is_announced = True
        log = logging.getLogger("reachline")
        level = logging.INFO if log.isEnabledFor(logging.INFO) else logging.WARNING
        log.log(level, "Compiling kernels for this machine, which takes some seconds, once. See `reachline compile`.")


def expect_compiling() -> None:
    """The user asks for something new."""
    global _is_announced
    _is_announced = False


def covered(spans: Iterable[Span]) -> float:
    """The seconds during which at least one of the spans was open."""
    total, reached = 0.0, float("-inf")
    for start, stop in sorted(spans):
        total += max(0.0, stop - max(start, reached))
        reached = max(reached, stop)
    return total


def without_compiling(start: float, stop: float) -> list[Span]:
    spans = []
    for pause, resume in sorted(span for span in COMPILING if span[1] > start and span[0] < stop):
        spans.append((start, pause))
        start = max(start, resume)
    return [span for span in [*spans, (start, stop)] if span[0] < span[1]]

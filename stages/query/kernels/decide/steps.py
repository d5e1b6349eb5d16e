"""The steps that can decide a pair, cheapest first. A *verdict* is 2 * step + (1 if reachable)."""

from enum import IntEnum

import numpy as np

from reachline.stages.shared.graph.arrays import Bools, UInt8s


class DecidedBy(IntEnum):
    UNKNOWN_ID = 1
    SAME_COMPONENT = 2
    ORDER = 3  # the target is not after the source, by rank, layer or height
    GRAIL = 4
    TREE = 5
    LANDMARKS = 6
    BLOOM = 7
    SEARCH = 8
    BIT_PARALLEL = 9


UNDECIDED, UNKNOWN_ID = 0, 2 * int(DecidedBy.UNKNOWN_ID)
VERDICTS = 2 * (max(DecidedBy) + 1)


def mask_of(*steps: DecidedBy) -> int:
    """Returns a mask with one bit for each of the steps, as `decide` takes it."""
    return sum(1 << step for step in set(steps))


ALL_STEPS = mask_of(*DecidedBy)


def is_reachable(verdicts: UInt8s) -> Bools:
    """Returns whether each verdict says that there is a path. An undecided pair and an unknown id give False."""
    return (verdicts & 1).view(np.bool_)

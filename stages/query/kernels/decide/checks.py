import numpy as np

from reachline.stages.query.kernels.decide import cpu
from reachline.stages.query.kernels.decide.steps import ALL_STEPS, VERDICTS, DecidedBy, is_reachable
from reachline.stages.shared.cuda.checking import SAMPLE, expect, expect_same, sample
from reachline.stages.shared.graph.arrays import Int32s, UInt8s
from reachline.stages.shared.graph.structures import Index


def decide(found: UInt8s, index: Index, rank: Int32s, sources: Int32s, targets: Int32s, steps: int = ALL_STEPS) -> None:
    """A sample of each verdict, so that a step which decides few pairs is checked too."""
    counts = np.bincount(found, minlength=VERDICTS)
    expect(len(counts) == VERDICTS and not counts[: 2 * DecidedBy.UNKNOWN_ID].any(), "a pair is not decided")
    by_verdict = (np.flatnonzero(found == verdict) for verdict in np.flatnonzero(counts))
    rows = np.concatenate([sample(0), *(rows[sample(len(rows), SAMPLE // 8)] for rows in by_verdict)])
    expected = cpu.decide(index, rank, sources[rows], targets[rows], steps)
    expect_same(is_reachable(found[rows]), is_reachable(expected), "answers")

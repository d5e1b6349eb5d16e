"""Answers pairs of a generated graph with none of Reachline's code: each source's bit floods the raw edges."""

from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet as pq

from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt64Rows

LANES = 512
_CACHED_VERTICES = 2**22  # with more, a word for each is slow enough


def flooded(edges: Path, sources: Int64s, targets: Int64s) -> Bools:
    """For the first pairs. The ids must be small integers."""
    file = pq.ParquetFile(edges)
    blocks = [
        [column.to_numpy().astype(np.int32) for column in file.read_row_group(group, ["source", "target"]).columns]
        for group in range(file.num_row_groups)
    ]
    order = max(int(ends.max()) for block in blocks for ends in block) + 1
    lanes = np.arange(LANES if order <= _CACHED_VERTICES else 64)[: len(sources)]
    word, bit = lanes // 64, np.uint64(1) << (lanes % 64).astype(np.uint64)
    bits, before = np.zeros((order, word[-1] + 1), np.uint64), 0
    np.bitwise_or.at(bits, (sources[lanes], word), bit)
    while before < (before := int(np.bitwise_count(bits).sum())):
        for source, target in blocks:
            _pass(source, target, bits)
    found: Bools = bits[targets[lanes], word] & bit != 0
    return found


@numba.njit  # type: ignore[untyped-decorator]
def _pass(source: Int32s, target: Int32s, bits: UInt64Rows) -> None:
    for edge in range(len(source)):
        for word in range(bits.shape[1]):
            bits[target[edge], word] |= bits[source[edge], word]

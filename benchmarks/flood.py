"""Answers pairs of a generated graph with none of Reachline's code: each source's bit floods the raw edges."""

from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet as pq

from reachline.stages.shared.graph.arrays import Bools, Int32s, Int64s, UInt64Rows

LANES = 512


def flooded(edges: Path, sources: Int64s, targets: Int64s) -> Bools:
    """The ids must be small integers."""
    file = pq.ParquetFile(edges)
    blocks = [
        [column.to_numpy().astype(np.int32) for column in file.read_row_group(group, ["source", "target"]).columns]
        for group in range(file.num_row_groups)
    ]
    order = max(int(ends.max()) for block in blocks for ends in block) + 1
    lanes, bits = np.arange(len(sources)), np.zeros((order, LANES // 64), np.uint64)
    np.bitwise_or.at(bits, (sources, lanes // 64), np.uint64(1) << (lanes % 64).astype(np.uint64))
    changed = np.zeros(order, np.bool_)
    changed[sources] = True
    while changed.any():
        before, changed = changed, np.zeros(order, np.bool_)
        for source, target in blocks:
            _pass(source, target, before, bits, changed)
    found: Bools = bits[targets, lanes // 64] >> (lanes % 64).astype(np.uint64) & np.uint64(1) == 1
    return found


@numba.njit  # type: ignore[untyped-decorator]
def _pass(source: Int32s, target: Int32s, before: Bools, bits: UInt64Rows, changed: Bools) -> None:
    for edge in range(len(source)):
        if before[source[edge]] or changed[source[edge]]:
            for word in range(LANES // 64):
                new = bits[source[edge], word] & ~bits[target[edge], word]
                if new != 0:
                    bits[target[edge], word] |= new
                    changed[target[edge]] = True

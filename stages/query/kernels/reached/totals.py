"""Sums over the distinct ranks that each source reaches. No fold gives them, since it would count a diamond twice.

A sweep gives each rank a bit for each of 512 sources. The rank's amounts are added to one cell of a table for each byte
of those bits, which serves eight sources at once. A source's total is the sum of the cells that have its bit.
"""

import numpy as np

from reachline.stages.query.kernels.sweep import LANES, WORDS, Swept, sweep_blocks
from reachline.stages.shared.cpu.instructions import trailing_zeros
from reachline.stages.shared.cpu.intrinsics import ZERO
from reachline.stages.shared.cpu.jit import kernel
from reachline.stages.shared.cpu.twins import cuda_twin
from reachline.stages.shared.graph.arrays import Int32s, Int64Rows, UInt64Rows
from reachline.stages.shared.graph.structures import LayeredEdges
from reachline.stages.shared.rules.rounding import divide_up

_BYTE_VALUES = 256


@cuda_twin("reachline.stages.query.kernels.reached.cuda:totals")
def totals(layered: LayeredEdges, amounts: Int64Rows, ranks: Int32s) -> Int64Rows:
    """Returns for each of the ranks the sum of the rows of `amounts` that it reaches, its own too.

    It costs one sweep of the layered graph for every 512 distinct ranks.
    """
    seeds, seed_of_rank = np.unique(ranks, return_inverse=True)
    found = np.zeros((divide_up(len(seeds), LANES) * LANES, amounts.shape[1]), np.int64)

    def read(block: int, swept: Swept) -> None:
        cells = np.zeros((LANES // 8 * _BYTE_VALUES, amounts.shape[1]), np.int64)
        _add_to_cells(swept.rows[1:], swept.reached, amounts, cells)
        _add_to_lanes(cells, found[block * LANES : (block + 1) * LANES])

    sweep_blocks(layered.graph.indptr, layered.graph.indices, seeds, read)
    return found[seed_of_rank]


@kernel
def _add_to_cells(rows: UInt64Rows, reached: Int32s, amounts: Int64Rows, cells: Int64Rows) -> None:
    for at in range(len(reached)):
        own = amounts[reached[at]]
        for word in range(WORDS):
            lanes = rows[at, word]
            while lanes != ZERO:
                byte = trailing_zeros(lanes) >> 3
                value = lanes >> np.uint64(8 * byte) & np.uint64(255)
                lanes ^= value << np.uint64(8 * byte)
                cell = cells[(8 * word + byte) * _BYTE_VALUES + np.int64(value)]
                for column in range(len(own)):
                    cell[column] += own[column]


@kernel
def _add_to_lanes(cells: Int64Rows, found: Int64Rows) -> None:
    """The upper half of a byte's cells has its highest bit. That half is then added to the lower, for the next bit."""
    for byte in range(LANES // 8):
        first = byte * _BYTE_VALUES
        for place in range(7, -1, -1):
            half = 1 << place
            for cell in range(first, first + half):
                for column in range(cells.shape[1]):
                    found[8 * byte + place, column] += cells[cell + half, column]
                    cells[cell, column] += cells[cell + half, column]

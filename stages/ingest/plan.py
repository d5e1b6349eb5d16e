"""What is to be read, and how it falls into shards."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.ingest.settings import EdgeSettings
from reachline.stages.shared.graph.arrays import runs_within
from reachline.stages.shared.inputs.parts import DeclaredIds
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.budget import EDGE_BYTES
from reachline.stages.shared.rules.rounding import divide_up


class Rules(NamedTuple):
    """What every task is told."""

    edges: EdgeSettings
    kinds: list[pa.DataType]  # of the ids, by the files' footers
    inputs: list[Wanted]

    @property
    def weighted(self) -> bool:
        return "weight" in self.inputs[0].roles


class Share(NamedTuple):
    """What one task numbers and sorts."""

    pieces: list[Piece]
    declared: list[DeclaredIds]
    cuts: int = 1  # more for one piece that is larger than a shard

    def shards(self) -> Iterator[tuple[list[Piece], list[DeclaredIds]]]:
        if self.cuts == 1:
            yield self.pieces, self.declared
        else:
            yield from (([piece], []) for piece in self.pieces[0].cut(divide_up(self.pieces[0].rows, self.cuts)))


def cost_of(piece: Piece, directed: bool) -> int:
    """In edges between integers. Text is held as it was decoded, and its distinct ids once more."""
    values, text_bytes = piece.stored.bulk(piece.names_of())
    return values * (1 if directed else 2) + 2 * text_bytes // EDGE_BYTES


def cut_shares(pieces: list[Piece], costs: list[int], declared: list[DeclaredIds], shard: int) -> list[Share]:
    runs = runs_within(np.array(costs, np.int64), shard) if pieces else []
    shares = [Share(pieces[run], [], max(divide_up(sum(costs[run]), shard), 1)) for run in runs]
    return shares + ([Share([], declared)] if declared else [])

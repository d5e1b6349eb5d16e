"""Decodes and checks the rows of one piece of an edge or vertex file, on the host."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.inputs.parquet import Batch, Piece
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import MAX_WEIGHT

# By role: canonical ids without nulls as `source` and `target`, or as `id`; and float64 as `weight`.
Decoded = dict[str, pa.Array]


@dataclass
class Rows:
    piece: Piece
    drop_nulls: bool
    batches: list[Decoded] | None = None  # None until they are decoded
    dropped: int = 0

    @property
    def id_roles(self) -> list[str]:
        return [role for role in self.piece.file.columns if role != "weight"]

    def decode(self) -> list[Decoded]:
        if self.batches is None:
            self.dropped = 0
            self.batches = list(map(self._decode, self.piece.batches(list(self.piece.file.columns.values()))))
        return self.batches

    def _decode(self, batch: Batch) -> Decoded:
        columns = {role: batch.ids(role) for role in self.id_roles}
        keep = None
        for role, column in columns.items():
            if column.null_count:
                valid = arrow.to_numpy(column.is_valid())
                if not self.drop_nulls:
                    where = batch.where(role)(int(valid.argmin()))
                    raise BadInput(f"{where}: the id is null or empty: remove such rows, or set edges.nulls: drop")
                keep = valid if keep is None else keep & valid
        if "weight" in self.piece.file.columns:
            columns["weight"] = _weights(batch, keep)
        if keep is None:
            return columns
        self.dropped += int((~keep).sum())
        return {role: column.filter(arrow.from_numpy(keep)) for role, column in columns.items()}


def _weights(batch: Batch, keep: Bools | None) -> pa.Array:
    column = batch.column("weight")
    if pa.types.is_decimal(column.type):  # through text, which rounds correctly
        column = column.cast(pa.string())
    column = column.cast(pa.float64(), safe=False)
    values = arrow.to_numpy(column)
    wrong = ~(np.abs(values) <= MAX_WEIGHT) | arrow.to_numpy(column.is_null())
    if (wrong := wrong if keep is None else wrong & keep).any():
        row = int(wrong.argmax())
        value = "null" if (value := column[row].as_py()) is None else value
        raise BadInput(
            f"{batch.where('weight')(row)}: the weight is {value}, and must be a number within "
            f"±{MAX_WEIGHT:g}: correct or remove the row"
        )
    return arrow.from_numpy(values + 0.0)  # makes -0.0 the same as 0.0

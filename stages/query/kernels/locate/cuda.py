"""Reads a query's ids into cuDF, and finds them among the graph's by bisection on the device."""

import cupy as cp
import numpy as np

from reachline.stages.query.kernels.locate import cpu
from reachline.stages.shared.cuda import frames
from reachline.stages.shared.cuda.device import download, kept_on_device, on_host, require
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.inputs.pieces import Batch


def vertices_of(ids: Ids, batch: Batch, role: str) -> Int32s:
    """Returns the same vertices as `cpu.vertices_of`, which it calls for ids of a type that cuDF lacks.

    Each row costs two bisections. The graph's ids stay on the device for later calls.
    """
    kind, rows = ids.values.type, batch.rows
    is_whole_piece = batch.piece is not None and rows == batch.piece.rows
    read = frames.read_columns(batch.piece, [role], kind) if is_whole_piece and len(ids) else None
    present: Bools | slice = slice(None)
    if read:
        column = read[role]
    else:
        with on_host():
            host = batch.ids(role)
            if not len(ids) or not (frames.has_type(kind) and frames.has_type(host.type)):
                return cpu.vertices_of(ids, batch, role)
            host = id_types.convert(host, kind)
        column, present = frames.from_arrow(host.drop_null()), arrow.to_numpy(host.is_valid())

    def upload() -> frames.Series:
        require(ids.values.nbytes)
        return frames.from_arrow(ids.values)

    vertices = np.full(rows, -1, np.int32)
    if len(column):
        known = kept_on_device(ids, upload)
        place = known.searchsorted(column)
        is_known = known.searchsorted(column, side="right") > place
        vertices[present] = download(cp.where(is_known, place, -1))
    return vertices
